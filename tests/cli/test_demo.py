import json
from dataclasses import replace

import mne
import numpy as np
import pytest
from scipy import stats

import stimsys
from benchmarks.demo import CADENCE, finds_the_effect, megabytes, study_in
from stimsys.base.settings import builtin_files
from stimsys.hardware.rig.settings import load_rig
from stimsys.simulation import demos
from stimsys.storage.study.recipe import study_recipe
from tests.support.lab import read_tsv

PLANTED = {
    "ERAN": (-1, 0.215, {"F4", "Fz", "F8", "C4", "Fp2"}),
    "P3": (1, 0.36, {"Cz", "Pz"}),
    "N5": (-1, 0.55, {"Fz", "F3", "F4", "Cz"}),
    "LPC": (1, 0.72, {"Pz", "P3", "P4"}),
}


@pytest.mark.usefixtures("warm_workers", "printed_figures")
def test_the_demo_goes_through_its_stages_and_says_what_it_changes(cli, tmp_path, monkeypatch):
    small = replace(CADENCE, participants=4, in_protocol={**CADENCE.in_protocol, "trials": 20, "keys": ["C"]})
    monkeypatch.setattr(demos, "DEMOS", [small])
    monkeypatch.setattr("stimsys.cli.demo._LIVE_DURATION", 3.5)
    status, output = cli("demo", "--seed", 0)
    assert status == 0, output
    assert "2 of 2 trials were played; recorded with the planned code: 2 markers and 2 trigger pulses" in output
    for change in ("trials = 20,", "simulation.sfreq = 125", "rejection.equalize = false"):
        assert change in output

    out = tmp_path / "stimsys-demo"
    summary = json.loads((out / "results.json").read_bytes())
    report = (out / "report.html").read_text(encoding="utf-8")
    assert len(summary["inputs"]) == 4
    assert summary["findings"][0] in report
    for said in ("20 three-chord sequences in 2 blocks, 5 of them deviants", "125 Hz", "&lt; 0.01, summed"):
        assert said in report
    assert set(read_tsv(out / "trial_counts.tsv").query("fate == 'kept'")["trials"]) == {12, 4}
    assert study_recipe([out / "study"]).overrides == CADENCE.in_recipe
    assert study_recipe([out / "live"]).overrides == {}
    check_the_tables(out)
    for kind, start in {"pdf": b"%PDF", "png": b"\x89PNG"}.items():
        assert (out / "figures" / f"waveforms.{kind}").read_bytes().startswith(start)


@pytest.mark.parametrize("name", builtin_files("protocol"))
def test_each_built_in_protocols_demo_changes_nothing_of_the_simulation_but_its_rate(name):
    demo = demos.demo_of(name)
    rig = demo.protocol().rig
    usual, changed = load_rig(rig).simulation, load_rig(rig, demo.in_rig).simulation
    assert changed.sfreq < usual.sfreq
    assert changed.model_dump(exclude={"sfreq"}) == usual.model_dump(exclude={"sfreq"})


def test_a_file_is_demonstrated_as_it_is():
    demo = demos.demo_of(str(builtin_files("protocol")["cadence"]))
    assert (demo.protocol().trials, demo.subjects(), demo.in_rig, demo.in_recipe) == (500, 8, {}, {})


@pytest.mark.long
def test_the_demo_finds_what_was_planted(lab):
    demo = lab.start("demo", "--seed", "0", cold=True)
    for stage in ("2. A study", "3. Its analysis"):
        demo.until_it_says(stage)
    demo.finish()
    out = lab.folder / "stimsys-demo"
    assert finds_the_effect(study_in(out))
    assert megabytes(out) <= 150


@pytest.mark.long
@pytest.mark.usefixtures("blank_figures")
def test_enough_of_the_demos_participants_show_each_planted_component(tmp_path):
    """The N5 is the smallest. A demo's own participants would leave it under three standard errors too often."""
    replace(CADENCE, participants=3 * CADENCE.participants).simulate(tmp_path / "study", seed=0)
    check_the_components(stimsys.analyze(tmp_path / "study", tmp_path / "results")["difference"])


def check_the_components(difference):
    """Near each planted latency, some planted site stands three standard errors out, and further than elsewhere."""
    waves = difference.pivot(index="time", columns="channel", values="amplitude_uv").rolling(5, center=True).mean()
    errors = difference.groupby("channel")["sem_uv"].mean()
    for name, (sign, latency, sites) in PLANTED.items():
        near = sign * waves.loc[latency - 0.1 : latency + 0.1]
        time, channel = near[list(sites)].stack().idxmax()
        assert time == pytest.approx(latency, abs=0.08 if name == "LPC" else 0.06), name  # the LPC's top is flat
        assert near[channel][time] > 3 * errors[channel], name
        assert near.loc[time].idxmax() in sites, name


def check_the_tables(out):
    erp = read_tsv(out / "erp.tsv").query("subject != 'grand' and channel == 'Fz'")
    significance = read_tsv(out / "significance.tsv").set_index(["channel", "time"])
    for time in (0.048, 0.2, 0.504, 0.952):
        means = erp[(erp["time"] - time).abs() < 0.0501].groupby(["condition", "subject"])["amplitude_uv"].mean()
        expected = stats.wilcoxon(means["deviant"], means["standard"]).pvalue
        assert significance["p"]["Fz", time] == pytest.approx(expected)
    grand = mne.read_evokeds(out / "averages" / "grand-ave.fif", "deviant", verbose="error")
    mean = erp.query("condition == 'deviant'").groupby("time")["amplitude_uv"].mean()
    np.testing.assert_allclose(1e6 * grand.get_data("Fz")[0], mean, atol=1e-4)
