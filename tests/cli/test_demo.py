import json

import mne
import numpy as np
import pytest
from scipy import stats

from stimsys.base.settings import builtin_files
from tests.support.lab import read_tsv

PLANTED = {
    "ERAN": (-1, 0.215, {"F4", "Fz", "F8", "C4", "Fp2"}),
    "P3": (1, 0.36, {"Cz", "Pz"}),
    "N5": (-1, 0.55, {"Fz", "F3", "F4", "Cz"}),
    "LPC": (1, 0.72, {"Pz", "P3", "P4"}),
}


def test_the_demo_goes_through_its_stages_and_its_tables_hold_what_they_claim(lab):
    protocol = builtin_files("protocol")["cadence"].read_text("utf-8")
    (lab.folder / "short.toml").write_text(protocol.replace("trials = 500", "trials = 50"), "utf-8")
    out = run_demo(lab, "short.toml")
    check_the_tables(out)
    for kind, start in {"pdf": b"%PDF", "png": b"\x89PNG"}.items():
        assert (out / "figures" / f"waveforms.{kind}").read_bytes().startswith(start)


@pytest.mark.long
def test_the_demo_finds_what_was_planted(lab):
    out = run_demo(lab)
    best = json.loads((out / "results.json").read_bytes())["clusters"][0]
    assert (best["p"] < 0.05, best["sign"]) == (True, 1)
    assert (best["tmin"] < 0.36 < best["tmax"], "Cz" in best["channels"]) == (True, True)
    assert set(read_tsv(out / "trial_counts.tsv").query("fate == 'kept'")["trials"]) == {80}
    check_the_components(read_tsv(out / "difference.tsv"))


def run_demo(lab, *protocol):
    demo = lab.start("demo", *protocol, "--seed", "0", cold=True)
    for stage in ("2. A study", "3. Its analysis"):
        demo.until_it_says(stage)
    assert (
        "12 of 12 trials were played; recorded with the planned code: 12 markers and 12 trigger pulses" in demo.finish()
    )
    out = lab.folder / "stimsys-demo"
    summary = json.loads((out / "results.json").read_bytes())
    assert summary["findings"][0] in (out / "report.html").read_text(encoding="utf-8")
    assert len(summary["inputs"]) == 8
    return out


def check_the_components(difference):
    """Near each planted latency, some planted site stands three standard errors out, and further than elsewhere."""
    waves = difference.pivot(index="time", columns="channel", values="amplitude_uv").rolling(21, center=True).mean()
    errors = difference.groupby("channel")["sem_uv"].mean()
    for name, (sign, latency, sites) in PLANTED.items():
        near = sign * waves.loc[latency - 0.1 : latency + 0.1]
        time, channel = near[list(sites)].stack().idxmax()
        assert time == pytest.approx(latency, abs=0.06), name
        assert near[channel][time] > 3 * errors[channel], name
        assert near.loc[time].idxmax() in sites, name


def check_the_tables(out):
    erp = read_tsv(out / "erp.tsv").query("subject != 'grand' and channel == 'Fz'")
    significance = read_tsv(out / "significance.tsv").set_index(["channel", "time"])
    for time in (0.05, 0.2, 0.5, 0.95):
        means = erp[(erp["time"] - time).abs() < 0.0501].groupby(["condition", "subject"])["amplitude_uv"].mean()
        expected = stats.wilcoxon(means["deviant"], means["standard"]).pvalue
        assert significance["p"]["Fz", time] == pytest.approx(expected)
    grand = mne.read_evokeds(out / "averages" / "grand-ave.fif", "deviant", verbose="error")
    mean = erp.query("condition == 'deviant'").groupby("time")["amplitude_uv"].mean()
    np.testing.assert_allclose(1e6 * grand.get_data("Fz")[0], mean, atol=1e-4)
