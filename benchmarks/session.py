"""A whole cadence session in real time, with an amplifier whose clock is 100 ppm off: do the timing sources agree?

It takes 18 minutes. The recording is read with pyxdf alone, and every figure is in EEG samples. There is no peer.
"""

import tempfile
from pathlib import Path

import harness
import numpy as np
import pandas as pd
import pyxdf

import stimsys
from stimsys.base.settings import builtin_files

SFREQ = 500


def agreement(session: Path) -> dict[str, object]:
    """Compare the plan, the markers and the trigger channel."""
    streams = {stream["info"]["name"][0]: stream for stream in pyxdf.load_xdf(session / "run-01.xdf")[0]}
    plan, eeg, markers = pd.read_csv(session / "plan.tsv", sep="\t"), streams["stimsys-amp"], streams["stimsys-markers"]
    lines = eeg["time_series"][:, -1]
    edges = np.flatnonzero((np.diff(lines) != 0) & (lines[1:] != 0)) + 1
    counts = {"planned": len(plan), "markers": len(markers["time_stamps"]), "pulses": len(edges)}
    if not list(plan["code"]) == [int(code) for (code,) in markers["time_series"]] == list(lines[edges]):
        return counts | {"agrees": False}

    # The plan counts from the first onset of each block, since a break lasts as long as it lasts.
    plan["marker"], plan["interval"] = markers["time_stamps"], plan["duration"] + plan["pause"]
    blocks = plan.groupby("block")
    planned = blocks["marker"].transform("first") + blocks["interval"].cumsum() - plan["interval"]
    times = SFREQ * np.array([planned, plan["marker"], eeg["time_stamps"][edges]])
    spread, lag = np.ptp(times, axis=0), times[2] - times[1]
    return counts | {
        "agrees": bool((spread <= 2).mean() >= 0.99),
        "within_two_samples": round((spread <= 2).mean(), 4),
        "largest_spread": round(spread.max(), 2),
        "pulse_minus_marker": {"mean": round(lag.mean(), 2), "sd": round(lag.std(), 2)},
        "drift_first_to_last": round(np.polyfit(np.linspace(0, 1, len(lag)), lag, 1)[0], 2),
        "amplifier_ppm": round(1e6 * (eeg["info"]["effective_srate"] / SFREQ - 1), 1),
    }


if __name__ == "__main__":
    shorter = {"trials": 30, "blocks": 2} if harness.start(__doc__) else {}
    with tempfile.TemporaryDirectory() as folder:
        rig = Path(folder) / "rig.toml"
        rig.write_text(builtin_files("rig")["simulated"].read_text().replace("drift_ppm = 30.0", "drift_ppm = 100.0"))
        harness.finish(**agreement(stimsys.run("cadence", folder, rig=rig, subject="01", overrides=shorter)))
