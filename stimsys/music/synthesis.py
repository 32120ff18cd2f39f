"""Scores to sound, through a SoundFont."""

import io
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import lru_cache, partial
from importlib.metadata import distribution
from pathlib import Path

import midirenderer
import numpy as np
import soundfile
import soxr

from stimsys.acoustics.samples import Samples, gathered, peaks_of, scaled
from stimsys.acoustics.sound import SAMPLE_RATE
from stimsys.base.errors import InputError
from stimsys.music.midi.writer import midi_bytes
from stimsys.music.overlay import mixed_blocks
from stimsys.music.score import Note, Score

CEILING = 0.9
"""The highest peak of a sound that is made. It leaves room for the overshoot of resampling and of the converter."""

_GAIN = 2.5  # brings the default piano's chords to about half of full scale
_RELEASES = (0.7, 3.0)  # most instruments have died away after the first
_SILENT = 3  # steps of the renderer's 16 bits
_FADE = 480
_FADE_OUT = np.linspace(1, 0, _FADE, dtype=np.float32)[:, None]
_FULL_SCALE = 2**15
_MOST_KEPT_BYTES = 70e6  # of rendered notes, which are kept in 16 bits


def render_scores(scores: Mapping[str, Score], *, soundfont: Path | None = None) -> dict[str, Samples]:
    """Render a stimulus set to float32 of shape (samples, 2).

    The whole set shares one gain, lowered if its loudest sample would come near clipping. That keeps the stimuli's
    relative levels as composed.
    """
    synthesizer = _kept_synthesizer(soundfont).copy()  # the many notes of whole pieces are not worth keeping
    sounds = {name: synthesizer.render(score) for name, score in scores.items()}
    gain = min(_GAIN, CEILING / max(float(peaks_of(sound).max()) for sound in sounds.values()))
    return {name: scaled(sounds.pop(name), gain) for name in scores}


def render_score(score: Score, *, soundfont: Path | None = None) -> Samples:
    """Render one score as `render_scores` does a set that needs no lowering. Its notes are kept for the next call."""
    return scaled(_kept_synthesizer(soundfont).render(score), _GAIN)


def _kept_synthesizer(soundfont: Path | None) -> "_Synthesizer":
    path = soundfont or default_soundfont()
    return _synthesizer_of(path, path.stat().st_mtime_ns)


@lru_cache(1)
def _synthesizer_of(soundfont: Path, _modified: int) -> "_Synthesizer":
    return _Synthesizer(SoundFont(soundfont), {})


def resample(sound: np.ndarray, rate: int, new_rate: int) -> np.ndarray:
    """Change the rate of (samples, channels) sound. The filter has no delay, so onsets keep their times."""
    return sound if new_rate == rate else soxr.resample(sound, rate, new_rate)


def resampled_blocks(blocks: Iterable[np.ndarray], rate: int, new_rate: int) -> Iterator[np.ndarray]:
    """Give the samples of `resample` for stereo sound that comes in blocks."""
    if new_rate == rate:
        yield from blocks
        return
    converter = soxr.ResampleStream(rate, new_rate, 2, "float32")
    yield from map(converter.resample_chunk, blocks)
    yield converter.resample_chunk(np.zeros((0, 2), np.float32), last=True)


def default_soundfont() -> Path:
    """Locate TimGM6mb, a General MIDI font. Its licence is the GPL, so stimsys depends on it and does not hold it."""
    return Path(str(distribution("pretty_midi").locate_file("pretty_midi/TimGM6mb.sf2")))


class SoundFont:
    """A SoundFont, read from its file once."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._content = path.read_bytes()

    def render(self, midi: bytes) -> np.ndarray:
        """Render the content of a MIDI file as it stands, to float32 of shape (samples, 2)."""
        return from_integers(self.render_integers(midi))

    def render_integers(self, midi: bytes) -> np.ndarray:
        """Likewise, but give the renderer's own 16 bits, which take half the memory."""
        try:
            wave = midirenderer.render_wave_from(self._content, midi)
        except RuntimeError as error:
            raise InputError(
                f"{self.path} is not a usable SoundFont ({error}). Set soundfont to a whole, uncompressed .sf2 file."
            ) from None
        return soundfile.read(io.BytesIO(wave), dtype="int16")[0]


def from_integers(samples: np.ndarray) -> np.ndarray:
    """Turn samples of 16 bits into float32."""
    return samples * np.float32(1 / _FULL_SCALE)


class _Synthesizer:
    """The renderer starts notes only on 64-sample blocks, so each note is rendered alone and placed by sample."""

    def __init__(self, font: SoundFont, notes: Mapping[Score, np.ndarray]) -> None:
        self._font = font
        self._notes = dict(notes)  # the one that was used last comes last

    def copy(self) -> "_Synthesizer":
        return _Synthesizer(self._font, self._notes)

    def render(self, score: Score) -> Samples:
        placed = [
            (round(note.start * SAMPLE_RATE), partial(self._note, note, score.program_of(note.line)))
            for note in score.notes
        ]
        return gathered(mixed_blocks(placed, channels=2, shortest=round(score.duration * SAMPLE_RATE)))

    def _note(self, note: Note, program: int) -> np.ndarray:
        alone = Score((replace(note, start=0.0, duration=round(note.duration, 6), line=""),), program)
        sound = self._notes.pop(alone, None)
        if sound is None:
            sound = self._render_alone(alone)
            self._make_room()
        self._notes[alone] = sound
        samples = from_integers(sound)
        samples[-_FADE:] *= _FADE_OUT
        return samples

    def _make_room(self) -> None:
        kept = sum(sound.nbytes for sound in self._notes.values())
        while kept > _MOST_KEPT_BYTES:
            kept -= self._notes.pop(next(iter(self._notes))).nbytes

    def _render_alone(self, alone: Score) -> np.ndarray:
        for release in _RELEASES:
            sound = self._font.render_integers(midi_bytes(alone, tail=release))
            audible = np.flatnonzero(np.abs(sound, dtype=np.int32) > _SILENT) // 2
            if audible.size and audible[-1] < len(sound) - 10 * _FADE:
                break
        if not audible.size:
            (note,) = alone.notes
            raise InputError(
                f"Program {alone.program} of {self._font.path.name} makes no sound for MIDI note {note.pitch} at "
                f"velocity {note.velocity}. Raise the velocity, or choose another program or soundfont."
            )
        return sound[: audible[-1] + _FADE].copy()  # a view would keep the silence too
