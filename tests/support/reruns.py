"""Checking what the cache saves when an analysis is run again."""

from unittest.mock import patch

import pandas as pd

from stimsys.analysis.table import run_analysis
from stimsys.pipeline import participant_data
from stimsys.preprocessing import cleaning
from stimsys.preprocessing.cache import Cache
from tests.support.recordings import results_of


def assert_rerun_cleans_nothing(recipe, inputs, settings, changes, folder):
    """After `changes`, nothing is read or cleaned, and the results are those of an analysis with no cache."""
    cache = Cache(folder / "cache")
    with (
        patch.object(participant_data, "read_recording", wraps=participant_data.read_recording) as reading,
        patch.object(cleaning, "band_pass", wraps=cleaning.band_pass) as filtering,
    ):
        results_of(run_analysis, recipe, inputs, settings, cache)
        at_first = reading.call_count, filtering.call_count
        rerun = results_of(run_analysis, recipe, inputs, settings | changes, cache)
        assert min(at_first) > 0
        assert (reading.call_count, filtering.call_count) == at_first
    afresh = results_of(run_analysis, recipe, inputs, settings | changes)
    assert (rerun.warnings, rerun.origins) == (afresh.warnings, afresh.origins)
    for name, table in afresh.tables.items():
        pd.testing.assert_frame_equal(rerun.tables[name], table, check_exact=True, obj=name)
