"""The whole recipe `trf` on a simulated study of the paper's size, with all cores: nine participants, 64 channels.

There is no peer: `ratio` is ten minutes over the time from the study folder to the report. `agrees` says whether
envelope, beat and meter are found, and the tonal features, which are not planted, are not. That is one study on the
gentle background; null_rates.py has the rates. `--quick` has 19 channels, 32 Hz, 3 draws and no `trial` method.
"""

import tempfile
import time
from pathlib import Path

import harness
import tomlkit

import stimsys
from stimsys.base.settings import read_document

QUICK = {"trials.sfreq": 32, "control.draws": 3, "ridge.methods": "stimulus"}

if __name__ == "__main__":
    quick = harness.start(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        rig = Path(folder, "rig.toml")
        study = Path(folder, "study")
        values = read_document("rig", "simulated").values
        amplifier = {"channels": 19, "sfreq": 128} if quick else {"channels": 64, "sfreq": 512}
        rig.write_text(tomlkit.dumps(values | {"simulation": amplifier}), "utf-8")
        stimsys.simulate("excerpts", study, subjects=9, seed=3, rig=rig, jobs=None)
        start = time.perf_counter()
        tables = stimsys.analyze(study, Path(folder, "out"), overrides=QUICK if quick else {}, jobs=None)
        seconds = time.perf_counter() - start
    print(f"The recipe took {seconds:.0f} s, from the study folder to the report.")
    print(tables["comparisons"][["method", "comparison", "gain", "gain_overall", "p"]].to_string(index=False))
    print(tables["kernel_tests"][["comparison", "channel", "lag", "p", "p_holm"]].to_string(index=False))
    found = tables["kernel_tests"].query("p_holm < 0.05")["comparison"].tolist()
    harness.finish(
        ratio=round(600 / seconds, 2), agrees=found == ["envelope", "beat", "meter"], s=round(seconds), found=found
    )
