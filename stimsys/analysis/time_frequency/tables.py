"""The tables of power and coherence. docs/how-to/analyze/time-frequency.md describes their columns."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import get_args

import numpy as np
import pandas as pd

from stimsys.analysis.time_frequency.baseline import known_mean, values_of
from stimsys.analysis.time_frequency.cohort import Cohort
from stimsys.analysis.time_frequency.measures import Band
from stimsys.analysis.time_frequency.participant import ParticipantMaps
from stimsys.analysis.time_frequency.recipe import TimeFrequencyRecipe
from stimsys.analysis.time_frequency.settings import Quantity
from stimsys.base.wording import counted
from stimsys.pipeline.results import stack
from stimsys.pipeline.tables import long_table
from stimsys.preprocessing.sensors import Sensors

_COARSEST_STEP = 0.1
_POWER_COLUMNS: dict[str, Quantity] = {"power": "total", "evoked": "evoked", "induced": "induced"}


def time_frequency(cohort: Cohort, recipe: TimeFrequencyRecipe, notes: list[str]) -> pd.DataFrame:
    """Tabulate every participant's maps, of all kept trials. Power is in decibels, and also in the recipe's mode."""
    picks, samples = _rows_that_fit(cohort, recipe, notes)
    axes = {
        "channel": [cohort.channels[pick] for pick in picks],
        "frequency": cohort.frequencies,
        "time": cohort.times[samples].round(6),
    }
    tables = {}
    for subject, maps in cohort.all_trials.items():
        columns = {}
        for mode in dict.fromkeys(("db", cohort.baseline.mode)):
            baseline = replace(cohort.baseline, mode=mode)
            for name, quantity in _POWER_COLUMNS.items():
                power = {condition: values_of(own, quantity) for condition, own in maps.items()}
                columns[f"{name}_{mode}"] = baseline.scaled(power)
        columns["itc"] = cohort.scaled(maps, "itc")
        columns["itc_matched"] = cohort.scaled(cohort.side_by_side[subject], "itc")
        columns["ppc"] = {condition: own.ppc for condition, own in maps.items()}
        for condition in maps:
            values = {name: _rounded(each[condition][picks][..., samples]) for name, each in columns.items()}
            tables[subject, condition] = long_table(
                axes, power_db=values.pop("power_db"), itc=values.pop("itc"), **values
            )
    return stack(tables, ["subject", "condition"])


def spectrograms(cohort: Cohort, recipe: TimeFrequencyRecipe, conditions: Sequence[str]) -> pd.DataFrame:
    """Average over the featured channels and the participants. What depends on their number has matched trials."""
    picks = cohort.picks(recipe.figures.channels, "figures.channels")
    columns = {}
    for quantity in get_args(Quantity):
        people = cohort.side_by_side if quantity in ("evoked", "itc") else cohort.all_trials
        pooled = [cohort.pooled(maps, quantity, lambda values: values[picks].mean(axis=0)) for maps in people.values()]
        stacks = (np.array([own[condition] for own in pooled if condition in own]) for condition in conditions)
        columns[quantity] = _rounded(np.array([known_mean(each, axis=0) for each in stacks]))
    axes = {"condition": conditions, "frequency": cohort.frequencies, "time": cohort.times.round(6)}
    return long_table(axes, **columns)


def wavelets(cohort: Cohort, recipe: TimeFrequencyRecipe) -> pd.DataFrame:
    """Give each frequency's resolution: a Morlet wavelet's widths at half its height, or the tapers' whole ones."""
    is_used = np.isin(recipe.hertz, cohort.frequencies)
    cycles = recipe.cycles[is_used]
    seconds = cycles / cohort.frequencies
    hertz = recipe.wavelets.time_bandwidth / seconds
    if recipe.wavelets.method == "morlet":
        seconds = seconds * math.sqrt(2 * math.log(2)) / math.pi
        hertz = 4 * math.log(2) / (math.pi * seconds)
    columns = {"cycles": cycles, "width_s": seconds, "width_hz": hertz, "reach_s": recipe.reaches[is_used]}
    return pd.DataFrame({"frequency": cohort.frequencies, **columns}).round(4)


def band_definitions(bands: Sequence[Band], sensors: Sensors) -> pd.DataFrame:
    """Say which frequencies, times and channels each measure had."""
    rows = []
    for band in bands:
        measure, cohort = band.measure, band.cohort
        frequencies, times = cohort.frequencies[band.frequencies], cohort.times[band.window].round(6)
        about = (measure.quantity, measure.kind, measure.polarity, cohort.baseline.unit(measure.quantity, sensors))
        for region, picks in band.regions.items():
            channels = ",".join(cohort.channels[pick] for pick in picks)
            rows.append((measure.name, region, *about, *frequencies[[0, -1]], *times[[0, -1]], channels))
    about_columns = ["measure", "region", "quantity", "kind", "polarity", "unit"]
    return pd.DataFrame(rows, columns=[*about_columns, "fmin", "fmax", "tmin", "tmax", "channels"])


def participants(everybody: Sequence[ParticipantMaps]) -> pd.DataFrame:
    """Tabulate what differs between the participants."""
    rows = []
    for each in everybody:
        origin = each.origin
        baseline = each.baseline or (np.nan, np.nan)
        rows.append(
            {
                "subject": origin.subject,
                "sfreq": origin.sfreq,
                "channels": len(each.info["ch_names"]),
                "stage": origin.stage,
                "simulated": origin.simulated,
                "epoch_offset": each.offset,
                "epoch_sfreq": each.info["sfreq"],
                "tmin": round(each.times[0], 6),
                "tmax": round(each.times[-1], 6),
                "baseline_tmin": round(baseline[0], 6),
                "baseline_tmax": round(baseline[1], 6),
                "matched_trials": each.matched_count or np.nan,
            }
        )
    return pd.DataFrame(rows)


def _rows_that_fit(cohort: Cohort, recipe: TimeFrequencyRecipe, notes: list[str]) -> tuple[list[int], np.ndarray]:
    """Choose the table's channels and times. Times go first, as far as the wavelets' smoothing makes up for them."""
    picks = cohort.picks(recipe.table.channels, "table.channels")
    lines = sum(map(len, cohort.all_trials.values())) * len(cohort.frequencies)
    room = recipe.table.max_rows // lines
    step = cohort.times[1] - cohort.times[0]
    numbers = np.rint(cohort.times / step).astype(int)
    for every in range(1, len(numbers)):
        samples = np.flatnonzero(numbers % every == 0)
        is_coarse = (every + 1) * step > 1.001 * _COARSEST_STEP
        if len(picks) * len(samples) <= room or (is_coarse and len(samples) <= room):
            break
    kept = _first_choices(cohort, recipe, picks, max(1, room // len(samples)))

    cuts = []
    if every > 1:
        cuts.append(f"a time every {1000 * every * step:.0f} ms")
    if len(kept) < len(picks):
        cuts.append(f"{len(kept)} of the {counted(len(picks), 'channel')}")
    if cuts:
        notes.append(
            f"To stay within {recipe.table.max_rows:,} rows, time_frequency.tsv has only {' and '.join(cuts)}. Tests "
            "and measures used all. Choose table.channels, or raise table.max_rows."
        )
    return kept, samples


def _first_choices(cohort: Cohort, recipe: TimeFrequencyRecipe, picks: list[int], count: int) -> list[int]:
    """Keep the channels that the recipe names elsewhere, and then some from all over the list."""
    named = list(recipe.figures.channels)
    for measure in recipe.measures:
        named += [*measure.channels, *(name for own in measure.regions.values() for name in own)]
    first = [pick for pick in cohort.picks(named, "The recipe") if named and pick in picks][:count]
    others = [pick for pick in picks if pick not in first]
    spread = np.linspace(0, len(others) - 1, min(len(others), count - len(first))).round().astype(int)
    return sorted([*first, *(others[index] for index in spread)])


def _rounded(values: np.ndarray) -> np.ndarray:
    return values.astype(float).round(5)
