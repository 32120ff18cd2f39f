"""The ``stimuli`` folder: a MIDI file and a sound file for everything that a study plays."""

import hashlib
import io
import logging
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile

from stimsys.errors import InputError
from stimsys.music.midi import midi_bytes, read_midi
from stimsys.music.score import Score
from stimsys.music.synthesis import SAMPLE_RATE
from stimsys.storage.files import write_atomically

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class StimulusFolder:
    """Each stimulus is stored once, however many sessions play it, and never changed."""

    path: Path

    def sound_file(self, stimulus: str) -> Path:
        """Locate the WAV file of a stimulus."""
        return self.path / f"{stimulus}.wav"

    def store(self, scores: Mapping[str, Score], sounds: Mapping[str, np.ndarray]) -> dict[str, str]:
        """Add the stimuli that are not there yet, and return the name under which each is stored.

        A stimulus whose name is taken by other content gets a checksum added to its name.
        """
        self.path.mkdir(parents=True, exist_ok=True)
        names = {
            name: self._store(name, {".mid": midi_bytes(score), ".wav": _wav_bytes(sounds[name])})
            for name, score in scores.items()
        }
        if changed := [stored for name, stored in names.items() if stored != name]:
            log.warning(
                "%d stimuli differ from those that earlier sessions left in %s. Both are kept, the new ones under "
                "names such as %s.",
                len(changed),
                self.path,
                changed[0],
            )
        return names

    def load(self, stimulus: str) -> tuple[Score, np.ndarray]:
        """Read a stimulus back: its notes, and its sound as float32 of shape (samples, 2)."""
        return read_midi(self.path / f"{stimulus}.mid"), read_sound(self.sound_file(stimulus))[0]

    def _store(self, name: str, contents: Mapping[str, bytes]) -> str:
        taken = {ending: self.path / f"{name}{ending}" for ending in contents}
        if any(path.exists() and path.read_bytes() != contents[ending] for ending, path in taken.items()):
            name += "_" + hashlib.sha256(b"".join(contents.values())).hexdigest()[:8]
        for ending, content in contents.items():
            if not (path := self.path / f"{name}{ending}").exists():
                write_atomically(path, content)
        return name


def read_sound(path: Path) -> tuple[np.ndarray, int]:
    """Read a stored stimulus as float32 of shape (samples, channels), with its rate."""
    try:
        return soundfile.read(path, dtype="float32", always_2d=True)
    except soundfile.LibsndfileError:
        state = "is damaged" if path.exists() else "is missing"
        raise InputError(
            f"The stimulus {path} {state}. Restore it from a copy, or make it again with stimsys generate and the "
            "session's protocol."
        ) from None


def _wav_bytes(sound: np.ndarray) -> bytes:
    content = io.BytesIO()
    soundfile.write(content, sound, SAMPLE_RATE, format="WAV", subtype="PCM_24")
    return content.getvalue()
