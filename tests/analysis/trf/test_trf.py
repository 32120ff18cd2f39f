import json

import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import stimsys
from stimsys.analysis.trf.group import analyse_trfs
from stimsys.analysis.trf.lagged import centred_impulses, shuffled_impulses
from stimsys.storage.series import read_series
from tests.support.lab import Lab
from tests.support.music import irregular, write_plucks
from tests.support.recordings import CHANNELS, results_of, save
from tests.support.reruns import assert_rerun_cleans_nothing

QUICK = {
    "trials.sfreq": 32,
    "ica.enabled": False,
    "bad_channels.find": False,
    "control.draws": 3,
    "ridge.lambdas": [0.1, 10, 1000],
    "statistics.draws": 200,
}
NO_BEATS = {f"models.{name}": [] for name in ("beat", "meter", "key_clarity", "tonal_stability")}
RATED = {"features.tension.file": "{piece}.csv", "models.rated": ["envelope", "tension"]}
PIECES, LENGTH, SFREQ = ("a", "b", "c", "d"), 8.0, 100


def trfs(*inputs, **overrides):
    return results_of(analyse_trfs, "trf", inputs, QUICK | overrides).tables


def peak(kernels, query):
    rows = kernels.query(query)
    return rows.loc[rows["weight"].abs().idxmax()]


@pytest.fixture
def foreign(tmp_path, monkeypatch):
    """Another lab's recording. Cz dips 125 ms after each note, and Pz follows a rating by 250 ms."""
    monkeypatch.chdir(tmp_path)
    rng, times = np.random.default_rng(0), np.arange(85 * SFREQ) / SFREQ
    data, starts = rng.normal(0, 2e-6, (len(CHANNELS), len(times))), 2 + 10 * np.arange(8)
    for number, name in enumerate(PIECES):
        notes, rating = irregular(LENGTH, 0.4, number), pd.Series(rng.normal(size=81), np.arange(81) / 10)
        write_plucks(f"{name}.wav", notes, LENGTH, rate=16_000)
        rating.to_csv(f"{name}.csv", header=["tension"], index_label="time")
        for start in starts[number::4]:
            data[CHANNELS.index("Cz")] -= 5e-6 * np.exp(
                -0.5 * ((times[:, None] - start - notes - 0.15) / 0.03) ** 2
            ).sum(1)
            data[CHANNELS.index("Pz")] += 3e-6 * np.interp(times - start - 0.25, rating.index, rating, 0, 0)
    pd.DataFrame({"event": range(11, 15), "audio": [f"{name}.wav" for name in PIECES], "remarks": "ok"}).to_csv(
        "music.csv", index=False
    )
    raw = mne.io.RawArray(data, mne.create_info(CHANNELS, SFREQ, "eeg"), verbose="error")
    return save(raw.set_annotations(mne.Annotations(starts, 0, ["11", "12", "13", "14"] * 2)), tmp_path / "p1_raw.fif")


def test_a_foreign_recording_gives_the_planted_kernels_of_the_envelope_and_of_a_rating(foreign):
    settings = QUICK | NO_BEATS | RATED | {"music": "music.csv", "ridge.methods": ["trial", "stimulus", "banded"]}
    tables = stimsys.analyze(foreign, "out", recipe="trf", overrides=settings)
    notes, rating = (
        peak(tables["trf"], f"model == 'rated' and feature == '{name}'") for name in ("envelope", "tension")
    )
    assert (notes["channel"], notes["weight"] < 0, notes["lag"]) == ("Cz", True, pytest.approx(0.125, abs=0.04))
    assert (rating["channel"], rating["weight"] > 0, rating["lag"]) == ("Pz", True, 0.25)
    accuracy = tables["accuracy"].query("channel == 'Pz'").pivot(index="method", columns="model", values="r")
    assert (accuracy["rated"] > 0.7).all()
    assert (accuracy["envelope"].abs() < 0.2).all()
    assert tables["participants"].filter(like="_folds").to_numpy().tolist() == [[8, 4, 4]]
    assert tables["backward"]["r"].item() > 0.4 > 0.1 > abs(tables["backward"]["chance"].item())
    assert "With one participant, nothing is tested" in (foreign.parent / "out/report.html").read_text("utf-8")


def test_a_group_finds_a_rating_at_its_lag_and_not_one_that_nobody_responds_to(foreign):
    raw, rng = mne.io.read_raw(foreign, preload=True, verbose="error"), np.random.default_rng(1)
    noisy = (raw.copy().apply_function(lambda data: data + rng.normal(0, 4e-6, data.shape)) for _ in range(7))
    files = [save(each, foreign.with_name(f"q{number}_raw.fif")) for number, each in enumerate(noisy)]
    for name in PIECES:
        pd.DataFrame({"time": np.arange(81) / 10, "decoy": rng.normal(size=81)}).to_csv(f"{name}.txt", index=False)
    settings = QUICK | NO_BEATS | RATED | {"music": "music.csv", "ridge.methods": "stimulus", "control.draws": 0}
    settings |= {"features.decoy.file": "{piece}.txt", "models.decoy": ["envelope", "decoy"], "backward.features": []}
    settings |= {"comparisons.tension": ["envelope", "rated"], "comparisons.decoy": ["envelope", "decoy"]}
    tests = stimsys.analyze(files, "out", recipe="trf", overrides=settings)["kernel_tests"].set_index("comparison")
    assert tests.loc["tension", ["channel", "lag", "sign", "p"]].tolist() == ["Pz", 0.25, 1, 1 / 64]
    assert "the EEG varies with tension, but not with decoy." in (foreign.parent / "out/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("rating", "settings", "message"),
    [
        ("time,tension\n0,1\n8,1\n", {}, 'The feature "tension" is constant in every trial'),
        ("time,tension\n0,1\n4,NaN\n8,2\n", {}, "a.csv, line 3"),
        ("time,tension\n0,1\n3,2\n", {}, "runs from 0 to 3 s, but the music of a lasts 8.00 s"),
        ("tension\n" + "1\n2\n" * 200, {"features.tension.sfreq": 10}, "Check that its rate is 10 Hz"),
        (None, {"lags.tmin": -4, "lags.tmax": 4}, "the lags need over 8.06 s"),
        (None, {"models.rated": ["tensoin"]}, 'There is no feature "tensoin". Did you mean "tension"'),
    ],
)
def test_bad_features_and_lags_are_named(foreign, rating, settings, message):
    for name in PIECES if rating else ():
        (foreign.parent / f"{name}.csv").write_text(rating)
    with pytest.raises(stimsys.InputError, match=message):
        trfs(foreign, music="music.csv", **NO_BEATS | RATED | settings)


def test_a_session_of_another_paradigm_is_analysed_too(small_study):
    tables = trfs(small_study / "sub-01", **{"ridge.methods": "stimulus", "control.shuffles": 1, "lags.tmin": 0})
    plan = pd.read_csv(small_study / "sub-01/ses-01/plan.tsv", sep="\t")
    assert tables["trials"]["piece"].tolist() == plan["stimulus"].tolist()
    assert (tables["comparisons"]["comparison"].nunique(), tables["accuracy"]["r"].abs().min() > 0) == (5, True)


@pytest.mark.long
def test_a_simulated_study_finds_envelope_beat_and_meter_and_no_tonal_feature(tmp_path):
    stimsys.simulate("excerpts", tmp_path / "study", subjects=9, seed=0, rig=Lab(tmp_path).simulated_rig(sfreq=64))
    settings = QUICK | {"ica.enabled": True, "ridge.methods": "stimulus", "control.shuffles": 3, "lags.tmin": 0}
    tables = stimsys.analyze(tmp_path / "study", tmp_path / "out", recipe="trf", overrides=settings)
    headline = json.loads((tmp_path / "out/results.json").read_bytes())["findings"][0]
    assert "with envelope, beat and meter, but not with key clarity and tonal stability" in headline
    beat = peak(tables["trf"], "model == 'beat' and feature == 'beat' and channel == 'Cz'")
    assert (beat["weight"] > 0, beat["lag"]) == (True, pytest.approx(0.15, abs=0.04))
    at_250 = tables["trf"].query("model == 'meter' and channel == 'Fz' and lag == 0.25").set_index("part")["weight"]
    assert at_250["strong"] < min(0, at_250["weak"])


@given(st.lists(st.floats(-1e6, 1e6), min_size=2, max_size=20), st.sampled_from(["\t", ",", ";"]), st.booleans())
def test_a_series_is_read_as_it_was_written(tmp_path_factory, values, delimiter, in_milliseconds):
    path, times = tmp_path_factory.mktemp("series") / "rating.csv", np.arange(len(values)) / 4
    written = {"time_ms": 1000 * times} if in_milliseconds else {"Time": times}
    pd.DataFrame(written | {"tension": values, "remarks": "ok"}).to_csv(path, sep=delimiter, index=False)
    found = read_series(path).squeeze(axis=1)
    assert (found.index.tolist(), found.tolist()) == (times.tolist(), pytest.approx(values))


@given(st.lists(st.sampled_from([0.0, 0.0, 0.3, 0.5, 0.9]), min_size=1, max_size=40), st.integers(0, 99))
def test_shuffling_and_centring_leave_the_impulses_at_their_times(heights, seed):
    signal = np.array(heights)[:, None]
    shuffled, centred = shuffled_impulses(signal, np.random.default_rng(seed)), centred_impulses(signal)
    assert ((shuffled > 0).tolist(), sorted(shuffled.ravel())) == ((signal > 0).tolist(), sorted(heights))
    assert (centred[signal == 0].any(), centred.sum()) == (False, pytest.approx(0))
    assert np.diff(centred[signal > 0]) == pytest.approx(np.diff(signal[signal > 0]))


def test_other_models_and_statistics_need_no_cleaning(foreign, tmp_path):
    settings = QUICK | NO_BEATS | {"music": "music.csv", "ridge.methods": ["stimulus"]}
    changes = RATED | {"control.draws": 2, "lags.tmax": 0.3, "ridge.lambdas": [1, 100], "statistics.alpha": 0.01}
    assert_rerun_cleans_nothing("trf", [foreign], settings, changes, tmp_path)
