"""A BIDS study from raw data to report: stimsys beside mne-bids-pipeline, and how stimsys scales.

Both filter from 0.5 to 40 Hz, remove the eyes with Picard at 100 Hz, cut epochs, reject at 150 µV, average, and write
their reports. The peer's decoding, ECG search and source steps are off. Each runs as a command on one core, with no
cache. `ratio` is the peer's time over ours, and they agree if every participant's ERPs correlate above 0.98.
"""

import tempfile
from pathlib import Path

import harness
import mne
import numpy as np
import tomlkit

import stimsys
from stimsys.base.settings import read_document

OURS = {"filter.low": 0.5, "filter.high": 40, "epoch.tmax": 1.5}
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


def run_ours(out: Path, *inputs: Path) -> dict[str, float]:
    settings = [f"--set={key}={value}" for key, value in OURS.items()]
    return harness.measure("stimsys", "analyze", *inputs, "--recipe", "oddball", "--jobs", "1", "--out", out, *settings)


def run_theirs(out: Path, root: Path) -> dict[str, float]:
    settings = THEIRS | {"bids_root": str(root), "deriv_root": str(out)}
    out.with_suffix(".py").write_text("".join(f"{key} = {value!r}\n" for key, value in settings.items()))
    return harness.measure("mne_bids_pipeline", f"--config={out.with_suffix('.py')}", "--steps=preprocessing,sensor")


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
        root = bids_study(folder / "compared", *((2, 100) if quick else (4, 500)))
        ours, theirs = run_ours(folder / "ours", root), run_theirs(folder / "theirs", root)
        agreement = correlations(folder / "ours", folder / "theirs")
        harness.finish(
            ratio=round(theirs["s"] / ours["s"], 1),
            agrees=min(agreement) > 0.98,
            lowest_correlation=round(min(agreement), 4),
            stimsys=ours,
            mne_bids_pipeline=theirs,
            **({} if quick else {"scaling": scaling(folder, 500)}),
        )
