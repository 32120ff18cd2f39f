"""Do whole simulated studies show what was planted, and do null studies show nothing? There is no peer.

Seeds are taken in order from 1, and none is left out. A cadence study of 8 counts as found if a significant positive
cluster covers Cz at 360 ms (the P3), and a melody study of 20 if one covers Fz or Cz at 5 Hz. A null study counts
against us if it has any significant cluster, which one in twenty should.
"""

import tempfile
from pathlib import Path

import harness

import stimsys
from stimsys.analysis.entrainment.group import analyse_entrainment
from stimsys.analysis.erp.group import analyse_erps
from stimsys.analysis.table import load_recipe
from stimsys.pipeline.participants import Execution
from stimsys.storage.inputs import find_participants

STUDIES = {
    "cadence": (8, "cadence", analyse_erps, "channel == 'Cz' and time == 0.36"),
    "melodies": (20, "entrainment", analyse_entrainment, "channel in ['Fz', 'Cz'] and frequency == 5"),
}


def is_significant(protocol: str, seed: int, *, null: bool) -> bool:
    """Simulate and analyse one study."""
    subjects, recipe, analyse, planted = STUDIES[protocol]
    with tempfile.TemporaryDirectory() as study:
        stimsys.simulate(protocol, study, subjects=subjects, seed=seed, null=null, jobs=None)
        points = analyse(find_participants([Path(study)]), load_recipe(recipe), Execution(None)).tables["significance"]
    p = (points if null else points.query(f"{planted} and t > 0"))["p_corrected"].min()
    print(f"{protocol}, seed {seed}{', null' * null}: p = {p:.3f}", flush=True)
    return bool(p < 0.05)


if __name__ == "__main__":
    quick = harness.start(__doc__)
    seeds = range(1, 2 if quick else 4)
    counts = {
        f"{protocol}_{'false_alarms' if null else 'found'}": sum(
            is_significant(protocol, seed, null=null) for seed in seeds
        )
        for protocol in list(STUDIES)[: 1 if quick else None]
        for null in (False, True)
    }
    harness.finish(studies_of_each_kind=len(seeds), **counts)
