"""A power analysis: pools that are simulated and analysed in full, and the studies that are drawn from them."""

import operator
import tempfile
from collections.abc import Iterator
from dataclasses import asdict, replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stimsys.analysis.table import run_analysis
from stimsys.base.errors import InputError
from stimsys.base.parallel import Progress, run_jobs
from stimsys.pipeline.participants import Execution
from stimsys.pipeline.results import Results
from stimsys.power_analysis.design import SMALLEST_POOL, Design
from stimsys.power_analysis.estimation import Estimate, Population, with_effect, without_effect
from stimsys.power_analysis.targets.target import as_maps
from stimsys.simulation.study import simulate_study
from stimsys.storage.inputs import find_participants

_EFFECTS = ["trials", "pool", "peak", "mean", "sd", "unit", "dz", "dz_low", "dz_high"]
_PEAK_BY_AXIS = {"time": "{}, {:.2f} s", "frequency": "{}, {:g} Hz", "rate": "{}, bin {}"}


def estimate_power(design: Design, *, processes: int | None = 1, progress: Progress | None = None) -> Results:
    """Estimate the statistical power for each size of effect, number of trials and number of participants."""
    target = design.target
    on_session = _counting_sessions(design.sessions, progress)
    jobs = {}
    effects = []
    notes = list(design.notes)
    for trials in design.protocols:
        pools = {size: _analyse_pool(design, trials, size, processes, on_session) for size in design.plantings}
        measures = _in_common({size: target.measure(each) for size, each in pools.items()}, design, trials)
        points = measures[0].columns
        for size in design.sizes:
            results = pools.get(size, pools[0])
            population = _population(measures, size, design)
            if size:
                effects.append((trials, *_describe(population, points, target.unit(results))))
            else:
                notes += _pool_notes(population, design, trials)
            power_for = target.power_function(results, points, population, planted=bool(size))
            for subjects in design.subjects:
                rng = np.random.default_rng([design.seed, subjects])
                jobs[size, trials, subjects] = partial(power_for, subjects, rng)

    estimates = run_jobs(operator.call, list(jobs.values()), processes=processes)
    power = _power_table(dict(zip(jobs, estimates, strict=True)))
    if too_few := [each for each in design.subjects if not target.can_reach_alpha(each)]:
        notes.append(
            f"With {' or '.join(map(str, too_few))} participants, no p-value of the cluster test can be below "
            f"{target.alpha:g}. So nothing can be found, however large the effect."
        )
        power.loc[power["subjects"].isin(too_few), "high"] = 0.0
    tables = {"power": power, "effects": pd.DataFrame(effects, columns=_EFFECTS).round(6)}
    return Results(tables, {}, _settings(design), (), tuple(notes))


def _population(measures: dict[float, pd.DataFrame], size: float, design: Design) -> Population:
    """Describe all possible participants at one size of the effect. At size 0 the groups are alike."""
    target = design.target
    unplanted = as_maps(measures[0])
    if target.supposed:
        return replace(target.supposed.population(unplanted, size), groups=target.groups)
    if size:
        return replace(with_effect(as_maps(measures[size]), unplanted), groups=target.groups)
    return without_effect(unplanted)


def _counting_sessions(total: int, progress: Progress | None) -> Progress:
    """Start one count over all pools, and give the callback through which each pool adds its sessions."""
    done = count(1)

    def on_session(analysed: int, _: int) -> None:
        if progress and analysed:
            progress(next(done), total)

    if progress:
        progress(0, total)
    return on_session


def _power_table(estimates: dict[tuple[float, int, int], Estimate]) -> pd.DataFrame:
    rows = [(*key, *np.round(estimate, 4)) for key, estimate in estimates.items()]
    table = pd.DataFrame(rows, columns=["effect", "trials", "subjects", "power", "low", "high"])
    return table.sort_values("effect", ascending=False, kind="stable", ignore_index=True)


def _analyse_pool(design: Design, trials: int, size: float, processes: int | None, progress: Progress) -> Results:
    """Every pool has the same seed, and so the same people. Those of one number of trials also have the same noise."""
    rig = design.rig if design.target.needs_eeg else design.rig.model_copy(update={"eeg": None})
    with tempfile.TemporaryDirectory(prefix="stimsys-power-") as folder:
        simulate_study(
            design.protocols[trials],
            rig,
            Path(folder),
            subjects=design.pool,
            seed=design.seed,
            planting=design.plantings[size],
            processes=processes,
        )
        participants = find_participants([Path(folder)], design.pool_recipe.input)
        try:
            return run_analysis(participants, design.pool_recipe, Execution(processes, progress=progress))
        except InputError as error:
            why = str(error).replace(f"{participants[0].paths[0]}: ", "")
            raise InputError(
                f"Sessions of {design.amount(trials)} cannot be analysed. If they are too short, raise --trials.\n{why}"
            ) from None


def _in_common(measures: dict[float, pd.DataFrame], design: Design, trials: int) -> dict[float, pd.DataFrame]:
    """Keep the participants and points that were measured at every size."""
    first, last = measures[0].align(measures[max(measures)], join="inner")
    if len(first) < SMALLEST_POOL:
        raise InputError(
            f"With {design.amount(trials)}, only {len(first)} of {design.pool} simulated participants can be "
            f"analysed, and {SMALLEST_POOL} are the least. Raise --trials or --pool."
        )
    if len(measures) > 1 and first.equals(last):
        raise InputError(
            f'These stimuli evoke no response to "{design.planting.cause}" in the simulated participant, so there is '
            "no effect to find. See docs/methods/simulation.md for what the participant hears."
        )
    if not first.std().gt(0).any():
        raise InputError(
            f"With {design.amount(trials)}, {design.target.measured()} is the same in all simulated participants, so "
            "its scatter is not known. Raise --trials or --pool."
        )
    points = measures[0].columns.intersection(first.columns)
    return {size: each.loc[first.index, points] for size, each in measures.items()}


def _describe(population: Population, points: pd.MultiIndex, unit: str) -> tuple[Any, ...]:
    place, along = points[np.abs(population.pattern).argmax()]
    peak = _PEAK_BY_AXIS.get(str(points.names[1]), "{}").format(place, along)
    return len(population.values), peak, population.mean, population.sd, unit, *population.standardised()


def _pool_notes(unplanted: Population, design: Design, trials: int) -> Iterator[str]:
    if lost := design.pool - len(unplanted.values):
        yield (
            f"With {design.amount(trials)}, {lost} of {design.pool} simulated participants could not be analysed. "
            "The numbers of participants are of those who can."
        )
    if unplanted.pattern.any() and not design.target.compares_groups:
        yield (
            f"With {design.amount(trials)}, the measure clearly differs from 0 even with nothing planted, since the "
            "stimuli or the models differ in other ways too. Not all findings at size 0 are then due to chance."
        )


def _effect_settings(design: Design) -> dict[str, Any]:
    if supposed := design.target.supposed:
        return {"cause": None, "size": design.planting.size, **asdict(supposed)}
    return asdict(design.planting)


def _settings(design: Design) -> dict[str, Any]:
    return {
        "protocol": list(design.protocols.values())[-1].model_dump(mode="json"),
        "trials": {"setting": design.counted, "values": list(design.protocols)},
        "rig": design.rig.model_dump(mode="json"),
        "recipe": design.target.recipe.model_dump(mode="json"),
        "effect": _effect_settings(design),
        "test": design.target.named_test(),
        "groups": list(design.target.groups),
        "pool": design.pool,
        "seeds": {"simulation": design.seed, "recipe": design.target.recipe.seed},
    }
