"""A trigger that left late says so in events.tsv, and its event belongs at the sound."""

import json

import numpy as np
import pytest
import tomlkit

import stimsys
from benchmarks.amplifiers import vendor_rig
from tests.support.lab import read_tsv
from tests.support.recordings import read

LATENESS = np.resize([0, 0.004, 0, 0.012, 0, 0, 0.06, 0], 40)


@pytest.mark.parametrize("like", ["actichamp", "eego"], ids=["in a channel", "in a marker stream"])
def test_a_late_trigger_does_not_shift_its_event(tmp_path, like):
    rig = vendor_rig(like)
    rig["triggers"] = [each for each in rig["triggers"] if each["kind"] == "serial"]
    (tmp_path / "rig.toml").write_text(tomlkit.dumps(rig))
    (tmp_path / "t.csv").write_text("tone_hz,duration,count\n1000,0.05,40\n")
    (tmp_path / "p.toml").write_text('paradigm = "table"\ntable = "t.csv"\nsoa = [0.2, 0.3]\n')
    (session,) = stimsys.simulate(tmp_path / "p.toml", tmp_path / "s", subjects=1, seed=0, rig=tmp_path / "rig.toml")
    pulses = np.array([each["sample"] for each in json.loads((session / "truth.json").read_bytes())["triggers"]])

    # The pulses stay where they were recorded, and the sounds are moved to before them.
    events = read_tsv(session / "events.tsv")
    events = events.assign(lsl_time=events["lsl_time"] - LATENESS, trigger_lateness=LATENESS)
    events.to_csv(session / "events.tsv", sep="\t", index=False, na_rep="n/a")

    recording = read(session)
    assert np.abs(recording.trials["sample"] - (pulses - 500 * LATENESS)).max() <= 1
    assert not any("out of step" in warning for warning in recording.warnings)
