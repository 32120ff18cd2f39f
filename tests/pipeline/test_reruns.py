import numpy as np
import pytest

import stimsys
from stimsys.pipeline import participant_data
from stimsys.report.page import Report
from tests.support.recordings import erps, oddball_raw, save
from tests.support.reruns import assert_rerun_cleans_nothing

CONDITIONS = {"standard": "1", "deviant": "2"}
TESTS = {"conditions": CONDITIONS, "statistics.permutations": 100}
REVERSED = {"contrasts.reversed": "standard - deviant"}
P3 = {"name": "p3", "kind": "mean", "window": [0.25, 0.35], "channels": ["Cz"]}
LATE = P3 | {"window": [0.7, 1.0]}
ALPHA = {"name": "alpha", "window": [0.1, 0.4]}


@pytest.fixture
def recording(tmp_path):
    raw = oddball_raw(sfreq=100, trials=18, channels=["Fz", "Cz", "Pz"])
    raw.annotations.append(8.0, 0.2, "BAD_cough")
    return save(raw, tmp_path / "a_raw.fif")


@pytest.mark.parametrize(
    ("recipe", "settings", "changes"),
    [
        ("oddball", TESTS, REVERSED | {"measures": [P3], "statistics.mixed_models": False}),
        ("erp", {"statistics.permutations": 100, "statistics.mixed_models": False}, {"measures": [LATE]}),
        ("time-frequency", TESTS | {"frequencies": [10, 12], "epoch.tmax": 0.5}, REVERSED | {"measures": [ALPHA]}),
        ("decoding", TESTS | {"frequencies": [10], "decoder.step": 0.1, "folds.count": 2}, REVERSED),
        (
            "tagging",
            {"conditions": CONDITIONS, "frequencies": [10], "epoch.tmax": 1},
            REVERSED | {"harmonics": 2, "channels": ["Cz"], "average": "spectra"},
        ),
    ],
)
def test_other_measures_and_contrasts_need_no_cleaning(recording, tmp_path, recipe, settings, changes):
    assert_rerun_cleans_nothing(recipe, [recording], settings, changes, tmp_path)


def test_the_cache_holds_the_kept_epochs_of_the_latest_two_analyses(recording, tmp_path):
    for tmax in (0.4, 0.5, 0.6):
        trials = erps(recording, cache=tmp_path / "cache", **{"epoch.tmax": tmax}).tables["trials"]
    kept = trials["dropped"].eq("").sum()
    shapes = set()
    for path in tmp_path.glob("cache/cleaned-*"):
        with np.load(path) as file:
            shapes |= {array.shape for array in file.values() if array.ndim == 2}
    assert (kept, shapes) == (17, {(3, kept * 71), (3, kept * 81)})


def test_saving_reads_each_recording_once_and_passes_over_one_that_fails(recording, tmp_path, monkeypatch):
    reads, real = [], participant_data.read_recording
    monkeypatch.setattr(participant_data, "read_recording", lambda path, **k: reads.append(path) or real(path, **k))
    monkeypatch.setattr("stimsys.api.analyses.draw_report", lambda *_: Report("", {}, []))
    too_few = save(oddball_raw(sfreq=100, trials=3), tmp_path / "b_raw.fif")
    tables = stimsys.analyze(
        [recording, too_few], tmp_path / "out", recipe="oddball", overrides=TESTS, save="epochs,raw"
    )
    assert (reads, tables["left_out"]["subject"].tolist()) == ([recording, too_few], ["b"])
    assert {path.name for path in tmp_path.glob("out/[er]*/*.fif")} == {"a-epo.fif", "a-raw.fif"}
