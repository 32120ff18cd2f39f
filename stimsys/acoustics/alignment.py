"""Finding when each note of a score is played in a recording.

After a search for the key and the rough tempo, the whole score is warped coarsely. Each further pass moves the notes to
the times found so far and warps them again, more finely and only by a little, so memory grows only with the length.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from stimsys.acoustics.chroma import HOP, Notes, heard_chroma, patterns, pooled, written_chroma
from stimsys.acoustics.score_match import Match, match_of
from stimsys.acoustics.sound import Sound
from stimsys.acoustics.warping import best_path, best_worth

_SHIFTS, _STRETCHES = np.arange(-5, 7), 2 ** np.linspace(-2, 2, 7)
_PROBES, _PROBE = 4, 15.0
_COARSE, _MOST_CELLS = 10, 100e6
_TOLL, _LEAST = 0.2, 0.2
_LATE, _LATEST = 0.04, 4.0  # so that of two equal passages the first is taken
_AUDIBLE = 0.15  # of the whole sound's RMS
_TEMPO_SPAN = 4.0
_FAINT_ENDS, _SLACK = 1.0, 0.1  # soft first and last notes may go unheard, though the recording has room for them
_OVERHANG = 0.5  # recordings are often trimmed within the score's first rest and last chord


@dataclass(frozen=True)
class _Pass:
    size: int
    """The frames that are pooled into one."""
    reach: float | None
    """How far a note may move, if there is a limit."""
    smoothing: float
    """Keeps the rhythm whole for the next pass."""


_FINER = (_Pass(4, 4.0, 0.3), _Pass(1, 1.5, 0.1), _Pass(1, 0.5, 0.0))


@dataclass(frozen=True)
class Warp:
    """Times of a score, and the times of a recording at which they are played."""

    score_times: np.ndarray
    times: np.ndarray

    def __call__(self, score_times: np.ndarray) -> np.ndarray:
        """Carry times over to the recording. Beyond each end, the tempo near that end goes on."""
        ends = self.score_times[[0, -1]]
        inward = np.array([1, -1]) * min(_TEMPO_SPAN, ends[1] - ends[0])
        slopes = (np.interp(ends + inward, self.score_times, self.times) - self.times[[0, -1]]) / inward
        before = np.minimum(score_times - ends[0], 0)
        after = np.maximum(score_times - ends[1], 0)
        return np.interp(score_times, self.score_times, self.times) + slopes[0] * before + slopes[1] * after

    def played(self, notes: Notes) -> Notes:
        """Carry notes over to the recording."""
        return Notes(self(notes.starts), self(notes.ends), notes.pitches)


@dataclass(frozen=True)
class Alignment:
    """How a recording follows a score."""

    warp: Warp
    """The warp has a point for each onset of the score that was found."""
    start: float
    end: float
    """The stretch of the recording that plays the score."""
    begins_late: bool
    ends_early: bool
    """Whether the recording lacks the score's beginning, or its end."""
    semitones: float
    """How much higher the recording is than the score."""
    match: Match
    audible: np.ndarray
    """Whether there is more than faint sound, every `HOP`."""

    def carry(self, score_times: np.ndarray) -> np.ndarray:
        """Give the recording's time for each time of the score, or NaN if it is not in the recording."""
        times = self.warp(score_times)
        duration = len(self.audible) * HOP
        earliest = self.start - HOP if self.begins_late else -_OVERHANG
        latest = self.end if self.ends_early else duration + _OVERHANG
        return np.where((earliest <= times) & (times <= latest), times.clip(0, duration), np.nan)


def align_notes(notes: Notes, sound: Sound) -> Alignment | None:
    """Warp notes onto a sound, unless not even two onsets are found. Its `match` says whether to believe the result."""
    heard, tuning = heard_chroma(sound)
    audible = sound.level(np.arange(len(heard)) * HOP, 0.5) > _AUDIBLE * np.sqrt(sound.energy[-1] / sound.duration)
    shift, stretch = _key_and_stretch(notes, heard, audible)
    notes = replace(notes, pitches=notes.pitches + shift)
    warp = Warp(notes.starts.min() + np.array([0, 1]), np.array([0, stretch]))
    size = max(_COARSE, int(np.sqrt(len(heard) * warp(notes.ends).max() / HOP / _MOST_CELLS)) + 1)
    for each in (_Pass(size, None, 0.3), *_FINER):
        found = _improve(warp, notes, heard, each)
        if found is None:
            return None
        warp, end = found
    played = warp.played(notes)
    start = max(0.0, float(warp.times[0]))
    first = float(played.starts.min())
    last = float(played.starts.max())
    begins_late = first < max(start - _FAINT_ENDS, -_SLACK)
    ends_early = last > min(end + _FAINT_ENDS, sound.duration)
    # Sound that goes on where the score does too, but was not matched with it, speaks against the pair.
    times = np.arange(len(heard)) * HOP
    is_judged = ((start <= times) & (times <= end)) | (audible & (first <= times) & (times <= last))
    written = written_chroma(played, len(heard))
    match = match_of(patterns(heard), patterns(written), is_judged, warp.score_times, warp.times)
    return Alignment(warp, start, end, begins_late, ends_early, shift + tuning, match, audible)


def _key_and_stretch(notes: Notes, heard: np.ndarray, audible: np.ndarray) -> tuple[int, float]:
    """Look for a few parts of the sound anywhere in the score, in every key and at several tempi."""
    hop = _COARSE * HOP
    rows = patterns(pooled(heard, _COARSE), hop).reshape(-1, 2, 12)
    if audible.any():
        rows = rows[audible[::_COARSE]]
    parts = np.array_split(rows, max(1, round(len(rows) * hop / _PROBE)))
    evenly_spread = np.unique(np.linspace(0, len(parts), _PROBES + 2)[1:-1].astype(int))
    probes = [_in_every_key(parts[index]) for index in evenly_spread]
    worth = np.zeros((len(_STRETCHES), len(_SHIFTS)))
    for row, stretch in enumerate(_STRETCHES):
        stretched = Notes(notes.starts * stretch, notes.ends * stretch, notes.pitches)
        columns = patterns(written_chroma(stretched, int(stretched.ends.max() / hop) + 2, hop), hop)
        worth[row] = sum(best_worth(probe, columns, toll=_TOLL) for probe in probes)
    best_stretch, best_shift = np.unravel_index(worth.argmax(), worth.shape)
    return int(_SHIFTS[best_shift]), float(_STRETCHES[best_stretch])


def _in_every_key(part: np.ndarray) -> np.ndarray:
    """Transpose (frames, 2, 12) patterns down by each of `_SHIFTS`: (frames, shifts, 24)."""
    return np.stack([np.roll(part, -shift, axis=2).reshape(-1, 24) for shift in _SHIFTS], axis=1)


def _improve(warp: Warp, notes: Notes, heard: np.ndarray, how: _Pass) -> tuple[Warp, float] | None:
    """Give a better warp, and the time at which the recording stops following the score."""
    hop = how.size * HOP
    margin = round((how.reach or 0) / hop)
    warp = replace(warp, times=warp.times + margin * hop)
    played = warp.played(notes)
    recording = patterns(pooled(heard, how.size), hop)
    if how.reach:
        count = len(recording) + 2 * margin
        late = 0.0
        width = 2 * margin + 1
    else:
        count = int(played.ends.max() / hop) + 2
        late = min(_LATE * len(recording), _LATEST / hop)
        width = None
    score = patterns(pooled(written_chroma(played, count * how.size), how.size), hop)
    rows, columns = best_path(recording, score, toll=_TOLL, least=_LEAST, late=late, width=width)

    onsets = np.unique(notes.starts)
    passed = np.arange(columns[0], columns[-1] + 1)
    places = np.rint(warp(onsets) / hop)
    is_found = (passed[0] - 1 <= places) & (places <= passed[-1])
    if is_found.sum() < 2:
        return None
    reached, first = np.unique(columns, return_index=True)
    lags = np.interp(passed, reached, rows[first] - reached)
    if how.smoothing:
        lags = ndimage.gaussian_filter1d(lags, how.smoothing / hop, mode="nearest")
    times = warp(onsets) + hop * np.interp(places, passed, lags)
    return Warp(onsets[is_found], np.maximum.accumulate(times[is_found])), float(rows[-1] * hop)
