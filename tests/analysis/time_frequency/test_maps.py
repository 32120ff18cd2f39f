import mne
import numpy as np
import pytest

from stimsys.analysis.table import load_recipe
from stimsys.base.errors import InputError
from stimsys.pipeline.epoching.cutting import MARGIN_SPOILT
from tests.support.oscillations import SMALL, UNTESTED, UNTOUCHED, rhythm_raw, time_frequency
from tests.support.recordings import save

PLAIN = UNTOUCHED | UNTESTED | SMALL


def epochs_of(raw, tmin, tmax):
    return mne.Epochs(raw, tmin=tmin, tmax=tmax, baseline=None, preload=True, verbose="error")


def maps_of(results, column, condition="b"):
    rows = results.tables["time_frequency"].query("condition == @condition")
    return rows[column].to_numpy().reshape(*rows[["channel", "frequency"]].nunique(), -1)


@pytest.mark.parametrize(
    ("method", "mode", "theirs", "factor"),
    [
        ("morlet", "db", "logratio", 10),
        ("multitaper", "percent", "percent", 100),
        ("morlet", "ratio", "ratio", 1),
        ("morlet", "zscore", "zscore", 1),
        ("morlet", "subtract", "mean", 1e12 / 100),
    ],
)
def test_the_table_is_what_mne_makes_of_longer_epochs(tmp_path, method, mode, theirs, factor):
    raw = rhythm_raw(counts=(4, 8))
    recipe = {"wavelets.method": method, "baseline_mode": mode, "wavelets.cycles": [4, 6, 8]}
    results = time_frequency([save(raw, tmp_path / "one_raw.fif")], PLAIN | recipe)
    epochs = epochs_of(raw, -1.5, 2)["b"]
    options = {"n_cycles": [4, 6, 8], "decim": 2, "verbose": "error"}
    total, itc = epochs.compute_tfr(method, [6, 10, 20], average=True, return_itc=True, **options)
    evoked = epochs.average().compute_tfr(method, [6, 10, 20], **options)
    induced = epochs.subtract_evoked().compute_tfr(method, [6, 10, 20], average=True, **options)
    for name, power in {"power": total, "evoked": evoked, "induced": induced}.items():
        power.crop(-0.5, 1).apply_baseline((-0.401, -0.099), theirs, verbose="error")
        np.testing.assert_allclose(maps_of(results, f"{name}_{mode}"), factor * power.data, rtol=1e-4, atol=1e-4)
    np.testing.assert_allclose(maps_of(results, "itc"), itc.crop(-0.5, 1).data, atol=1e-4)


def test_a_common_baseline_keeps_a_steady_difference(tmp_path):
    raw = rhythm_raw(counts=(8, 8))
    for onset in raw.annotations.onset[raw.annotations.description == "b"]:
        louder = slice(round(100 * (onset - 0.9)), round(100 * (onset + 1.4)))
        raw[:, louder] = 3 * raw[:, louder][0]
    results = time_frequency([save(raw, tmp_path / "one_raw.fif")], PLAIN | {"common_baseline": True})
    before = [maps_of(results, "power_db", condition)[1, 1, 5:21].mean() for condition in "ab"]
    np.testing.assert_allclose(before, 10 * np.log10([1 / 5, 9 / 5]), atol=0.3)


def test_nothing_beyond_a_seam_gets_into_a_result(tmp_path):
    raw = rhythm_raw(counts=(5, 5))
    onsets = raw.annotations.onset.copy()
    seams = onsets[[2, 6]] + 1 + [0.1, 0.27]  # the wavelets reach 0.24 s, and their tails 0.4 s
    raw.annotations.append(seams, 0, "BAD boundary")
    clean = time_frequency([save(raw, tmp_path / "clean_raw.fif")], PLAIN)
    for seam in seams:
        after = slice(round(100 * seam), round(100 * seam) + 10)
        raw[:, after] = 1.0
    jumping = time_frequency([save(raw, tmp_path / "jumping_raw.fif")], PLAIN)
    assert jumping.tables["trials"]["dropped"].tolist() == ["", "", MARGIN_SPOILT, *[""] * 7]
    for condition in "ab":
        ours, expected = (maps_of(each, "power_db", condition) for each in (jumping, clean))
        np.testing.assert_allclose(ours, expected, atol=1e-4)


def test_an_artifact_within_the_wavelets_reach_rejects_its_trial(tmp_path):
    raw = rhythm_raw(counts=(3, 3))
    raw[0, round(100 * (raw.annotations.onset[1] - 0.6))] = 1e-3
    results = time_frequency([save(raw, tmp_path / "one_raw.fif")], PLAIN | {"rejection.peak_to_peak_uv": 150})
    assert results.tables["trials"]["dropped"].ne("").tolist() == [False, True, False, False, False, False]


def test_the_edges_of_a_file_of_epochs_are_left_empty(tmp_path):
    raw = rhythm_raw(counts=(6, 6))
    whole = time_frequency([save(raw, tmp_path / "one_raw.fif")], PLAIN)
    cut = time_frequency([save(epochs_of(raw, -0.8, 1), tmp_path / "one-epo.fif")], PLAIN)
    is_late = np.arange(-25, 51) / 50 > 1 - 3 * 3 / (2 * np.pi * 6)
    for column in ("power_db", "itc", "evoked_db"):
        assert np.isnan(maps_of(cut, column)[..., is_late]).all()
    np.testing.assert_allclose(
        maps_of(cut, "power_db")[..., ~is_late], maps_of(whole, "power_db")[..., ~is_late], atol=0.1
    )
    assert any("left empty" in note for note in cut.warnings)
    with pytest.raises(InputError, match="no time can be analysed"):
        time_frequency([save(epochs_of(raw, -0.1, 0.3), tmp_path / "short-epo.fif")], PLAIN)


def test_averages_give_evoked_power_and_are_compared_only_if_that_is_fair(tmp_path):
    paths = []
    for seed in range(2):
        epochs = epochs_of(rhythm_raw(counts=(12, 4), seed=seed), -1, 1.5)
        paths.append(tmp_path / f"p{seed}-ave.fif")
        mne.write_evokeds(paths[-1], epochs.average(by_event_type=True), verbose="error")
    results = time_frequency(paths, SMALL)
    theirs = epochs["b"].average().compute_tfr("morlet", [6, 10, 20], n_cycles=[3, 5, 10], decim=2, verbose="error")
    theirs.crop(-0.5, 1).apply_baseline((-0.401, -0.099), "logratio", verbose="error")
    table = results.tables["time_frequency"]
    ours = table.query("subject == 'p1' and condition == 'b'")["evoked_db"]
    np.testing.assert_allclose(ours, 10 * theirs.data.ravel(), atol=1e-3)
    assert table[["power_db", "induced_db", "itc"]].isna().all(axis=None)
    assert results.tables["cluster_tests"]["kind"].tolist() == ["baseline"]
    forced = time_frequency(paths, SMALL | {"match_trials": False})
    assert forced.tables["cluster_tests"]["kind"].tolist() == ["contrast", "baseline"]


def test_a_large_table_loses_times_and_then_channels_that_nobody_named(tmp_path):
    path = save(rhythm_raw(counts=(3, 3), channels=("Fz", "Cz", "Pz", "Oz")), tmp_path / "one_raw.fif")
    recipe = UNTOUCHED | UNTESTED | {"figures.channels": ["Pz"], "epoch.tmax": 1.0}
    whole = time_frequency([path], recipe)
    assert whole.tables["time_frequency"]["frequency"].max() == 40  # the default yields to the rate of 100 Hz
    for limit, times, channels in [(12_000, 38, "Fz Cz Pz Oz"), (2500, 16, "Fz Pz")]:
        results = time_frequency([path], recipe | {"table.max_rows": limit})
        table = results.tables["time_frequency"]
        assert (table["time"].nunique(), list(table["channel"].unique())) == (times, channels.split())
        assert len(table.merge(whole.tables["time_frequency"])) == len(table) <= limit
        assert any("table.max_rows" in note for note in results.warnings)


def test_a_frequency_that_the_rate_cannot_hold_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"one_raw\.fif: 60 Hz needs a sampling rate above 120 Hz"):
        time_frequency([save(rhythm_raw(counts=(3, 3)), tmp_path / "one_raw.fif")], PLAIN | {"frequencies": [10, 60]})


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"filter.high": 30}, "filter.high = 30 would remove 48 Hz"),
        ({"filter.low": 5}, "filter.low = 5 would remove 4 Hz"),
        ({"filter.notch": 50, "frequencies": "40,100"}, "notch at 50 Hz would remove 100 Hz"),
        ({"filter.notch": "auto", "frequency_range.high": 80}, "would remove 50 Hz"),
        ({"wavelets.cycles": [3, 4, 5]}, "3 numbers for 45 frequencies"),
        ({"wavelets.method": "multitaper", "wavelets.cycles": 2}, "down to 0 Hz"),
        ({"wavelets.time_step": 20}, "longer than the baseline"),
        ({"frequency_range.step": 0.001}, "more than 500 frequencies"),
        ({"epoch.baseline": False, "baseline_mode": "percent"}, "needs a baseline"),
        ({"measures": [{"name": "a", "window": [300, 500]}]}, "must lie within the epoch"),
        ({"measures": [{"name": "a", "window": [0, 1], "band": [60, 80]}]}, "None of the frequencies"),
    ],
)
def test_a_recipe_that_cannot_work_is_refused(overrides, message):
    with pytest.raises(InputError, match=message):
        load_recipe("time-frequency", overrides)


def test_a_bare_recipe_is_the_built_in_one(tmp_path):
    (tmp_path / "mine.toml").write_text('analysis = "time-frequency"\n[filter]\nlow = 0.5\n[epoch]\ntmax = 1.5\n')
    mine, built_in = load_recipe(tmp_path / "mine.toml"), load_recipe("time-frequency")
    assert mine.model_dump(exclude={"description"}) == built_in.model_dump(exclude={"description"})
    rising = load_recipe(
        "time-frequency", {"frequency_range": {"low": 4, "high": 16, "count": 3}, "wavelets.cycles": [3, 9]}
    )
    assert (rising.hertz.tolist(), rising.cycles.tolist()) == ([4, 8, 16], [3, 5, 9])
