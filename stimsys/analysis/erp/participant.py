"""One participant's event-related potentials."""

from dataclasses import dataclass, replace

import mne
import numpy as np
import pandas as pd

from stimsys.analysis.erp.measures.conventional import at_every_channel
from stimsys.analysis.erp.measures.cutting import cut_excerpts
from stimsys.analysis.erp.measures.designs import measured_design
from stimsys.analysis.erp.measures.scoring import Excerpt, Measured, measure_excerpt
from stimsys.analysis.erp.recipe import ErpRecipe
from stimsys.pipeline.design.design import Design
from stimsys.pipeline.epoching.cutting import clean_trials
from stimsys.pipeline.epoching.trials import Trials
from stimsys.pipeline.group import participant_rng
from stimsys.pipeline.results import Origin
from stimsys.preprocessing.cache import Cache
from stimsys.preprocessing.cleaning import Cleaning
from stimsys.storage.inputs import ParticipantFiles


@dataclass(frozen=True)
class WindowMeans:
    """A conventional window's mean in each trial and at each channel, of which the group chooses one."""

    window: tuple[float, float]
    excerpt: Excerpt


@dataclass(frozen=True)
class ParticipantErp:
    """All that the group analysis needs of one participant."""

    origin: Origin
    averages: dict[str, mne.Evoked]
    """Of the conditions that have trials."""
    trials: pd.DataFrame
    """Every event, with the reason if it was dropped."""
    single_trials: dict[str, np.ndarray] | None
    """By condition, of shape (trials, channels, times); only if they were asked for, and the file has them."""
    measured: dict[str, Measured]
    """The recipe's measures, by name."""
    window_means: dict[str, WindowMeans]
    """For a recipe that has conventional measures in their place."""
    cleaning: Cleaning
    offset: float
    baseline: tuple[float, float] | None
    """The first and the last time whose mean was subtracted."""
    notes: tuple[str, ...]

    @property
    def first_average(self) -> mne.Evoked:
        """The first condition's average, whose channels and times the others share."""
        return next(iter(self.averages.values()))


def participant_erp(
    files: ParticipantFiles, recipe: ErpRecipe, cache: Cache, *, design: Design, keep_trials: bool = False
) -> ParticipantErp:
    """Read, clean, epoch, average and measure one participant's recordings, from the stage that they have reached."""
    trials = clean_trials(files, recipe, design, cache)
    filled = [condition for condition in design.conditions if len(trials.kept(condition))]
    single_trials = None
    if keep_trials and not trials.are_averages:
        single_trials = {condition: trials.stacked(trials.kept(condition)) for condition in filled}
    averages = {condition: trials.average(condition) for condition in filled}
    return ParticipantErp(
        origin=trials.origin,
        averages=averages,
        trials=trials.listed(),
        single_trials=single_trials,
        measured=_measure(trials, recipe, design),
        window_means=_window_means(trials, recipe),
        cleaning=trials.cleaning,
        offset=trials.window.offset,
        baseline=trials.baseline,
        notes=trials.notes,
    )


def _measure(trials: Trials, recipe: ErpRecipe, design: Design) -> dict[str, Measured]:
    excerpts = cut_excerpts(trials, recipe.measures)
    measured = {}
    for measure in recipe.measures:
        if measure.name in excerpts:
            rng = participant_rng(trials.origin.subject, recipe)  # afresh, so that one measure does not change another
            own_design = measured_design(measure, design)
            measured[measure.name] = measure_excerpt(measure, excerpts[measure.name], own_design, rng)
    return measured


def _window_means(trials: Trials, recipe: ErpRecipe) -> dict[str, WindowMeans]:
    if recipe.measures or not recipe.conventional_measures:
        return {}
    measures = at_every_channel(recipe.epoch.lock, trials.times, trials.info["ch_names"])
    excerpts = cut_excerpts(trials, measures)
    means = {}
    for measure in measures:
        excerpt = excerpts[measure.name]
        means[measure.name] = WindowMeans(measure.window, replace(excerpt, waves=excerpt.waves.astype(np.float32)))
    return means
