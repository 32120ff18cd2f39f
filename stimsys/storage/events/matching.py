"""Which of an amplifier's pulses belongs to which trial, when the two clocks share nothing.

The two sequences are aligned as genes are. A pair of equal codes scores if it keeps step with the pair before it. A
missing or an extra pulse costs a little, and a jump of one clock against the other costs more. Scoring from both ends
gives each pair the score of the best alignment that contains it, and so shows how near the best rival comes.
"""

from dataclasses import dataclass

import numpy as np

from stimsys.base.errors import InputError

MOST_DRIFT = 1e-3
MOST_PAIRS = 10**8

_MISSING, _EXTRA, _JUMP, _JUMP_BETWEEN_RUNS = 1, 2, 8, 3
_REACH = 6  # trials back; after a longer silence, the alignment goes on with a jump
_MARGIN = 3
_MOST_DOUBTFUL, _LEAST_SHARE = 0.1, 0.6


@dataclass(frozen=True)
class Triggers:
    """Codes at rising times. Times of different `runs` cannot be compared."""

    times: np.ndarray
    codes: np.ndarray
    runs: np.ndarray

    def __getitem__(self, index: np.ndarray) -> "Triggers":
        return Triggers(self.times[index], self.codes[index], self.runs[index])

    def mirrored(self) -> "Triggers":
        """Turn time around."""
        return Triggers(-self.times[::-1], self.codes[::-1], self.runs[::-1])


def match_triggers(sent: Triggers, seen: Triggers, tolerance: float) -> np.ndarray:
    """Give each trigger that was `sent` the index of the pulse that was `seen`, or -1. Refuse what is in doubt.

    Intervals must agree to within `tolerance` seconds, plus drift.
    """
    bounces = (np.diff(seen.times, prepend=-np.inf) <= tolerance) & (seen.codes == np.roll(seen.codes, 1))
    candidates = np.flatnonzero(np.isin(seen.codes, sent.codes) & ~bounces)
    if len(candidates) * len(sent.times) > MOST_PAIRS:
        raise InputError(
            f"Its {len(candidates):,} triggers are too many to be matched with the session's {len(sent.times):,}. "
            "Analyse the recording by itself, with --condition."
        )
    if not len(candidates):
        raise InputError(
            f"It has {len(candidates)} triggers with the session's codes {np.unique(sent.codes).tolist()}, for "
            f"{len(sent.times)} trials. Check its events with stimsys info, and set input.trigger_mask if need be."
        )
    seen = seen[candidates]
    scores = _scores(sent, seen, tolerance)
    scores += _scores(sent.mirrored(), seen.mirrored(), tolerance)[::-1, ::-1]
    rows = np.arange(len(scores))
    partners = scores.argmax(axis=1)
    best = scores.max()
    aligned = scores[rows, partners] == best
    scores[rows, partners] = -np.inf
    sure = aligned & (best - scores.max(axis=1) >= _MARGIN)

    _require_one_sequence(sent, seen, rows[aligned], partners[aligned])
    if sure.sum() < max(_MARGIN, (1 - _MOST_DOUBTFUL) * aligned.sum()):
        raise InputError(
            "Its triggers fit the session's in more than one way, since their codes and intervals repeat. Analyse the "
            "recording by itself, with --condition."
        )
    return np.where(sure, candidates[partners], -1)


def keeps_step(sent_interval: np.ndarray | float, seen_interval: np.ndarray, tolerance: float) -> np.ndarray:
    """Whether intervals on the two clocks can be the same."""
    return np.abs(seen_interval - sent_interval) <= tolerance + MOST_DRIFT * np.abs(sent_interval)


def _scores(sent: Triggers, seen: Triggers, tolerance: float) -> np.ndarray:
    """Score the best alignment that ends with each pair, as (sent, seen)."""
    scores = np.full((len(sent.times), len(seen.times)), -np.inf, np.float32)
    midpoints = (seen.times[1:] + seen.times[:-1]) / 2
    so_far = earlier_runs = np.zeros(len(seen.times))  # the best that ends before each pulse
    first_of_run = 0
    for trial, (time, code, run) in enumerate(zip(sent.times, sent.codes, sent.runs, strict=True)):
        if run != sent.runs[trial - 1]:
            earlier_runs = so_far
            first_of_run = trial
        pulses = np.flatnonzero(seen.codes == code)
        best = np.maximum(so_far[pulses] - _JUMP, earlier_runs[pulses] - _JUMP_BETWEEN_RUNS).clip(0)
        earlier = np.arange(max(first_of_run, trial - _REACH), trial)[:, None]
        intervals = time - sent.times[earlier]
        before = np.searchsorted(midpoints, seen.times[pulses] - intervals)
        follows = (before < pulses) & keeps_step(intervals, seen.times[pulses] - seen.times[before], tolerance)
        costs = _MISSING * (trial - earlier - 1) + _EXTRA * (pulses - before - 1)
        in_step = (scores[earlier, before] - costs).max(axis=0, where=follows, initial=0)
        scores[trial, pulses] = np.maximum(best, in_step) + 1
        so_far = np.maximum(so_far, np.append(0, np.maximum.accumulate(scores[trial, :-1])))
    return scores


def _require_one_sequence(sent: Triggers, seen: Triggers, trials: np.ndarray, pulses: np.ndarray) -> None:
    """Another participant's sequence fits too, in patches and by its common code. The rare code gives it away."""
    sent_codes = sent.codes[trials.min() : trials.max() + 1]
    seen_codes = seen.codes[pulses.min() : pulses.max() + 1]
    possible = {code: min((sent_codes == code).sum(), (seen_codes == code).sum()) for code in np.unique(sent.codes)}
    by_code = all((sent.codes[trials] == code).sum() >= _LEAST_SHARE * count for code, count in possible.items())
    overall = len(trials) >= _LEAST_SHARE * min(len(sent.times), len(seen.times))
    if not (by_code and overall):
        raise InputError(
            f"Its triggers are not the session's: at best, {len(trials)} of its {len(seen.times)} match the "
            f"{len(sent.times)} trials. Check that it is this participant's recording."
        )
