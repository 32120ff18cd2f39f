"""The chance of finding an effect, by simulation."""

import logging
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from stimsys.base.parallel import Progress
from stimsys.base.settings import Overrides
from stimsys.power_analysis.design import Design, design_power
from stimsys.power_analysis.pools import estimate_power
from stimsys.power_analysis.report.page import power_report
from stimsys.report.folder import require_writable, write_results

log = logging.getLogger(__name__)


def power(
    protocol: str | Path,
    out: str | Path | None = None,
    *,
    effect: float = 1.0,
    subjects: int | Sequence[int] | None = None,
    trials: int | Sequence[int] | None = None,
    pool: int | None = None,
    seed: int | None = None,
    rig: str | Path | None = None,
    recipe: str | Path | None = None,
    overrides: Overrides | None = None,
    jobs: int | None = 1,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Give the chance of finding `effect` times the simulator's usual effect, for numbers of `subjects` and `trials`.

    Rows whose ``effect`` is 0 hold the false-positive rate. With `out`, the report is written there. `pool`
    participants are simulated in full, and studies are drawn from what they show. `overrides` are the protocol's or,
    after ``recipe.``, the recipe's. `jobs` and `progress` are as for `simulate`.

    >>> stimsys.power("cadence", effect=0.5, subjects=[8, 16], trials=[100, 200], seed=1)
    """
    design = design_power(
        protocol,
        effect=effect,
        subjects=subjects,
        trials=trials,
        pool=pool,
        seed=seed,
        rig=rig,
        recipe=recipe,
        overrides=overrides or {},
    )
    if out is not None:
        require_writable(out := Path(out))
    return carry_out(design, out, jobs=jobs, progress=progress)


def carry_out(design: Design, out: Path | None, *, jobs: int | None, progress: Progress | None) -> pd.DataFrame:
    """Do the work of a design that has been checked, and write its report."""
    results = estimate_power(design, processes=jobs, progress=progress)
    for warning in results.warnings:
        log.warning("%s", warning)
    if out:
        write_results(out, results, power_report(results, design))
    return results.tables["power"]
