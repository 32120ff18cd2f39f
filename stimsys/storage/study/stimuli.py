"""The ``stimuli`` folder: a sound file for everything that a study plays, and the MIDI of what was composed."""

import hashlib
import io
import logging
import struct
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import soundfile

from stimsys.acoustics.samples import Samples, blocks_of, gathered, scaled
from stimsys.acoustics.sound import SAMPLE_RATE
from stimsys.base.errors import InputError
from stimsys.base.file_names import is_reserved, spelling_among
from stimsys.base.limits import LONGEST_SOUND
from stimsys.music.beat_files import BEATS, beats_beside, format_beats
from stimsys.music.expectation.files import played_melody
from stimsys.music.label_files import PHRASES, format_labels, phrases_beside, read_sections
from stimsys.music.midi.reader import read_midi
from stimsys.music.midi.writer import midi_bytes
from stimsys.music.pieces import Music, Piece, Stimulus, Waveform, music_in
from stimsys.music.pulses import find_pulse
from stimsys.music.score import Score, Section
from stimsys.storage.files import write_atomically

log = logging.getLogger(__name__)

_SECTIONS = "_sections.txt"
_NOTES = ".notes.mid"  # what is heard in a sound that a synthesizer could not make from those notes
_MELODY = ".melody.mid"  # that of a user's MIDI file which was played whole, at the times of the sound
_PCM, _FRAME_BYTES = 1, 6


@dataclass(frozen=True)
class StimulusFolder:
    """Each stimulus is stored once, however many sessions play it, and never changed."""

    path: Path

    def sound_file(self, stimulus: str) -> Path:
        """Locate the WAV file of a stimulus."""
        return self.path / f"{stimulus}.wav"

    def bytes_to_store(self, stimuli: Mapping[str, Stimulus]) -> float:
        """Estimate the size of the sounds for whose names there is no file yet."""
        durations = [each.duration for name, each in stimuli.items() if not self.sound_file(name).exists()]
        return sum(durations) * SAMPLE_RATE * _FRAME_BYTES

    def store(self, stimuli: Mapping[str, Stimulus], sounds: Mapping[str, Samples]) -> dict[str, str]:
        """Add the stimuli that are not there yet, and return the name under which each is stored.

        A stimulus whose name is taken by other content gets a checksum added to its name. One whose name Windows
        reserves, such as ``con``, gets ``_``.
        """
        self.path.mkdir(parents=True, exist_ok=True)
        names: dict[str, str] = {}
        stored = {path.stem for path in self.path.glob("*.wav")}
        changed = []
        for name, stimulus in stimuli.items():
            stem = _portable_stem(name, stored, others={*stimuli, *names.values()} - {name})
            names[name] = self._store(stem, stimulus, sounds[name])
            stored.add(names[name])
            if names[name] != stem:
                changed.append(names[name])
        if changed:
            log.warning(
                "%d stimuli differ from those that earlier sessions left in %s. Both are kept, the new ones under "
                "names such as %s.",
                len(changed),
                self.path,
                changed[0],
            )
        return names

    def load(self, stimulus: str) -> tuple[Stimulus, Samples]:
        """Read a stimulus back: its notes if it has any, and its sound as float32 of shape (samples, 2)."""
        path, notes = self.sound_file(stimulus), self.path / f"{stimulus}.mid"
        with _opened(path) as file:
            rate = file.samplerate
            sound = gathered(_blocks_in(file))
        heard = self.path / f"{stimulus}{_NOTES}"
        found: Music = Piece(path, len(sound) / rate)
        if notes.exists() or heard.exists():
            found = read_midi(notes if notes.exists() else heard)
        pulse = find_pulse(path)[0] if beats_beside(path) else None
        found = replace(found, pulse=pulse, phrases=phrases_beside(path, found.duration))
        if heard.exists() and not notes.exists():
            return Waveform(len(sound) / rate, partial(scaled, sound, 1.0), found), sound
        return found, sound

    def _store(self, name: str, stimulus: Stimulus, sound: Samples) -> str:
        notes = {".mid": midi_bytes(stimulus)} if isinstance(stimulus, Score) else {}
        notes_differ = any(_differs(self.path / f"{name}{ending}", [content]) for ending, content in notes.items())
        if notes_differ or _differs(self.sound_file(name), _wav_parts(sound)):
            digest = hashlib.sha256(b"".join(notes.values()))
            for part in _wav_parts(sound):
                digest.update(part)
            name += "_" + digest.hexdigest()[:8]
        if not self.sound_file(name).exists():
            write_atomically(self.sound_file(name), _wav_parts(sound))
        contents = dict(notes)
        if music := music_in(stimulus):  # a user may edit its labels, so they give it no new name
            contents |= {ending: text.encode() for ending, text in _labels_of(music).items() if text}
        if isinstance(stimulus, Waveform) and isinstance(stimulus.source, Score):
            contents[_NOTES] = midi_bytes(stimulus.source)
        if isinstance(music, Piece) and (melody := played_melody(music)):
            contents[_MELODY] = midi_bytes(melody)
        for ending, content in contents.items():
            if not (path := self.path / f"{name}{ending}").exists():
                write_atomically(path, content)
            elif ending not in notes and path.read_bytes() != content:
                log.warning(
                    "%s differs from the labels that come with its sound now. It stays, and is what is analysed.", path
                )
        return name


def read_sound(path: Path) -> tuple[np.ndarray, int]:
    """Read a stored stimulus as float32 of shape (samples, channels), with its rate."""
    with _opened(path) as file:
        return file.read(dtype="float32", always_2d=True), file.samplerate


def require_readable(path: Path) -> None:
    """Refuse a stored stimulus that is missing or damaged."""
    with _opened(path) as file:
        for _ in _blocks_in(file):
            pass


def _blocks_in(file: soundfile.SoundFile) -> Iterator[np.ndarray]:
    """Read to the end. Even an empty file gives one block."""
    while True:
        block = file.read(SAMPLE_RATE, dtype="float32", always_2d=True)
        yield block
        if len(block) < SAMPLE_RATE:
            return


@contextmanager
def _opened(path: Path) -> Iterator[soundfile.SoundFile]:
    try:
        with soundfile.SoundFile(path) as file:
            yield file
    except soundfile.LibsndfileError:
        state = "is damaged" if path.exists() else "is missing"
        raise InputError(
            f"The stimulus {path} {state}. Restore it from a copy, or make it again with stimsys generate and the "
            "session's protocol."
        ) from None


def sections_file(sound: Path) -> Path:
    """Name the file beside a sound that may hold the labels of its sections."""
    return sound.with_name(sound.stem + _SECTIONS)


def notes_file(sound: Path) -> Path | None:
    """Find the MIDI file that has the notes of a stored sound, at their very times."""
    paths = (sound.with_name(sound.stem + ending) for ending in (".mid", _NOTES, _MELODY))
    return next(filter(Path.is_file, paths), None)


def companions(sound: Path) -> list[Path]:
    """List the files that are stored with a sound."""
    paths = [sound.with_name(sound.stem + ending) for ending in (".mid", _NOTES, _MELODY, _SECTIONS, BEATS, PHRASES)]
    return [path for path in paths if path.exists()]


def _portable_stem(name: str, stored: Set[str], others: Set[str]) -> str:
    """Choose a stem that is the same file on every system, and is not that of `others` in the same plan."""
    stem = spelling_among(stored, name)
    if stem in others or (is_reserved(stem) and stem not in stored):
        return _portable_stem(f"{name}_", stored, others)
    return stem


def _labels_of(music: Music) -> dict[str, str]:
    return {
        _SECTIONS: format_labels(_sections_of(music)),
        PHRASES: format_labels(Section(time, time, "phrase") for time in music.phrases),
        BEATS: format_beats(music.pulse) if music.pulse else "",
    }


def _sections_of(stimulus: Music) -> Sequence[Section]:
    if isinstance(stimulus, Score):
        return stimulus.sections
    if not (beside := sections_file(stimulus.path)).is_file():
        return ()
    try:
        played = (each for each in read_sections(beside, LONGEST_SOUND) if each.start < stimulus.duration)
    except InputError as error:  # no reason to keep a participant waiting
        log.warning("The sections are not stored with the piece: %s", error)
        return ()
    return [replace(each, end=min(each.end, stimulus.duration)) for each in played]


def _differs(path: Path, parts: Iterable[bytes]) -> bool:
    """Whether there is a file with other content."""
    if not path.exists():
        return False
    with path.open("rb") as file:
        return any(file.read(len(part)) != part for part in parts) or bool(file.read(1))


def _wav_parts(sound: Samples) -> Iterator[bytes]:
    """Encode a stereo WAV file of 24 bits, part by part. soundfile would go back at the end to fill in the header."""
    size = _FRAME_BYTES * len(sound)
    encoding = struct.pack("<HHIIHH", _PCM, 2, SAMPLE_RATE, _FRAME_BYTES * SAMPLE_RATE, _FRAME_BYTES, 24)
    chunks = b"WAVEfmt " + struct.pack("<I", len(encoding)) + encoding + b"data" + struct.pack("<I", size)
    yield b"RIFF" + struct.pack("<I", len(chunks) + size) + chunks
    for block in blocks_of(sound):
        content = io.BytesIO()
        soundfile.write(content, block, SAMPLE_RATE, format="RAW", subtype="PCM_24", endian="LITTLE")
        yield content.getvalue()
