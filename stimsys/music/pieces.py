"""The user's own music: audio files, and MIDI files played whole, with all their instruments."""

import logging
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import numpy as np

from stimsys.acoustics.files.parts import BLOCK
from stimsys.acoustics.mixing import weights_for
from stimsys.acoustics.samples import LongSamples, Samples, blocks_between, blocks_of, gathered, peaks_of, scaled
from stimsys.acoustics.sound import SAMPLE_RATE, SHORTEST, Sound, open_audio
from stimsys.base.errors import InputError
from stimsys.base.limits import LONGEST_SOUND, require_duration
from stimsys.music.loudness import loudness_of
from stimsys.music.midi.file import MidiFile, open_midi
from stimsys.music.midi.reader import file_end, is_midi, music_end, shortened
from stimsys.music.midi.stretches import rendered_stretches
from stimsys.music.score import Pulse, Score
from stimsys.music.synthesis import SoundFont, default_soundfont, from_integers, render_scores

log = logging.getLogger(__name__)

_MIDI_PEAK, _RINGING = 0.5, 1.0
_FADE = 0.05
_CEILING = 0.999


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
    make: Callable[[], Samples]
    """Gives samples at 48 kHz, within ±1, with one channel or two."""
    source: Music | None = None
    """The music that is heard in the sound, if any."""


Stimulus = Music | Waveform


def music_in(stimulus: Stimulus) -> Music | None:
    """Find what is known of a stimulus as music."""
    return stimulus.source if isinstance(stimulus, Waveform) else stimulus


def open_piece(path: Path, longest: float | None = None, *, shortest: float = SHORTEST) -> Piece:
    """Check that a file can be played to a participant, and measure it."""
    longest = longest or np.inf
    if is_midi(path):
        file = open_midi(path)
        if file.flaw:
            raise InputError(f"{file.flaw} Copy or export it again.")
        duration = _midi_duration(path, file)
        notes = _midi_notes(path, file)
    else:
        sound = open_audio(path, shortest=shortest)
        if sound.flaw and sound.duration < longest:
            raise InputError(f"{sound.flaw} Copy or export it again.")
        duration = sound.duration
        notes = sound.notes
    duration = min(duration, longest)
    require_duration(path, duration, LONGEST_SOUND)
    for note in notes:
        log.warning("%s", note)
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


def _midi_duration(path: Path, file: MidiFile) -> float:
    if not any(each.type == "note_on" and each.velocity for track in file.tracks for each in track):
        if file.flaw:
            raise InputError(f"{file.flaw} No note comes before that. Copy or export it again.")
        raise InputError(f"{path} holds no notes. Check that it is the right file.")
    duration = max(SHORTEST, music_end(file)) + _RINGING
    require_duration(path, duration, LONGEST_SOUND)
    return round(duration, 6)


def _midi_notes(path: Path, file: MidiFile) -> tuple[str, ...]:
    """List the warnings about a MIDI file that is to be rendered."""
    silence = file_end(file) - music_end(file)
    if silence > 0:
        return (*file.notes, f"{path} has {silence:,.0f} s of silence after its last note, which are left off.")
    return file.notes


def _render_midi(path: Path, soundfont: Path | None) -> Sound:
    file = open_midi(path)
    duration = _midi_duration(path, file)
    content = shortened(file, duration + _FADE)  # the renderer stops with the tracks
    font = SoundFont(soundfont or default_soundfont())
    stretches = rendered_stretches(content, round(duration * SAMPLE_RATE), font.render_integers)
    samples = gathered(map(from_integers, chain.from_iterable(map(blocks_of, stretches))))
    peak = peaks_of(samples).max()
    if not peak:
        raise InputError(f"{path} is silent when rendered. Check its volumes and instruments.")
    samples = scaled(samples, _MIDI_PEAK / peak)
    sound = Sound.of_blocks(lambda: _faded(blocks_of(samples, BLOCK), len(samples)), weights_for(samples))
    return replace(sound, flaw=file.flaw, notes=_midi_notes(path, file))


def render(
    stimuli: Mapping[str, Stimulus], *, soundfont: Path | None = None, loudness: float | None = None
) -> dict[str, Samples]:
    """Turn a stimulus set into float32 of shape (samples, 2), each at `loudness` in LUFS if that is given.

    If any would clip, all are lowered alike.
    """
    scores = {name: each for name, each in stimuli.items() if isinstance(each, Score)}
    sounds = render_scores(scores, soundfont=soundfont) if scores else {}
    sounds |= {name: _decode(each, soundfont) for name, each in stimuli.items() if isinstance(each, Piece)}
    sounds |= {name: _compute(name, each) for name, each in stimuli.items() if isinstance(each, Waveform)}
    if loudness is not None:
        for name, sound in sounds.items():
            sounds[name] = scaled(sound, 10 ** ((loudness - _loudness(name, sound)) / 20))
    _lower_below_clipping(sounds)
    return sounds


def _lower_below_clipping(sounds: dict[str, Samples]) -> None:
    """Scale all sounds alike, if the loudest peak would clip."""
    peak = max(peaks_of(sound).max() for sound in sounds.values())
    if peak > _CEILING:
        decibels = 20 * np.log10(peak / _CEILING)
        if decibels > 0.1:
            log.warning("All pieces are played %.1f dB softer, so that the loudest peak does not clip.", decibels)
        for name, sound in sounds.items():
            sounds[name] = scaled(sound, _CEILING / peak)


def _decode(piece: Piece, soundfont: Path | None) -> Samples:
    sound = open_sound(piece.path, soundfont)
    duration = piece.duration - piece.delay
    length = round(duration * SAMPLE_RATE)
    blocks = sound.first_blocks(length)
    if sound.duration > duration + 1 / SAMPLE_RATE:
        blocks = _faded(blocks, length)
    samples = gathered(blocks)
    if not piece.cue:
        return samples
    clicks = render_scores({"": piece.cue}, soundfont=soundfont)[""]
    clicks = scaled(clicks, peaks_of(samples).max() / peaks_of(clicks).max())
    delay = round(piece.delay * SAMPLE_RATE)
    return gathered(map(np.add, blocks_between(samples, -delay, length), blocks_between(clicks, 0, delay + length)))


def _compute(name: str, waveform: Waveform) -> Samples:
    samples = waveform.make()
    if isinstance(samples, np.ndarray) and samples.ndim == 1:
        samples = samples[:, None]
    if samples.shape[1:] not in ((1,), (2,)) or not len(samples) or not np.isfinite(peaks_of(samples)).all():
        raise InputError(f'The sound of "{name}" must be numbers, of shape (samples,) or (samples, 2). Check its code.')
    if isinstance(samples, LongSamples) and samples.shape[1] == 2:
        return samples
    return gathered(np.ascontiguousarray(np.broadcast_to(block, (len(block), 2))) for block in blocks_of(samples))


def _faded(blocks: Iterable[np.ndarray], length: int) -> Iterator[np.ndarray]:
    """Fade out a sound of `length` samples."""
    fade = np.linspace(1, 0, min(length, round(_FADE * SAMPLE_RATE)), dtype=np.float32)[:, None]
    stop = len(fade) - length  # counted from the start of the fade
    for block in blocks:
        first, stop = stop, stop + len(block)
        if stop <= 0:
            yield block
        else:
            steady = max(0, -first)
            yield np.concatenate([block[:steady], block[steady:] * fade[first + steady : stop]])


def _loudness(name: str, sound: Samples) -> float:
    lufs = loudness_of(blocks_of(sound), len(sound))
    if not np.isfinite(lufs):
        raise InputError(f'"{name}" is too short or too faint to have a loudness to match. Check that file.')
    return lufs
