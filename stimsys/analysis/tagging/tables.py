"""One participant's tables. docs/how-to/analyze/tagging.md describes their columns."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from stimsys.analysis.tagging import spectra
from stimsys.analysis.tagging.detection import evidence, response_p
from stimsys.analysis.tagging.measures import (
    METER_EXCESS,
    OF_THE_METER,
    Estimate,
    measure_name,
    meter_tags,
    signed_root,
)
from stimsys.analysis.tagging.meter import standardized
from stimsys.analysis.tagging.recipe import AVERAGES, Average
from stimsys.analysis.tagging.tags import Tag
from stimsys.pipeline.results import stack
from stimsys.preprocessing.sensors import Sensors

Peaks = Mapping[Tag, np.ndarray]
"""Complex, of shape (trials, channels, the tag's bins)."""


def peaks(by_tag: Peaks, channels: Sequence[str], tested: Sequence[int], sensors: Sensors) -> pd.DataFrame:
    """Give each channel a row for each frequency and kind of average. Only the `tested` channels have a p-value."""
    tables = []
    for average in AVERAGES:
        for tag, trials in by_tag.items():
            p = np.full(len(channels), np.nan)
            if not tag.is_on_mains:
                p[tested] = response_p(trials[:, tested], average)
            sizes = _sizes(spectra.averaged(trials, average), sensors)
            labels = {"average": average, "channel": channels, "frequency": tag.frequency}
            about = {"itc": spectra.coherence(trials).round(6), **_about(tag, trials), "p": p}
            tables.append(pd.DataFrame(labels | sizes | about))
    return pd.concat(tables, ignore_index=True)


def responses(by_tag: Peaks, sensors: Sensors) -> pd.DataFrame:
    """Give a row for each frequency and kind of average, from the mean of the channels' amplitude spectra."""
    rows = []
    for average in AVERAGES:
        for tag, trials in by_tag.items():
            sizes = _sizes(spectra.averaged(trials, average).mean(axis=0), sensors)
            score = np.nan if tag.is_on_mains else float(evidence(trials, average))
            epoch = {"cycles": tag.cycles, "seconds": round(tag.seconds, 6), "neighbours": 2 * len(tag.distances)}
            labels = {"average": average, "frequency": tag.frequency}
            rows.append(labels | sizes | _about(tag, trials) | epoch | {"evidence": score})
    return pd.DataFrame(rows)


def whole_spectra(whole: Mapping[Average, np.ndarray], frequencies: np.ndarray, sensors: Sensors) -> pd.DataFrame:
    """Give the amplitude of every bin, with nothing subtracted."""
    column = sensors.column("raw_amplitude")
    by_average = {
        average: pd.DataFrame({"frequency": frequencies.round(6), column: amplitudes.round(6)})
        for average, amplitudes in whole.items()
    }
    return stack(by_average, "average")


def meter_spectra(by_tag: Peaks, sound: np.ndarray | None, average: Average, sensors: Sensors) -> pd.DataFrame:
    """Give each harmonic of a rhythm its amplitude, and its z-score among the harmonics, in the EEG and the sound."""
    rhythm = meter_tags(list(by_tag))
    if not rhythm:
        return pd.DataFrame()
    eeg = np.array([spectra.less_neighbours(spectra.averaged(by_tag[tag], average)).mean() for tag in rhythm])
    if sound is None:
        sound = np.full(len(rhythm), np.nan)
    columns = {
        "frequency": [tag.frequency for tag in rhythm],
        "harmonic": [tag.harmonic for tag in rhythm],
        "is_meter": [tag.is_meter for tag in rhythm],
        sensors.column("amplitude"): eeg,
        "eeg_z": standardized(eeg),
        "sound_amplitude": sound,
        "sound_z": standardized(sound),
    }
    return pd.DataFrame(columns).round(6)


def measures(by_condition: Mapping[str, Mapping[str, Estimate]], sensors: Sensors) -> pd.DataFrame:
    """List the measures, with each response as an amplitude."""
    rows = []
    for condition, own in by_condition.items():
        for name, estimate in own.items():
            if name == METER_EXCESS:
                rows.append((condition, name, estimate.value, f"{sensors.symbol}²"))
            elif name in OF_THE_METER:
                rows.append((condition, name, estimate.value, "z"))
            else:
                rows.append((condition, name, signed_root(estimate.value), sensors.symbol))
    return pd.DataFrame(rows, columns=["condition", "measure", "value", "unit"]).round(6)


def _sizes(amplitudes: np.ndarray, sensors: Sensors) -> dict[str, Any]:
    sizes = {
        sensors.column("amplitude"): spectra.less_neighbours(amplitudes),
        "snr_db": spectra.snr_db(amplitudes),
        "z": spectra.z_score(amplitudes),
        sensors.column("raw_amplitude"): amplitudes[..., spectra.OWN],
        sensors.column("noise"): spectra.noise(amplitudes),
    }
    return {name: np.round(values, 6) for name, values in sizes.items()}


def _about(tag: Tag, trials: np.ndarray) -> dict[str, Any]:
    return {
        "response": measure_name(tag),
        "harmonic": tag.harmonic,
        "is_own": tag.is_own,
        "is_meter": tag.is_meter,
        "trials": len(trials),
    }
