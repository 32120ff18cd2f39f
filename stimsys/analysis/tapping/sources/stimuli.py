"""Where the beats of a study's sound are."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import numpy as np

from stimsys.music.pieces import music_in
from stimsys.music.pulses import find_pulse
from stimsys.music.score import Score
from stimsys.stats.circular import MeanVector
from stimsys.storage.study.stimuli import StimulusFolder

_TOLERANCE = 0.003  # a MIDI file rounds its times
_MOST_STEPS = 4  # in the shortest interval of a rhythm
_SHORTEST_STEP = 0.08
_METRONOME_CHANGE = 1.4  # from one interval to the next; more is a rhythm


@dataclass(frozen=True)
class StimulusBeats:
    """A sound's beats or, for a rhythm with rests, all steps on which a beat could be felt."""

    times: np.ndarray
    step: float | None = None
    rhythm_onsets: np.ndarray = field(default_factory=lambda: np.empty(0))

    @classmethod
    def of(cls, sound: Path, notes: list[str]) -> Self:
        """Take listed beats, or a metronome's notes, or a rhythm's steps, or else find the music's own pulse."""
        music = music_in(StimulusFolder(sound.parent).load(sound.stem)[0])
        if music and music.pulse:
            return cls(np.array(music.pulse.times))
        if isinstance(music, Score):
            onsets = np.unique([note.start for note in music.notes])
            onsets = onsets[np.diff(onsets, prepend=-np.inf) > _TOLERANCE]
            intervals = np.diff(onsets)
            if len(intervals) < 2 or np.ptp(intervals) <= _TOLERANCE:
                return cls(onsets)
            if step := _step_of(onsets):
                return cls(np.arange(onsets[0], onsets[-1] + step / 2, step), step, onsets)
            if np.abs(np.diff(np.log(intervals))).max() < np.log(_METRONOME_CHANGE):
                return cls(onsets)
        pulse, doubts = find_pulse(sound)
        notes += [doubt for doubt in doubts if "tracked" in doubt]
        return cls(np.array(pulse.times))

    def tapped_to(self, taps: np.ndarray) -> np.ndarray:
        """Give the beats. In a rhythm they are every so many steps, with the period and phase nearest to the taps'."""
        if self.step is None or len(taps) < 3:
            return self.times
        intervals = np.diff(taps)
        usual = np.median(intervals[intervals > self.step / 2]) if intervals.max() > self.step / 2 else self.step
        steps = max(1, round(usual / self.step))
        phase = MeanVector.of(2 * np.pi * (taps - self.times[0]) / (steps * self.step)).direction
        first = round(phase / (2 * np.pi) * steps) % steps
        return self.times[first::steps]


def _step_of(onsets: np.ndarray) -> float | None:
    """Find the longest step of which every interval is a multiple."""
    intervals = np.diff(onsets)
    for parts in range(1, _MOST_STEPS + 1):
        counts = np.rint(intervals / intervals.min() * parts)
        step = float(intervals.sum() / counts.sum())
        if step >= _SHORTEST_STEP and np.abs(intervals - counts * step).max() <= _TOLERANCE:
            return step
    return None
