"""A BIDS study from raw data to report: stimsys beside mne-bids-pipeline, and how stimsys scales.

Both filter from 0.5 to 40 Hz, remove blinks and eye movements with Picard at 100 Hz, cut epochs, reject at 150 µV, and
average. The peer's decoding, ECG search, covariance and source steps are off, as is our search for noisy channels. Each
runs in a process of its own on one core, with no cache, once with its reports and once without. Neither has a setting
for that, so the function that draws them is replaced. Each ratio is the peer's CPU time over ours. `ratio` is
`ratio_with_reports`, as a user runs both. The peer's reports hold far more figures than ours, so see
`ratio_without_reports` too. They agree if every participant's ERPs correlate above 0.98.
"""

import tempfile
from pathlib import Path
from typing import Any

import harness
import mne
import numpy as np
import pandas as pd
import tomlkit

import stimsys
from stimsys.base.settings import read_document

OURS = {"filter.low": 0.5, "filter.high": 40, "epoch.tmax": 1.5}
SAME_WORK = ("--set=bad_channels.find=false", "--set=statistics.permutations=100")  # the peer has neither step
NEW_MEASURE = '--set=measures=[{name="late", kind="mean", window=[1.1, 1.3], channels=["Fz"]}]'
THEIRS = {
    "task": "cadence",
    "ch_types": ["eeg"],
    "l_freq": 0.5,
    "h_freq": 40.0,
    "eeg_reference": [],  # as recorded: with a new reference, its ICA leaves some or all of each blink in
    "spatial_filter": "ica",
    "ica_algorithm": "picard",
    "ica_decim": 5,
    "ica_reject": {"eeg": 300e-6},  # stimsys too keeps movements out of the fit
    "ica_n_components": 19,
    "ica_eog_threshold": 2.5,  # at its default of 3, it can leave the eye movements in
    "ica_use_ecg_detection": False,
    "process_raw_clean": False,
    "conditions": ["standard", "deviant"],
    "contrasts": [("deviant", "standard")],
    "epochs_tmin": -0.2,
    "epochs_tmax": 1.5,
    "baseline": (-0.2, 0.0),
    "reject": {"eeg": 150e-6},
    "decode": False,
    "run_source_estimation": False,
    "n_jobs": 1,
}
THEIR_STEPS = "preprocessing,sensor/make_evoked,sensor/group_average"
OURS_WITHOUT_REPORT = """
import runpy, stimsys.api.analyses, stimsys.report.page
stimsys.api.analyses.draw_report = lambda *_: stimsys.report.page.Report("", {}, [])
runpy.run_module("stimsys", run_name="__main__")
"""
THEIRS_WITHOUT_REPORTS = """
import contextlib, unittest.mock, mne_bids_pipeline._report
mne_bids_pipeline._report._open_report = lambda **_: contextlib.nullcontext(unittest.mock.MagicMock())
import mne_bids_pipeline._main
mne_bids_pipeline._main.main()
"""


def bids_study(folder: Path, subjects: int, trials: int) -> Path:
    """Simulate 19 channels at 500 Hz, with EOG so that the peer finds the eyes too."""
    rig = read_document("rig", "simulated").values
    folder.mkdir()
    (folder / "rig.toml").write_text(tomlkit.dumps(rig | {"simulation": rig["simulation"] | {"eog": True}}))
    options = {
        "subjects": subjects,
        "seed": 1,
        "rig": folder / "rig.toml",
        "overrides": {"trials": trials, "blocks": 1},
    }
    stimsys.simulate("cadence", folder / "study", **options, jobs=None)
    return stimsys.export(folder / "study", bids=folder / "bids")


def run_ours(out: Path, *arguments: Path | str, report: bool = True) -> dict[str, float]:
    command = ["stimsys"] if report else ["python", "-c", OURS_WITHOUT_REPORT]
    settings = [f"--set={key}={value}" for key, value in OURS.items()]
    cost = harness.measure(
        *command, "analyze", *arguments, "--recipe", "oddball", "--jobs", "1", "--out", out, *settings
    )
    assert any(out.glob("figures/*.svg")) == report
    return cost


def run_theirs(out: Path, root: Path, *, report: bool = True) -> dict[str, float]:
    command = ["mne_bids_pipeline"] if report else ["python", "-c", THEIRS_WITHOUT_REPORTS]
    settings = THEIRS | {"bids_root": str(root), "deriv_root": str(out)}
    out.with_suffix(".py").write_text("".join(f"{key} = {value!r}\n" for key, value in settings.items()))
    cost = harness.measure(*command, f"--config={out.with_suffix('.py')}", f"--steps={THEIR_STEPS}")
    assert any(out.rglob("*_report.html")) == report
    return cost


def compare(folder: Path, root: Path, *, report: bool) -> dict[str, Any]:
    """Run both, and give their costs, how far their ERPs agree, and how many components each removed."""
    folder.mkdir()
    ours = run_ours(folder / "ours", root, *SAME_WORK, report=report)
    theirs = run_theirs(folder / "theirs", root, report=report)
    ours["components_removed"] = pd.read_csv(folder / "ours/participants.tsv", sep="\t")["ica_removed"].tolist()
    theirs["components_removed"] = [
        int(pd.read_csv(path, sep="\t")["status"].eq("bad").sum())
        for path in sorted(folder.glob("theirs/**/*_components.tsv"))
    ]
    agreement = correlations(folder / "ours", folder / "theirs")
    assert len(agreement) == len(THEIRS["conditions"]) * len(ours["components_removed"])
    return {
        "ratio": round(theirs["cpu_s"] / ours["cpu_s"], 1),
        "lowest_correlation": round(min(agreement), 4),
        "stimsys": ours,
        "mne_bids_pipeline": theirs,
    }


def correlations(ours: Path, theirs: Path) -> list[float]:
    """Compare each participant's average in each condition, over all channels and times."""
    found = []
    for path in sorted(theirs.glob("sub-[0-9]*/*/eeg/*cadence_ave.fif")):
        own = ours / "averages" / f"{path.name.split('_')[0].removeprefix('sub-')}-ave.fif"
        for mine, other in zip(
            *(mne.read_evokeds(each, THEIRS["conditions"], verbose="error") for each in (own, path)), strict=True
        ):
            found.append(np.corrcoef(mine.data.ravel(), other.get_data(mine.ch_names).ravel())[0, 1])
    return found


def scaling(folder: Path, trials: int) -> dict[str, dict[str, float]]:
    """Analyse ten times the participants, and ten times the length."""
    many, long = bids_study(folder / "many", 20, trials), bids_study(folder / "long", 1, 10 * trials)
    people = sorted(many.glob("sub-*"))
    inputs = {"2_participants": people[:2], "20_participants": people, "1_length": people[:1], "10_lengths": [long]}
    return {name: run_ours(folder / name, *paths) for name, paths in inputs.items()}


if __name__ == "__main__":
    quick = harness.start(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        root = bids_study(folder / "compared", *((1, 100) if quick else (4, 500)))
        bare = compare(folder / "bare", root, report=False)
        whole = compare(folder / "whole", root, report=True)
        harness.finish(
            ratio=whole["ratio"],
            ratio_with_reports=whole["ratio"],
            ratio_without_reports=bare["ratio"],
            agrees=min(bare["lowest_correlation"], whole["lowest_correlation"]) > 0.98,
            without_reports=bare,
            with_reports=whole,
            rerun_with_a_new_measure=run_ours(folder / "whole/ours", root, *SAME_WORK, NEW_MEASURE),
            **({} if quick else {"scaling": scaling(folder, 500)}),
        )
