"""Statistical power, by simulation."""

import logging
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from stimsys.base.parallel import Progress
from stimsys.base.settings import Overrides
from stimsys.power_analysis.design import Design, design_power
from stimsys.power_analysis.pools import estimate_power
from stimsys.power_analysis.question import Question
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
    measure: str | None = None,
    test: str | None = None,
    difference: float | None = None,
    groups: Sequence[float] | None = None,
) -> pd.DataFrame:
    """Estimate a study's statistical power by simulation, for several numbers of participants and trials.

    A pool of participants is simulated and analysed in full, and many studies are drawn from its results. The
    simulated participants were not fitted to real recordings, so choose an `effect` that matches the literature.

    Parameters
    ----------
    protocol : str or Path
        The name of a built-in protocol, or the path of a TOML file.
    out : str or Path, optional
        A folder for the report and its tables. By default nothing is written.
    effect : float
        The effect size, from 0 to 5 times the simulator's usual effect. Size 0 is always run too.
    subjects : int or sequence of int, optional
        The sample sizes to try. By default 6, 8, 12, 16 and 24, times the number of groups.
    trials : int or sequence of int, optional
        The numbers of trials to try, or of what the protocol counts: repeats, excerpts, blocks or pieces. Each number
        is simulated anew. By default, two or three numbers up to the protocol's own.
    pool : int, optional
        How many participants are simulated in full: at least 4, and by default 8 or 10. A larger pool narrows the
        confidence intervals, and takes longer.
    seed : int, optional
        The random seed. By default a new one is drawn, and the report names it.
    rig : str or Path, optional
        A simulated rig. By default, the one that suits the protocol.
    recipe : str or Path, optional
        The recipe whose test should find the effect. By default, the protocol's own.
    overrides : mapping, optional
        Settings of the protocol or, after ``recipe.``, of the recipe, as in ``{"recipe.statistics.alpha": 0.01}``.
    jobs : int or None
        The number of processes. With None, stimsys chooses by the number of cores.
    progress : callable, optional
        A function that is called as ``progress(done, total)``, with numbers of sessions.
    measure : str, optional
        The dependent variable: one of the recipe's measures, ``"accuracy"``, ``"response_time"``, or ``"clusters"``
        for an ERP's cluster test. The default is ``"clusters"`` if there are two conditions or no measures. Otherwise
        it is the recipe's first measure.
    test : str, optional
        A contrast or an ANOVA's effect, named as in the results: ``"violation"``, ``"harmony:tempo"``,
        ``"violation by group"``. By default the first contrast that has an effect to find.
    difference : float, optional
        The true difference in the measure, in µV, in seconds or as a proportion. It replaces the simulator's effect.
    groups : sequence of float, optional
        Each group's share of the effect, as in ``[1, 0.5]``. `subjects` then counts all groups together.

    Returns
    -------
    pandas.DataFrame
        A row for each ``effect``, ``trials`` and ``subjects``, with the ``power`` and its 95% interval from ``low`` to
        ``high``. Rows whose ``effect`` is 0 hold the false-positive rate.

    Examples
    --------
    >>> table = stimsys.power("cadence", effect=0.5, subjects=[8, 16], trials=[100, 200], seed=1)
    >>> table.query("effect > 0 and power >= 0.8")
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
        question=Question(measure, test, difference, groups),
    )
    if out is not None:
        out = Path(out)
        require_writable(out)
    return carry_out(design, out, jobs=jobs, progress=progress)


def carry_out(design: Design, out: Path | None, *, jobs: int | None, progress: Progress | None) -> pd.DataFrame:
    """Do the work of a design that has been checked, and write its report."""
    results = estimate_power(design, processes=jobs, progress=progress)
    for warning in results.warnings:
        log.warning("%s", warning)
    if out:
        write_results(out, results, power_report(results, design))
    return results.tables["power"]
