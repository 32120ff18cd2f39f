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

from stimsys.base.errors import InputError
from stimsys.base.parallel import Progress, run_jobs
from stimsys.pipeline.participants import Execution
from stimsys.pipeline.results import Results
from stimsys.power_analysis.design import SMALLEST_POOL, Design
from stimsys.power_analysis.estimation import Population, with_effect, without_effect
from stimsys.power_analysis.targets.target import as_maps
from stimsys.simulation.study import simulate_study
from stimsys.storage.inputs import find_participants

_EFFECTS = ["trials", "pool", "peak", "mean", "sd", "unit", "dz", "dz_low", "dz_high"]


def estimate_power(design: Design, *, processes: int | None = 1, progress: Progress | None = None) -> Results:
    """Work out the chance of a finding for each size of effect, number of trials and number of participants."""
    target, done = design.target, count(1)

    def tell(analysed: int, _: int) -> None:
        if progress and analysed:
            progress(next(done), design.sessions)

    if progress:
        progress(0, design.sessions)
    jobs, effects, notes = {}, [], list[str]()
    for trials in design.protocols:
        pools = {size: _analyse_pool(design, trials, size, processes, tell) for size in design.sizes}
        measures = _in_common({size: target.measure(each) for size, each in pools.items()}, design, trials)
        points, twins = measures[0].columns, as_maps(measures[0])
        for size, results in pools.items():
            population = with_effect(as_maps(measures[size]), twins) if size else without_effect(twins)
            if size:
                effects.append((trials, *_describe(population, points, target.unit(results))))
            else:
                notes += _pool_notes(population, design, trials)
            chance = target.chance(results, points, population, planted=bool(size))
            for subjects in design.subjects:
                jobs[size, trials, subjects] = partial(chance, subjects, np.random.default_rng([design.seed, subjects]))

    chances = run_jobs(operator.call, list(jobs.values()), processes=processes)
    power = pd.DataFrame(
        [(*key, *np.round(each, 4)) for key, each in zip(jobs, chances, strict=True)],
        columns=["effect", "trials", "subjects", "power", "low", "high"],
    ).sort_values("effect", ascending=False, kind="stable", ignore_index=True)
    if few := [str(each) for each in design.subjects if not target.can_reach_alpha(each)]:
        notes.append(
            f"With {' or '.join(few)} participants, no p-value of the cluster test can be below "
            f"{target.recipe.statistics.alpha:g}. So nothing can be found, however large the effect."
        )
        power.loc[~power["subjects"].map(target.can_reach_alpha), "high"] = 0.0
    tables = {"power": power, "effects": pd.DataFrame(effects, columns=_EFFECTS).round(6)}
    return Results(tables, {}, _settings(design), (), tuple(notes))


def _analyse_pool(design: Design, trials: int, size: float, processes: int | None, progress: Progress) -> Results:
    """Every pool has the same seed, and so the same people. Those of one number of trials also have the same noise."""
    with tempfile.TemporaryDirectory(prefix="stimsys-power-") as folder:
        simulate_study(
            design.protocols[trials],
            design.rig,
            Path(folder),
            subjects=design.pool,
            seed=design.seed,
            planting=replace(design.planting, size=size),
            processes=processes,
        )
        participants = find_participants([Path(folder)], design.pool_recipe.input)
        try:
            return design.target.analyse(participants, design.pool_recipe, Execution(processes, progress=progress))
        except InputError as error:
            why = str(error).replace(f"{participants[0].paths[0]}: ", "")
            raise InputError(
                f"Sessions of {design.amount(trials)} cannot be analysed. Raise --trials.\n{why}"
            ) from None


def _in_common(measures: dict[float, pd.DataFrame], design: Design, trials: int) -> dict[float, pd.DataFrame]:
    """Keep the participants and points that were measured at every size."""
    first, last = measures[0].align(measures[design.planting.size], join="inner")
    if len(first) < SMALLEST_POOL:
        raise InputError(
            f"With {design.amount(trials)}, only {len(first)} of {design.pool} simulated participants can be "
            f"analysed, and {SMALLEST_POOL} are the least. Raise --trials or --pool."
        )
    if design.planting.size and first.equals(last):
        raise InputError(
            f'These stimuli evoke no response to "{design.planting.cause}" in the simulated participant, so there is '
            "no effect to find. See docs/simulation.md for what the participant hears."
        )
    return {
        size: each.loc[first.index, measures[0].columns.intersection(first.columns)] for size, each in measures.items()
    }


def _describe(population: Population, points: pd.MultiIndex, unit: str) -> tuple[Any, ...]:
    place, along = points[np.abs(population.pattern).argmax()]
    peak = {"time": "{}, {:.2f} s", "frequency": "{}, {:g} Hz", "rate": "{}, bin {}"}.get(str(points.names[1]), "{}")
    dz = population.standardised()
    return len(population.values), peak.format(place, along), population.mean, population.sd, unit, *dz


def _pool_notes(unplanted: Population, design: Design, trials: int) -> Iterator[str]:
    if lost := design.pool - len(unplanted.values):
        yield (
            f"With {design.amount(trials)}, {lost} of {design.pool} simulated participants could not be analysed. "
            "The numbers of participants are of those who can."
        )
    if unplanted.pattern.any():
        yield (
            f"With {design.amount(trials)}, the measure clearly differs from 0 even with nothing planted, since the "
            "stimuli or the models differ in other ways too. Not all findings at size 0 are then due to chance."
        )


def _settings(design: Design) -> dict[str, Any]:
    return {
        "protocol": list(design.protocols.values())[-1].model_dump(mode="json"),
        "trials": {"setting": design.counted, "values": list(design.protocols)},
        "rig": design.rig.model_dump(mode="json"),
        "recipe": design.target.recipe.model_dump(mode="json"),
        "effect": asdict(design.planting),
        "pool": design.pool,
        "seeds": {"simulation": design.seed, "recipe": design.target.recipe.seed},
    }
