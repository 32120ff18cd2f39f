"""How the pulses of a trigger channel agree with the markers."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

_MATCH_WINDOW = 0.25  # no amplifier's time stamps lag its samples by more
_NEIGHBOURS = 21
_TOLERANCE_SAMPLES = 2
_LEAST_TOLERANCE = 0.002


@dataclass(frozen=True)
class Agreement:
    """Markers set against the pulses of a trigger channel. The arrays have one item per marker."""

    samples: np.ndarray
    """The best estimate of each event's sample."""
    pulse_codes: np.ndarray
    """The code of the marker's pulse, or 0 if it has none."""
    differences: np.ndarray
    """Seconds from the marker to its pulse, or NaN."""
    displaced: np.ndarray
    """Whether the pulse is out of step with its neighbours, and was therefore not used for timing."""
    unexplained: pd.DataFrame
    """The pulses that belong to no marker."""


def reconcile(positions: np.ndarray, codes: np.ndarray, pulses: pd.DataFrame, sfreq: float) -> Agreement:
    """Pair markers, at fractional sample `positions` in order of time, with `pulses`.

    A pulse is locked to the EEG, whereas time stamps carry the amplifier's transport delay. So the pulse gives the
    event's sample. Where it is missing or displaced, the marker does, shifted by the delay seen at its neighbours.
    """
    samples, pulse_codes = pulses["sample"].to_numpy(), pulses["code"].to_numpy()
    partners = pair_pulses(positions, codes, samples, pulse_codes, sfreq)
    paired = partners >= 0
    differences = np.where(paired, np.append(samples, 0)[partners] - positions, np.nan)
    delays = pd.Series(differences).rolling(_NEIGHBOURS, center=True, min_periods=1).median()
    delays = delays.ffill().bfill().fillna(0).to_numpy()
    displaced = np.abs(differences - delays) > tolerance_at(sfreq)
    return Agreement(
        samples=np.rint(positions + np.where(paired & ~displaced, differences, delays)).astype(int),
        pulse_codes=np.append(pulse_codes, 0)[partners],
        differences=differences / sfreq,
        displaced=displaced,
        unexplained=pulses.drop(pulses.index[partners[paired]]),
    )


def tolerance_at(sfreq: float) -> float:
    """Give the number of samples by which two timing sources may differ and still agree."""
    return max(_TOLERANCE_SAMPLES, _LEAST_TOLERANCE * sfreq)


def pair_pulses(
    positions: np.ndarray, codes: np.ndarray, samples: np.ndarray, pulse_codes: np.ndarray, sfreq: float
) -> np.ndarray:
    """Give each marker the index of its pulse, or -1. Equal codes pair first, and then the closest."""
    window = _MATCH_WINDOW * sfreq
    firsts, stops = np.searchsorted(samples, positions - window), np.searchsorted(samples, positions + window, "right")
    candidates = []
    for marker, (first, stop) in enumerate(zip(firsts, stops, strict=True)):
        for pulse in range(first, stop):
            difference = samples[pulse] - positions[marker]
            candidates.append(_Candidate(marker, pulse, difference, codes[marker] != pulse_codes[pulse]))

    # Closeness counts from the usual delay, or else a late amplifier would pair fast triggers with their neighbours.
    nearest: dict[int, float] = {}
    for each in sorted(candidates, key=lambda each: (each.codes_differ, abs(each.difference))):
        nearest.setdefault(each.marker, each.difference)
    delay = np.median(list(nearest.values())) if nearest else 0.0

    partners = np.full(len(positions), -1)
    taken = set()
    for each in sorted(candidates, key=lambda each: (each.codes_differ, abs(each.difference - delay))):
        if partners[each.marker] < 0 and each.pulse not in taken:
            partners[each.marker] = each.pulse
            taken.add(each.pulse)
    return partners


class _Candidate(NamedTuple):
    """A marker and a pulse that are near enough to be the same event."""

    marker: int
    pulse: int
    difference: float
    codes_differ: bool
