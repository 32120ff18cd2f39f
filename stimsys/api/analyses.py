"""Analysing recordings."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from stimsys.analysis.table import draw_report, load_recipe, run_analysis
from stimsys.base.errors import InputError
from stimsys.base.parallel import Progress
from stimsys.base.settings import Overrides
from stimsys.pipeline.participants import Execution
from stimsys.preprocessing.cache import Cache
from stimsys.report.folder import require_writable, write_results
from stimsys.storage.inputs import find_participants
from stimsys.storage.study.recipe import study_recipe

log = logging.getLogger(__name__)


def analyze(
    inputs: str | Path | Sequence[str | Path],
    out: str | Path,
    *,
    recipe: str | Path | None = None,
    conditions: Mapping[str, Sequence[str | int] | str | int] | None = None,
    subject: str | None = None,
    overrides: Overrides | None = None,
    jobs: int | None = 1,
    scheduler: str | None = None,
    cache: str | Path | None = None,
    progress: Progress | None = None,
) -> dict[str, pd.DataFrame]:
    """Run a recipe on studies, sessions or recordings, write the report to `out`, and return its tables by name.

    With no `recipe`, a stimsys study or its BIDS export gets that of its paradigm.
    `conditions` gives the event labels of each condition. Each file is one participant, unless `subject` pools them.
    `jobs` and `progress` are as for `simulate`; with the address of a Dask `scheduler`, its workers do the jobs.
    Finished steps are kept in `cache`, by default within `out`. Who cannot be analysed is in the table ``left_out``.

    >>> tables = stimsys.analyze("study", "results")
    >>> tables["clusters"].query("p < 0.05")
    """
    paths = [Path(inputs)] if isinstance(inputs, str | Path) else [Path(each) for each in inputs]
    if not paths:
        raise InputError("There is nothing to analyse. Give at least one study, session or recording.")
    if recipe is None:
        chosen = study_recipe(paths, overrides)
        log.info("Using %s.", chosen)
        recipe, overrides = chosen.name, {**chosen.overrides, **(overrides or {})}
    settings = load_recipe(recipe, {**(overrides or {}), **({"conditions": dict(conditions)} if conditions else {})})
    require_writable(Path(out))
    execution = Execution(jobs, scheduler, Cache(Path(cache or Path(out) / ".cache").absolute()), progress)
    results = run_analysis(find_participants(paths, settings.input, subject=subject), settings, execution)
    for warning in results.warnings:
        log.warning("%s", warning)
    for name, reason in results.tables["left_out"].itertuples(index=False):
        log.warning("%s is left out. %s", name, reason)
    write_results(Path(out), results, draw_report(results, settings))
    return dict(results.tables)
