"""Analysing recordings."""

import logging
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from stimsys.analysis.table import draw_report, run_analysis
from stimsys.api.recipes import Conditions, Inputs, paths_of, recipe_for, require_epochs
from stimsys.base.errors import InputError
from stimsys.base.parallel import Progress
from stimsys.base.settings import Overrides
from stimsys.pipeline.epoching.saving import keep_saved, kinds_to_save, places_of, save_data
from stimsys.pipeline.participants import Execution
from stimsys.pipeline.recipe import Recipe
from stimsys.pipeline.results import Results
from stimsys.preprocessing.cache import Cache
from stimsys.report.folder import require_nothing_lost, require_writable, write_results
from stimsys.report.page import Report
from stimsys.storage.inputs import find_participants

log = logging.getLogger(__name__)

_CACHE = ".cache"


def analyze(
    inputs: Inputs,
    out: str | Path,
    *,
    recipe: str | Path | None = None,
    conditions: Conditions | None = None,
    subject: str | None = None,
    overrides: Overrides | None = None,
    jobs: int | None = 1,
    scheduler: str | None = None,
    cache: str | Path | None = None,
    progress: Progress | None = None,
    save: str | Sequence[str] = (),
) -> dict[str, pd.DataFrame]:
    """Analyse recordings, and write a report with its tables.

    Parameters
    ----------
    inputs : str or Path, or a sequence of them
        Study folders, session folders, BIDS folders or recording files. Each file is one participant, unless
        `subject` is given.
    out : str or Path
        The results folder. Earlier results in it are replaced.
    recipe : str or Path, optional
        The name of a built-in recipe, or the path of a TOML file. By default a stimsys study or its BIDS export gets
        its protocol's recipe.
    conditions : mapping, optional
        The event labels of each condition, such as ``{"standard": "1", "deviant": ["2", "3"]}``. These replace the
        recipe's conditions.
    subject : str, optional
        Treat all inputs as runs of one participant with this ID.
    overrides : mapping, optional
        Settings of the recipe to change, such as ``{"filter.high": 40}``. The keys are those of ``--set``.
    jobs : int or None
        How many participants are analysed at a time. None means one per processor core, up to 4.
        With more than one, a script must call this function under ``if __name__ == "__main__":``.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then analyse the participants.
    cache : str or Path, optional
        The folder that keeps finished steps, so that a second analysis is faster. By default it is
        ``.cache`` within `out`.
    progress : callable, optional
        A function that is called as ``progress(done, total)``, with numbers of participants.
    save : str, or a sequence of them
        What to save in `out` as files for MNE, for each participant: any of ``"epochs"``, ``"raw"`` and ``"ica"``.

    Returns
    -------
    dict of str to pandas.DataFrame
        The report's tables by name. docs/reference/files.md describes them. Check the table ``left_out``, which lists
        the participants who could not be analysed. An error is raised only if nobody can be analysed.

    Examples
    --------
    >>> tables = stimsys.analyze("study", "results", overrides={"filter.high": 30})
    >>> significant = tables["clusters"].query("p < 0.05")
    """
    out = Path(out)
    paths = paths_of(inputs)
    settings = recipe_for(paths, recipe, overrides, conditions)
    kinds = kinds_to_save(save or ())
    cuts_epochs = require_epochs(settings, "--save") if kinds else None
    require_writable(out)
    cache_folder = Path(cache) if cache else out / _CACHE
    execution = Execution(jobs, scheduler, Cache(cache_folder.absolute()), progress)
    participants = find_participants(paths, settings.input, subject=subject)
    places = places_of(participants, kinds)
    require_nothing_lost(
        out,
        inputs=[path for files in participants for path in files.paths],
        new=[place for own in places.values() for place in own.values()],
    )
    if not cuts_epochs:
        with _removed_if_refused(out):
            results = run_analysis(participants, settings, execution)
        _warn(results)
        write_results(out, results, _report(results, settings))
        return dict(results.tables)

    with _removed_if_refused(out), _drafts_in(out) as drafts:
        saved = save_data(participants, places, cuts_epochs, execution, Path(drafts))
        results = run_analysis(participants, settings, execution)
        notes = keep_saved(saved, [origin.subject for origin in results.origins])
        results = replace(results, warnings=(*results.warnings, *notes))
        _warn(results)
        write_results(out, results, _report(results, settings), saved=Path(drafts))
    return dict(results.tables)


@contextmanager
def _removed_if_refused(out: Path) -> Iterator[None]:
    """Leave no new folder behind that holds only a cache. A cache with ICA fits stays, since those are slow."""
    is_new = not out.exists()
    try:
        yield
    except InputError:
        if is_new and not any((out / _CACHE).glob("ica-*")):
            shutil.rmtree(out / _CACHE, ignore_errors=True)
            with suppress(OSError):
                out.rmdir()
        raise


def _drafts_in(out: Path) -> TemporaryDirectory[str]:
    out.mkdir(parents=True, exist_ok=True)
    return TemporaryDirectory(prefix=".saving-", dir=out, ignore_cleanup_errors=True)


def _warn(results: Results) -> None:
    for warning in results.warnings:
        log.warning("%s", warning)
    for name, reason in results.tables["left_out"].itertuples(index=False):
        log.warning("%s is left out. %s", name, reason)


def _report(results: Results, recipe: Recipe) -> Report:
    report = draw_report(results, recipe)
    for note in report.notes:
        log.warning("%s", note)
    return report
