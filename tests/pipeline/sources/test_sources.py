import json

import mne
import numpy as np
import pytest

import stimsys
from stimsys import InputError
from stimsys.hardware.rig.simulation import Simulation
from stimsys.preprocessing.meg import Maxwell, combine_gradiometers, separate_signal_space
from stimsys.simulation.participant.meg import record_meg
from tests.support.lab import read_tsv
from tests.support.music import irregular, write_plucks

HESCHL = np.array([[-47, -19, 6], [47, -19, 6]])  # as Haumann et al. give it


def errors(sources, truth):
    """The millimetres from each hemisphere's strongest source to its true place."""
    strongest = sources.drop_duplicates("hemisphere").set_index("hemisphere").loc[["left", "right"]]
    return np.linalg.norm(strongest[["x_mm", "y_mm", "z_mm"]] - truth, axis=1)


@pytest.mark.long
def test_simulated_meg_from_the_helmet_to_both_auditory_cortices(tmp_path):
    files = [write_plucks(tmp_path / "slow.wav", irregular(100, 0.9), 100, 8000)]
    stimsys.simulate(
        "listening", tmp_path / "study", subjects=2, seed=0, rig="simulated-meg", overrides={"files": files}
    )
    settings = {"triggers.enabled": False, "bad_channels.find": False, "onsets.percentiles": [0, 50, 100]}
    settings |= {"statistics.random_triggers": 0, "ica.enabled": False}
    tables = stimsys.analyze(tmp_path / "study", tmp_path / "out", recipe="onsets", overrides=settings)
    truth = np.mean(
        [json.loads(path.read_bytes())["meg_sources_mni"] for path in tmp_path.glob("study/*/*/truth.json")], 0
    )
    assert errors(tables["sources"], truth).max() < 15
    assert tables["participants"].groupby("sensors")["tsss"].all().to_dict() == {
        "eeg": False,
        "grad": True,
        "mag": True,
    }
    assert set(tables["anova"].query("sensors == 'grad'")["effect"]) == {"rate", "hemisphere", "rate × hemisphere"}
    slowest = tables["t_tests"].query("rate == 'slowest' and component == 'N1'").set_index("sensors")
    assert (slowest["mean"]["mag"] < -50).all()
    assert slowest["p"]["grad"].notna().all()  # their measure has a sign, and so can be tested against 0
    assert (tmp_path / "out" / "figures" / "sources.svg").exists()


def test_tsss_takes_out_what_comes_from_outside_and_rebuilds_a_bad_sensor():
    raw, _ = record_meg(Simulation(meg=True, sfreq=100), [], [], (0, 21), seed=0)
    raw.load_data(verbose="error")
    picks, clean = mne.pick_types(raw.info, meg="mag"), raw.get_data("mag")
    upwards = np.array([raw.info["chs"][pick]["loc"][11] for pick in picks])
    raw[picks] = clean + 2e-11 * np.outer(upwards, np.sin(20 * raw.times))
    raw[picks[40]] = np.random.default_rng(0).normal(0, 1e-10, raw.n_times)
    separation = separate_signal_space(raw, Maxwell(), bad=[], find_bad=True)
    cleaned = separation.raw
    assert separation.applied
    assert separation.rebuilt == (raw.ch_names[picks[40]],)
    assert separation.notes == [f"Bad MEG sensor(s) rebuilt by tSSS: {raw.ch_names[picks[40]]}."]
    assert cleaned.get_data("mag").std(axis=1).max() < 1.5 * clean.std(axis=1).max()
    assert not separate_signal_space(cleaned, Maxwell(), bad=[], find_bad=True).applied

    grads = cleaned.pick("grad")
    combined, places = combine_gradiometers(grads.get_data(), grads.info)
    expected = np.hypot(*grads.get_data(["MEG 0212", "MEG 0213"]))
    np.testing.assert_allclose(combined[list(places).index("MEG 0212+MEG 0213")], expected)


@pytest.mark.long
def test_real_averages_lie_near_the_auditory_cortex(reference_data, meg_averages, cli):
    averages, covariance = (reference_data / "meg" / f"test-{kind}.fif.gz" for kind in ("ave", "cov"))
    options = "--window", 0.08, 0.12, "--covariance", covariance, "--out", "out"
    assert cli("sources", averages, "--condition", "right auditory", "--condition", "Right visual", *options)[0] == 0
    table = read_tsv("out/sources.tsv").set_index("condition")
    assert errors(table.loc[["Right Auditory"]], HESCHL).max() < 20
    assert table.loc[["Right visual"], "y_mm"].iloc[0] < -80
    for wrong, cause in (
        ({"conditions": "Rigth Auditory"}, "Did you mean"),
        ({"window": (80, 120)}, "the window must"),
    ):
        with pytest.raises(InputError, match=cause):
            stimsys.sources(meg_averages, **{"window": (0.08, 0.12)} | wrong)


def test_few_electrodes_are_a_warning_and_very_few_an_error(meg_averages, tmp_path, caplog):
    average = mne.read_evokeds(meg_averages, "Right Auditory", verbose="error").pick("eeg")
    for step in (3, 12):
        average.copy().pick(average.ch_names[::step]).save(tmp_path / f"{step}-ave.fif", verbose="error")
    assert len(stimsys.sources(tmp_path / "3-ave.fif", window=(0.08, 0.12)))
    assert "20 electrodes with a position are too few" in caplog.text
    with pytest.raises(InputError, match="5 electrodes"):
        stimsys.sources(tmp_path / "12-ave.fif", window=(0.08, 0.12))
