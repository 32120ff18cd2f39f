"""Sound of any length, read a few seconds at a time."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Self

import numpy as np
import soxr

from stimsys.acoustics.files.formats import open_parts
from stimsys.acoustics.files.parts import BLOCK, EXPORT, Damage, Part
from stimsys.acoustics.mixing import equal_weights, mixing_weights, weights_for
from stimsys.acoustics.samples import SAMPLE_RATE as SAMPLE_RATE
from stimsys.acoustics.samples import Samples, blocks_of, gathered
from stimsys.base.errors import InputError
from stimsys.base.limits import LONGEST_SOUND_FILE, require_duration

SHORTEST = 0.1

_SILENT = 1e-4  # three steps of 16 bits
_SOFTEST = 0.1  # of the whole sound's RMS
_SLACK = 0.1
_PADDING = 4096  # samples of an encoder's own, which a header may count
_CANCELLED = 0.02  # of the power that unrelated channels would leave in the mix
_BRIEFLY = 0.5


@dataclass(frozen=True)
class Sound:
    """A sound that is neither empty nor silent."""

    times: np.ndarray
    """From 0 to the sound's end, a fraction of a second apart."""
    energy: np.ndarray
    """The integral of the squared sound up to each of the `times`."""
    blocks: Callable[[], Iterator[np.ndarray]]
    """Goes through the sound from the start: float32 of shape (samples, 2), at `SAMPLE_RATE`."""
    mixed: Callable[[], Iterator[np.ndarray]]
    """Likewise for the mix that is analysed, of shape (samples,): the mean, with channels in antiphase inverted."""
    flaw: str = ""
    """A sentence that says where the file is cut off, or nothing if it is whole."""
    notes: tuple[str, ...] = ()
    """Other warnings about the file."""

    @classmethod
    def of_array(cls, samples: Samples) -> Self:
        """Wrap (samples, 2) sound at `SAMPLE_RATE`."""
        return cls.of_blocks(partial(blocks_of, samples, BLOCK), weights_for(samples))

    @classmethod
    def of_blocks(cls, blocks: Callable[[], Iterator[np.ndarray]], weights: np.ndarray) -> Self:
        """Wrap stereo blocks at `SAMPLE_RATE`, whose channels have these `weights` in the mix."""
        mixed = partial(_weighted, blocks, weights)
        sums = [(len(block), np.square(block, dtype=float).sum()) for block in mixed()]
        times, energy = np.cumsum([(0, 0), *sums], axis=0).T / SAMPLE_RATE
        return cls(times, energy, blocks, mixed)

    @property
    def duration(self) -> float:
        """The length of the sound."""
        return float(self.times[-1])

    def level(self, times: np.ndarray, span: float) -> np.ndarray:
        """Give the RMS over `span` around each of `times`. A long rest counts as soft, and not as silent."""
        starts = np.clip(times - span / 2, 0, max(0, self.duration - span))
        energy = np.interp(starts + span, self.times, self.energy) - np.interp(starts, self.times, self.energy)
        softest = _SOFTEST**2 * self.energy[-1] / self.duration + 1e-20
        return np.sqrt(np.maximum(energy / min(span, self.duration), softest))

    def start(self, duration: float) -> Samples:
        """Decode the first `duration` seconds."""
        return gathered(self.first_blocks(round(duration * SAMPLE_RATE)))

    def first_blocks(self, length: int) -> Iterator[np.ndarray]:
        """Go through the first `length` samples, with silence for any that lie beyond the end."""
        for block in self.blocks():
            if length <= len(block):
                yield block[:length]
                return
            yield block
            length -= len(block)
        yield np.zeros((length, 2), np.float32)

    def stretches(self, starts: np.ndarray, ends: np.ndarray) -> Iterator[np.ndarray]:
        """Cut the mix between times whose `starts` rise. What lies beyond the sound is left off."""
        blocks = self.mixed()
        held = np.zeros(0, np.float32)
        offset = 0  # the sample at which `held` begins
        spans = np.rint(np.column_stack([starts, ends]).clip(0) * SAMPLE_RATE).astype(int)
        for first, stop in spans.tolist():
            parts = [held]
            count = offset + len(held)
            while count < stop and (block := next(blocks, None)) is not None:
                parts.append(block)
                count += len(block)
                if count <= first:  # nothing that was read so far is needed
                    parts = [held[:0]]
                    offset = count
            held = np.concatenate(parts)[first - offset :]
            offset = min(first, count)
            yield held[: stop - first]

    def frames(self, size: int, hop: int) -> Iterator[np.ndarray]:
        """Cut the mix into batches of shape (frames, size). Frame n is centred on sample n × hop."""
        rest = np.zeros(size // 2, np.float32)
        for block in self.mixed():
            rest = np.concatenate([rest, block])
            if len(rest) >= size:
                batch = np.lib.stride_tricks.sliding_window_view(rest, size)[::hop]
                yield batch
                rest = rest[len(batch) * hop :]


@dataclass(frozen=True)
class _Survey:
    """What one pass through a part has found."""

    part: Part
    weights: np.ndarray
    durations: np.ndarray
    """Of each block."""
    energy: np.ndarray
    """Of the mix in each block."""
    channel_energy: np.ndarray
    """The channels' mean, in each block."""
    products: np.ndarray
    peak: float
    is_cut: bool


def open_audio(path: Path, *, shortest: float = SHORTEST) -> Sound:
    """Check an audio file by decoding all of it once. One that is only to be played may be shorter than usual."""
    if not path.is_file():
        raise InputError(f"There is no audio file {path}. Check the path.")
    status = path.stat()
    return _open(path, path.resolve(), shortest, status.st_size, status.st_mtime_ns)


@lru_cache(256)
def _open(path: Path, place: Path, shortest: float, _size: int, _modified: int) -> Sound:
    try:
        parts = open_parts(place)  # the parts are read again later, perhaps from another working folder
    except InputError as error:
        raise InputError(str(error).replace(str(place), str(path))) from None
    surveys: list[_Survey] = []
    duration = 0.0
    for part in parts:
        survey = _survey(path, part, equal_weights(part.channels), duration)
        weights = mixing_weights(survey.products)
        if (weights < 0).any():
            survey = _survey(path, part, weights, duration)
        surveys.append(survey)
        duration += survey.durations.sum()
        if survey.is_cut:  # the times of all that follows are unknown
            break

    is_cut = surveys[-1].is_cut
    if duration < shortest:
        state = f"holds only {duration:.3f} s of sound" if duration else "holds no sound"
        if is_cut:
            state += " before it is cut off"
        raise InputError(f"{path} {state}. {EXPORT}")
    if max(each.peak for each in surveys) < _SILENT:
        raise InputError(f"{path} is silent. Check that it is the right file.")
    flaw = f"{path} is cut off or damaged after {duration:.2f} s." if is_cut else ""
    times = np.cumsum(np.concatenate([[0], *(each.durations for each in surveys)])).round(9)
    energy = np.cumsum(np.concatenate([[0], *(each.energy for each in surveys)]))
    notes = [note for each in surveys for note in each.part.notes] + _phase_notes(surveys, times)
    named = tuple(f"{path} {note}" for note in dict.fromkeys(notes))
    return Sound(times, energy, partial(_stereo, surveys), partial(_mixed, surveys), flaw, named)


def _survey(path: Path, part: Part, weights: np.ndarray, start: float) -> _Survey:
    """Decode a part, which begins at `start` in its file."""
    count = 0
    peak = 0.0
    sums = []
    products = np.zeros((part.channels, part.channels))
    is_cut = part.is_cut
    try:
        for block in part.blocks():
            time = start + count / part.rate
            require_duration(path, time, LONGEST_SOUND_FILE)
            if not np.isfinite(block).all():
                raise InputError(f"{path} holds values that are not numbers, near {time:.0f} s. {EXPORT}")
            exact = block.astype(float)
            in_block = exact.T @ exact
            products += in_block
            sums.append((len(block), max(0.0, weights @ in_block @ weights), in_block.trace() / part.channels))
            count += len(block)
            peak = max(peak, np.abs(block).max())
    except Damage:
        is_cut = True
    if part.declared - count / part.rate > max(_SLACK, _PADDING / part.rate):
        is_cut = True
    durations, energy, channel_energy = np.reshape(sums, (-1, 3)).T / part.rate
    return _Survey(part, weights, durations, energy, channel_energy, products, peak, is_cut)


def _phase_notes(surveys: list[_Survey], times: np.ndarray) -> list[str]:
    """Warn of channels that are inverted for the mix, and of passages that cancel in it all the same."""
    notes = []
    if any((each.weights < 0).any() for each in surveys):
        notes.append(
            "has channels in antiphase, which cancel each other in part over loudspeakers. Wherever they are mixed, "
            "as for analysis, they are brought into phase first."
        )
    is_lost = np.concatenate([each.energy < _CANCELLED * each.channel_energy / each.part.channels for each in surveys])
    durations = np.diff(times)
    power = np.concatenate([each.channel_energy for each in surveys]) / durations
    is_lost &= power > _SOFTEST**2 * np.average(power, weights=durations)
    lost = durations[is_lost].sum()
    if lost > _BRIEFLY:
        notes.append(
            f"has channels that cancel each other for {lost:.1f} s, first near {times[is_lost.argmax()]:.1f} s. "
            "The analysis of their mix misses the sound there. To analyse it, export one channel."
        )
    return notes


def _weighted(blocks: Callable[[], Iterator[np.ndarray]], weights: np.ndarray) -> Iterator[np.ndarray]:
    for block in blocks():
        yield block @ weights  # many times quicker than `mean`


def _mixed(surveys: list[_Survey]) -> Iterator[np.ndarray]:
    for survey in surveys:
        for block in _converted(survey, keep_stereo=False):
            yield block[:, 0]


def _stereo(surveys: list[_Survey]) -> Iterator[np.ndarray]:
    for survey in surveys:
        is_stereo = survey.part.channels == 2
        for block in _converted(survey, keep_stereo=is_stereo):
            yield block if is_stereo else np.repeat(block, 2, axis=1)


def _converted(survey: _Survey, *, keep_stereo: bool) -> Iterator[np.ndarray]:
    """Decode a part at `SAMPLE_RATE`, as two channels or as one."""
    rate = survey.part.rate
    channels = 2 if keep_stereo else 1
    converter = soxr.ResampleStream(rate, SAMPLE_RATE, channels, "float32")  # it adds no delay
    with suppress(Damage):  # the survey has reported it
        for block in survey.part.blocks():
            if not keep_stereo:
                block = (block @ survey.weights)[:, None]
            if rate != SAMPLE_RATE:
                block = converter.resample_chunk(block)
            if len(block):
                yield block
    rest = converter.resample_chunk(np.zeros((0, channels), np.float32), last=True)
    if len(rest):
        yield rest
