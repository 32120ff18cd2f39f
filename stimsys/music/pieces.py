"""The user's own music: audio files, and MIDI files played whole, with all their instruments."""

import io
import logging
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from stimsys.acoustics.sound import SAMPLE_RATE, SHORTEST, Sound, open_audio
from stimsys.base.errors import InputError
from stimsys.music.midi.reader import is_midi, midi_length, open_midi
from stimsys.music.score import Pulse, Score
from stimsys.music.synthesis import SoundFont, default_soundfont, render_scores

log = logging.getLogger(__name__)

LONGEST = 4 * 3600.0
"""What a WAV file can hold."""

_MIDI_PEAK, _RINGING = 0.5, 1.0
_FADE = 0.05
_CEILING = 0.999
_LOUDNESS_BLOCK = 0.4


@dataclass(frozen=True)
class Piece:
    """The start of a file, after any cue."""

    path: Path
    duration: float
    """With the `delay`."""
    pulse: Pulse | None = None
    cue: Score | None = None
    delay: float = 0.0
    """The time that the cue takes before the file's first sample."""
    phrases: tuple[float, ...] = ()


Music = Score | Piece


@dataclass(frozen=True)
class Waveform:
    """Sound that is computed when needed."""

    duration: float
    make: Callable[[], np.ndarray]
    """Gives samples at 48 kHz, within ±1, of shape (samples,) or (samples, 2)."""
    source: Music | None = None
    """The music that is heard in the sound, if any."""


Stimulus = Music | Waveform


def music_in(stimulus: Stimulus) -> Music | None:
    """Find what is known of a stimulus as music."""
    return stimulus.source if isinstance(stimulus, Waveform) else stimulus


def open_piece(path: Path, longest: float | None = None) -> Piece:
    """Check that a file can be played to a participant, and measure it."""
    longest = longest or np.inf
    if is_midi(path):
        duration = max(SHORTEST, midi_length(path)) + _RINGING
    else:
        sound = open_audio(path)
        if sound.flaw and sound.duration < longest:
            raise InputError(f"{sound.flaw} Copy or export it again.")
        duration = sound.duration
    duration = min(duration, longest)
    if duration > LONGEST:
        raise InputError(f"{path} lasts {duration / 3600:.1f} hours, and {LONGEST / 3600:g} are the limit. Split it.")
    return Piece(path, round(duration, 6))


def open_pieces(paths: Sequence[Path], longest: float | None = None) -> dict[str, Piece]:
    """Open files, under names that any file system takes and tells apart."""
    pieces: dict[str, Piece] = {}
    for number, path in enumerate(paths, start=1):
        name = re.sub(r"[^\w-]+", "_", path.stem).strip("_")[:60] or "piece"
        while name.casefold() in map(str.casefold, pieces):
            name += f"_{number}"
        pieces[name] = open_piece(path, longest)
    return pieces


def open_sound(path: Path, soundfont: Path | None = None) -> Sound:
    """Open an audio file, or render a MIDI file."""
    if is_midi(path) and path.is_file():
        return _render_midi(path, soundfont)
    return open_audio(path)


def _render_midi(path: Path, soundfont: Path | None) -> Sound:
    duration = open_piece(path).duration
    file = open_midi(path)
    for track in file.tracks:  # the renderer stops with the last track, and would cut the last note off
        if track and track[-1].type == "end_of_track":
            track[-1].time += 16 * file.ticks_per_beat
    content = io.BytesIO()
    file.save(file=content)
    samples = SoundFont(soundfont or default_soundfont()).render(content.getvalue())[: round(duration * SAMPLE_RATE)]
    peak = np.abs(samples).max(initial=0)
    if not peak:
        raise InputError(f"{path} is silent when rendered. Check its volumes and instruments.")
    return Sound.of_array(_faded(samples * (_MIDI_PEAK / peak)))


def render(
    stimuli: Mapping[str, Stimulus], *, soundfont: Path | None = None, loudness: float | None = None
) -> dict[str, np.ndarray]:
    """Turn a stimulus set into float32 arrays of shape (samples, 2), each at `loudness` in LUFS if that is given.

    If any would clip, all are lowered alike.
    """
    scores = {name: each for name, each in stimuli.items() if isinstance(each, Score)}
    sounds = render_scores(scores, soundfont=soundfont) if scores else {}
    sounds |= {name: _decode(each, soundfont) for name, each in stimuli.items() if isinstance(each, Piece)}
    sounds |= {name: _compute(name, each) for name, each in stimuli.items() if isinstance(each, Waveform)}
    if loudness is not None:
        for name, sound in sounds.items():
            sound *= 10 ** ((loudness - _loudness(name, sound)) / 20)
    _lower_below_clipping(list(sounds.values()))
    return sounds


def _lower_below_clipping(sounds: Sequence[np.ndarray]) -> None:
    """Scale all sounds alike, in place, if the loudest peak would clip."""
    peak = max(max(sound.max(), -sound.min()) for sound in sounds)
    if peak > _CEILING:
        decibels = 20 * np.log10(peak / _CEILING)
        if decibels > 0.1:
            log.warning("All pieces are played %.1f dB softer, so that the loudest peak does not clip.", decibels)
        for sound in sounds:
            sound *= _CEILING / peak


def _decode(piece: Piece, soundfont: Path | None) -> np.ndarray:
    sound = open_sound(piece.path, soundfont)
    length = piece.duration - piece.delay
    samples = sound.start(length)
    if sound.duration > length + 1 / SAMPLE_RATE:
        samples = _faded(samples)
    if not piece.cue:
        return samples
    clicks = render_scores({"": piece.cue}, soundfont=soundfont)[""]
    clicks *= np.abs(samples).max() / np.abs(clicks).max()
    samples = np.pad(samples, ((round(piece.delay * SAMPLE_RATE), 0), (0, 0)))
    samples[: len(clicks)] += clicks[: len(samples)]
    return samples


def _compute(name: str, waveform: Waveform) -> np.ndarray:
    samples = np.array(waveform.make(), np.float32)
    if samples.ndim == 1:
        samples = np.column_stack([samples, samples])
    if samples.shape[1:] != (2,) or not len(samples) or not np.isfinite(samples).all():
        raise InputError(f'The sound of "{name}" must be numbers, of shape (samples,) or (samples, 2). Check its code.')
    return samples


def _faded(samples: np.ndarray) -> np.ndarray:
    length = min(len(samples), round(_FADE * SAMPLE_RATE))
    samples[-length:] *= np.linspace(1, 0, length, dtype=np.float32)[:, None]
    return samples


def _loudness(name: str, sound: np.ndarray) -> float:
    """Measure as ITU-R BS.1770 says, which leaves the rests out."""
    import pyloudnorm  # it is slow to import

    lufs = np.nan
    if len(sound) > _LOUDNESS_BLOCK * SAMPLE_RATE:
        lufs = pyloudnorm.Meter(SAMPLE_RATE).integrated_loudness(sound)
    if not np.isfinite(lufs):
        raise InputError(f'"{name}" is too short or too faint to have a loudness to match. Check that file.')
    return float(lufs)
