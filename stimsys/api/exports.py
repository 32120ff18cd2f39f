"""Handing a study on."""

import logging
from pathlib import Path

from stimsys.base.errors import InputError
from stimsys.base.parallel import Progress, ignore_progress
from stimsys.base.settings import Overrides
from stimsys.storage.bids.export import export_bids
from stimsys.storage.reading import Reading
from stimsys.storage.study.session import find_sessions

log = logging.getLogger(__name__)


def export(
    study: str | Path, *, bids: str | Path, overrides: Overrides | None = None, progress: Progress | None = None
) -> Path:
    """Export a study to BIDS, with its recordings, events, responses and stimuli.

    Parameters
    ----------
    study : str or Path
        A stimsys study, or one participant or session of it.
    bids : str or Path
        A new folder for the BIDS dataset.
    overrides : mapping, optional
        Corrections to how the recordings are read: the keys of a recipe's ``[input]`` table, such as ``"input.unit"``.
    progress : callable, optional
        A function that is called as ``progress(done, total)``, with numbers of sessions.

    Returns
    -------
    Path
        The folder `bids`.

    Examples
    --------
    >>> folder = stimsys.export("study", bids="study-bids")
    """
    sessions = find_sessions(Path(study))
    if not sessions:
        raise InputError(f"{study} is not a stimsys study: it holds no sub-*/ses-*/session.json. Check the path.")
    notes = export_bids(sessions, Path(bids), Reading.of_overrides(overrides), progress or ignore_progress)
    for note in notes:
        log.warning("%s", note)
    return Path(bids)
