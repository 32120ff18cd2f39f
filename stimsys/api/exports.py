"""Handing a study on."""

import logging
from pathlib import Path

from stimsys.base.errors import InputError
from stimsys.base.parallel import Progress
from stimsys.base.settings import Overrides
from stimsys.storage.bids.export import export_bids
from stimsys.storage.reading import Reading
from stimsys.storage.study.session import find_sessions

log = logging.getLogger(__name__)


def export(
    study: str | Path, *, bids: str | Path, overrides: Overrides | None = None, progress: Progress | None = None
) -> Path:
    """Write a study's recordings, events, ratings and stimuli to the new folder `bids`, and return that.

    >>> stimsys.export("study", bids="study-bids")
    """
    if not (sessions := find_sessions(Path(study))):
        raise InputError(f"{study} is not a stimsys study: it holds no sub-*/ses-*/session.json. Check the path.")
    for note in export_bids(sessions, Path(bids), Reading.of_overrides(overrides), progress or (lambda *_: None)):
        log.warning("%s", note)
    return Path(bids)
