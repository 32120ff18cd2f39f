"""Onsets in labelled music, and the time and memory that long files take: stimsys beside librosa's defaults.

Both run as commands from a cold start, on the excerpts of the reference data laid end to end. `ratio` is librosa's time
over ours for ten minutes. `agrees` says whether our F-measure is at least librosa's.
"""

import os
import sys
import tempfile
from pathlib import Path

import harness
import librosa
import numpy as np
import soundfile

import stimsys
from stimsys.acoustics.agreement import agreement, pair_onsets

DATA = Path(os.environ.get("STIMSYS_REFERENCE_DATA", Path(__file__).parents[2] / "shared" / "data")) / "onsets"
THEIRS = "import sys, librosa; y, sr = librosa.load(sys.argv[1]); librosa.onset.onset_detect(y=y, sr=sr)"


def accuracy(found: dict[Path, np.ndarray]) -> dict[str, float]:
    scores, errors = [], []
    for path, times in found.items():
        labelled = np.loadtxt(path.with_suffix(".onsets.gt"))
        scores.append(agreement(labelled, times)["f_measure"])
        errors += [1000 * (times[b] - labelled[a]) for a, b in pair_onsets(labelled, times)]
    figures = {"f": np.mean(scores), "median_error_ms": np.median(np.abs(errors)), "mean_error_ms": np.mean(errors)}
    return {name: round(value, 3) for name, value in figures.items()}


def long_file(path: Path, excerpts: list[Path], minutes: int) -> Path:
    music = np.concatenate([soundfile.read(each, dtype="int16", always_2d=True)[0][:, [0, -1]] for each in excerpts])
    soundfile.write(path, np.resize(music, (minutes * 60 * 44_100, 2)), 44_100)
    return path


if __name__ == "__main__":
    quick, excerpts = harness.start(__doc__), sorted(DATA.glob("*.flac"))
    if not excerpts:
        sys.exit("This needs the reference data: set STIMSYS_REFERENCE_DATA to their folder.")
    ours = accuracy({path: stimsys.onsets(path)["onsets"]["onset"].to_numpy() for path in excerpts})
    theirs = accuracy({path: librosa.onset.onset_detect(y=librosa.load(path)[0], units="time") for path in excerpts})
    with tempfile.TemporaryDirectory() as folder:
        ten = long_file(Path(folder, "ten.flac"), excerpts, 10)
        ours["ten_minutes"] = harness.measure("stimsys", "onsets", ten, "--out", folder)
        theirs["ten_minutes"] = harness.measure("python", "-c", THEIRS, ten)
        if not quick:
            ours["features_ten_minutes"] = harness.measure("stimsys", "features", ten, "--out", folder)
            hour = long_file(Path(folder, "hour.flac"), excerpts, 60)
            ours["an_hour"] = harness.measure("stimsys", "onsets", hour, "--out", folder)
    ratio = round(theirs["ten_minutes"]["s"] / ours["ten_minutes"]["s"], 2)
    harness.finish(ratio=ratio, agrees=ours["f"] >= theirs["f"], stimsys=ours, librosa=theirs)
