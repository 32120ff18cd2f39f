"""Gathering the participants' values of each measure."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from stimsys.analysis.erp.measures.conventional import CONVENTION, LOCALIZER, largest_channel, usual_site
from stimsys.analysis.erp.measures.scoring import Measured, measure_excerpt
from stimsys.analysis.erp.measures.settings import Measure
from stimsys.analysis.erp.participant import ParticipantErp
from stimsys.analysis.erp.recipe import ErpRecipe
from stimsys.base.errors import InputError, quoted, suggestion
from stimsys.pipeline.design.design import Design
from stimsys.pipeline.group import participant_rng
from stimsys.pipeline.results import stack
from stimsys.storage.channels.names import named_channel


@dataclass(frozen=True)
class GroupMeasure:
    """One measure of everybody."""

    name: str
    settings: Measure | None
    """Accuracy, response times and ratings have none."""
    unit: str
    chosen_by: str
    design: Design
    rows: pd.DataFrame
    """`subject`, and the columns of `Measured.rows`."""
    trials: pd.DataFrame | None = None
    """For a mean of single trials: those that it is made of."""
    by_trial: np.ndarray | None = None
    """Their values, of shape (trials, regions)."""

    @property
    def place_factors(self) -> dict[str, dict[str, str]]:
        """The factors that its regions make, each as its level by region."""
        return self.settings.place_factors if self.settings else {}

    @property
    def compared(self) -> Design:
        """The design of its tests."""
        if self.settings and self.settings.difference_waves:
            return self.design.of_contrasts()
        return self.design

    @property
    def regions(self) -> list[str]:
        """The names of its regions, if it has any."""
        return list(self.settings.regions) if self.settings else []


def recipe_measures(
    erps: Sequence[ParticipantErp],
    trials: pd.DataFrame,
    recipe: ErpRecipe,
    designs: Mapping[str, Design],
    notes: list[str],
) -> list[GroupMeasure]:
    """Gather the recipe's measures. `trials` are everybody's."""
    gathered = []
    for measure in recipe.measures:
        if not all(measure.name in erp.measured for erp in erps):
            notes.append(f'The measure "{measure.name}" lies outside the epoch, and is left out.')
        elif measure.difference_waves and not designs[measure.name].contrasts:
            notes.append(f'The measure "{measure.name}" is left out, since there is no contrast. Add [contrasts].')
        elif designs[measure.name].conditions and _has_its_channels(measure, erps, notes):
            measured = {erp.origin.subject: erp.measured[measure.name] for erp in erps}
            unit = "s" if measure.is_latency else erps[0].cleaning.sensors.symbol
            gathered.append(_gathered(measure, unit, "recipe", designs[measure.name], measured, trials))
    return gathered


def conventional_measures(
    erps: Sequence[ParticipantErp], trials: pd.DataFrame, channels: Sequence[str], recipe: ErpRecipe, design: Design
) -> list[GroupMeasure]:
    """Take each conventional window at its usual electrode or, without that, where all trials' mean is largest."""
    indices = [{name: index for index, name in enumerate(erp.first_average.ch_names)} for erp in erps]
    sensors = erps[0].cleaning.sensors
    gathered = []
    for name, means in erps[0].window_means.items():
        if not all(name in erp.window_means for erp in erps):
            continue
        excerpts = [erp.window_means[name].excerpt for erp in erps]
        site = usual_site(name, recipe.epoch.lock, channels) if sensors.name == "eeg" else None
        channel = site or largest_channel(excerpts, indices, channels)
        measure = Measure(name=name, window=means.window, channels=(channel,))
        measured = {}
        for erp, excerpt, index_of in zip(erps, excerpts, indices, strict=True):
            at_channel = replace(excerpt, waves=excerpt.waves[:, [index_of[channel]]].astype(float))
            rng = participant_rng(erp.origin.subject, recipe)
            measured[erp.origin.subject] = measure_excerpt(measure, at_channel, design, rng)
        chosen_by = CONVENTION if site else LOCALIZER
        gathered.append(_gathered(measure, sensors.symbol, chosen_by, design, measured, trials))
    return gathered


def _gathered(
    measure: Measure, unit: str, chosen_by: str, design: Design, measured: Mapping[str, Measured], trials: pd.DataFrame
) -> GroupMeasure:
    rows = stack({subject: each.rows for subject, each in measured.items()})
    conditions = [] if measure.difference_waves else design.conditions
    rows = rows[rows["condition"].isin([*conditions, *design.contrasts])]
    gathered = GroupMeasure(measure.name, measure, unit, chosen_by, design, rows)
    by_trial = {subject: each.by_trial for subject, each in measured.items() if each.by_trial is not None}
    if not by_trial:
        return gathered
    kept = trials[trials["dropped"].eq("") & trials["subject"].isin(by_trial)]
    return replace(gathered, trials=kept, by_trial=np.concatenate(list(by_trial.values())))


def _has_its_channels(measure: Measure, erps: Sequence[ParticipantErp], notes: list[str]) -> bool:
    """Refuse a channel that nobody has, and say who else lacks one."""
    wanted = dict.fromkeys(name for channels in measure.places.values() for name in channels)
    lacking = {}
    for name in wanted:
        if subjects := [erp.origin.subject for erp in erps if not named_channel(name, erp.first_average.ch_names)]:
            lacking[name] = subjects
    absent = [name for name, subjects in lacking.items() if len(subjects) == len(erps)]
    if absent and not measure.is_built_in:
        raise InputError(
            f'The measure "{measure.name}" has the channel "{absent[0]}", which is not among those analysed. '
            f"{suggestion(absent[0], erps[0].first_average.ch_names)}"
        )
    if any(set(channels) <= set(absent) for channels in measure.places.values()):
        notes.append(f'The measure "{measure.name}" is left out, since the data have no {quoted(absent)}.')
        return False
    for name, subjects in lacking.items():
        notes.append(
            f'The measure "{measure.name}" lacks {name} in {quoted(subjects)}. Its other channels count there, or else '
            "the value is missing."
        )
    return True
