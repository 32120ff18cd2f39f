"""Checking what the cache saves when an analysis is run again."""

from hashlib import sha256
from unittest.mock import patch

import pytest

from stimsys.analysis.table import run_analysis
from stimsys.pipeline import participant_data, participants
from stimsys.preprocessing import cleaning
from stimsys.preprocessing.cache import Cache
from stimsys.preprocessing.packing import pack
from tests.support.recordings import results_of


class _ParticipantsDone(Exception):
    """Stops an analysis before the group's statistics, which take most of a small one's time."""


def assert_rerun_cleans_nothing(recipe, inputs, settings, changes, folder):
    """After `changes`, nothing is read or cleaned, and each participant's results are those without a cache."""
    cache = Cache(folder / "cache")
    with (
        patch.object(participant_data, "read_recording", wraps=participant_data.read_recording) as reading,
        patch.object(cleaning, "band_pass", wraps=cleaning.band_pass) as filtering,
    ):
        _participants_results(recipe, inputs, settings, cache)
        at_first = reading.call_count, filtering.call_count
        rerun = _participants_results(recipe, inputs, settings | changes, cache)
        assert min(at_first) > 0
        assert (reading.call_count, filtering.call_count) == at_first
    assert rerun == _participants_results(recipe, inputs, settings | changes, Cache())


def _participants_results(recipe, inputs, settings, cache):
    """Digest every number and text in them."""

    def run_jobs(work, jobs, **_):
        raise _ParticipantsDone(sha256(pack([work(job) for job in jobs])).hexdigest())

    with patch.object(participants, "run_jobs", run_jobs), pytest.raises(_ParticipantsDone) as done:
        results_of(run_analysis, recipe, inputs, settings, cache)
    return done.value.args
