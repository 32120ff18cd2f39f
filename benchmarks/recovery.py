"""Do whole simulated studies show what was planted, and do null studies show nothing? There is no peer.

Seeds are taken in order from 1, and none is left out. A cadence study of 8 counts as found if a significant positive
cluster covers Cz at 360 ms (the P3), and a melody study of 20 if one covers Fz or Cz at 5 Hz. A null study counts
against us if it has any significant cluster, which one in twenty should.
"""

import tempfile
from pathlib import Path

import harness

import stimsys
from stimsys.analysis.table import load_recipe, run_analysis
from stimsys.pipeline.participants import Execution
from stimsys.storage.inputs import find_participants

STUDIES = {
    "cadence": (8, "cadence", "channel == 'Cz' and time == 0.36"),
    "melodies": (20, "entrainment", "channel in ['Fz', 'Cz'] and frequency == 5"),
}


def is_significant(protocol: str, seed: int, *, null: bool) -> bool:
    """Simulate and analyse one study."""
    subjects, recipe, planted = STUDIES[protocol]
    with tempfile.TemporaryDirectory() as study:
        stimsys.simulate(protocol, study, subjects=subjects, seed=seed, null=null, jobs=None)
        results = run_analysis(find_participants([Path(study)]), load_recipe(recipe), Execution(None))
    points = results.tables["significance"]
    name = f"{protocol}, seed {seed}"
    if null:
        name += ", null"
    else:
        points = points.query(f"{planted} and t > 0")
    p = points["p_corrected"].min()
    print(f"{name}: p = {p:.3f}", flush=True)
    return bool(p < 0.05)


if __name__ == "__main__":
    quick = harness.start(__doc__)
    seeds = [1] if quick else [1, 2, 3]
    protocols = ["cadence"] if quick else list(STUDIES)
    counts = {}
    for protocol in protocols:
        counts[f"{protocol}_found"] = sum(is_significant(protocol, seed, null=False) for seed in seeds)
        counts[f"{protocol}_false_alarms"] = sum(is_significant(protocol, seed, null=True) for seed in seeds)
    harness.finish(studies_of_each_kind=len(seeds), **counts)
