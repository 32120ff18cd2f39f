"""A sound that is itself a series of separate tones, as a file with a whole oddball block is."""

from dataclasses import dataclass

import numpy as np

from stimsys.acoustics.samples import Samples, blocks_of
from stimsys.acoustics.sound import SAMPLE_RATE
from stimsys.simulation.participant.hearing.traces import FRAME, Trace, frame_peaks, trace_of

_SILENT = 0.01  # of the whole sound's peak
_SHORTEST_SILENCE, _LONGEST_TONE = 0.03, 1.0
_FEWEST_TONES = 4
_MOST_KINDS = 32  # with more it is music, and has no standard
_SAME_INTERVAL = 0.005


@dataclass(frozen=True)
class Tone:
    """One of the series. Tones that sound the same share their trace."""

    time: float
    trace: Trace


def tones_in(samples: Samples) -> tuple[Tone, ...]:
    """Cut sound of shape (samples, 2) at its silences. A pattern that only repeats has no deviant, and gives none."""
    spans = _spans(samples)
    if len(spans) < _FEWEST_TONES or np.diff(spans).max() > _LONGEST_TONE * SAMPLE_RATE:
        return ()
    kinds: dict[tuple[float, ...], Trace] = {}
    tones = []
    for first, stop in spans.tolist():
        trace = trace_of(samples[first:stop])
        tones.append(Tone(first / SAMPLE_RATE, kinds.setdefault(_outline(trace), trace)))
        if len(kinds) > _MOST_KINDS:
            return ()
    return () if _only_repeats(tones) else tuple(tones)


def _spans(samples: Samples) -> np.ndarray:
    """Give the first sample of each stretch of sound, and the one after its last: (stretches, 2)."""
    peaks = np.concatenate([frame_peaks(block) for block in blocks_of(samples)])
    is_sounding = peaks > _SILENT * peaks.max()
    firsts, stops = np.flatnonzero(np.diff(is_sounding, prepend=False, append=False)).reshape(-1, 2).T
    is_parted = firsts[1:] - (stops[:-1] - 1) > _SHORTEST_SILENCE / FRAME
    frames = np.column_stack([[*firsts[:1], *firsts[1:][is_parted]], [*stops[:-1][is_parted], *stops[-1:]]])
    return frames.astype(int) * round(FRAME * SAMPLE_RATE)


def _outline(trace: Trace) -> tuple[float, ...]:
    """Describe a tone so coarsely that where its frames happen to begin seldom matters."""
    courses = np.hstack([10 * trace.pitch, 4 * trace.timbre, 2 * trace.level, 10 * trace.side])[trace.sounding]
    return round(len(trace.sounding) / 4), round(np.sum(~trace.sounding) / 4), *np.median(courses, axis=0).round()


def _only_repeats(tones: list[Tone]) -> bool:
    traces = [tone.trace for tone in tones]
    intervals = np.diff([tone.time for tone in tones])
    for cycle in range(1, len(tones) // 2 + 1):
        if traces[cycle:] == traces[:-cycle] and np.abs(intervals[cycle:] - intervals[:-cycle]).max() < _SAME_INTERVAL:
            return True
    return False
