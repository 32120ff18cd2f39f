"""Localising averages."""

import logging
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from stimsys.base.file_names import distinct_stems
from stimsys.base.tables import format_table
from stimsys.pipeline.sources.estimates import localise_averages
from stimsys.report.figures.brain import sources_on_the_brain
from stimsys.report.saving.formats import to_svg
from stimsys.report.style import house_style
from stimsys.storage.files import file_stem
from stimsys.storage.replacing import write_new

log = logging.getLogger(__name__)


def sources(
    averages: str | Path,
    out: str | Path | None = None,
    *,
    window: tuple[float, float],
    conditions: Sequence[str] | str = (),
    covariance: str | Path | None = None,
    overwrite: bool = False,
) -> pd.DataFrame:
    """Localise the sources of MEG or EEG averages on a template head.

    Parameters
    ----------
    averages : str or Path
        A FIF file of averages, such as ``averages/grand-ave.fif`` in the results of `analyze`.
    out : str or Path, optional
        A folder for the table and a figure for each average. By default nothing is written.
    window : tuple of float
        The start and end of a time window around one peak, in seconds. The window's mean is localised.
    conditions : str, or a sequence of them
        The labels of the averages to localise. By default all are.
    covariance : str or Path, optional
        A file with the noise covariance. By default the noise is estimated from before time 0.
    overwrite : bool
        Whether to replace earlier results in `out` if they differ.

    Returns
    -------
    pandas.DataFrame
        A row for each source of each average, the strongest first, with its ``condition``, ``hemisphere``, MNI
        position and moment. docs/studies/onsets.md describes the columns.

    Examples
    --------
    >>> table = stimsys.sources("audvis-ave.fif", window=(0.08, 0.12), conditions="Right Auditory")
    """
    wanted = [conditions] if isinstance(conditions, str) else conditions
    table, notes = localise_averages(Path(averages), window, wanted, Path(covariance) if covariance else None)
    for note in notes:
        log.warning("%s: %s", averages, note)
    if out is not None:
        texts = {Path(out, "sources.tsv"): format_table(table)}
        by_condition = {file_stem(condition): rows for condition, rows in table.groupby("condition")}
        with house_style():
            for stem, rows in zip(distinct_stems(by_condition), by_condition.values(), strict=True):
                texts[Path(out, f"sources-{stem}.svg")] = to_svg(sources_on_the_brain(rows))
        write_new(texts, overwrite=overwrite)
    return table
