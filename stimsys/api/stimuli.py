"""Making plans and stimuli."""

from pathlib import Path

import numpy as np
import pandas as pd

from stimsys.config import FORMAT_VERSION, Overrides
from stimsys.music.synthesis import render_scores
from stimsys.protocols.paradigms import load_protocol
from stimsys.protocols.protocol import choose_seed
from stimsys.storage.files import require_unused, software_versions, write_json
from stimsys.storage.stimuli import StimulusFolder
from stimsys.storage.tables import write_table


def generate(
    protocol: str | Path, out: str | Path, *, seed: int | None = None, overrides: Overrides | None = None
) -> pd.DataFrame:
    """Write ``plan.tsv`` and ``stimuli/`` to the new folder `out`, and return the plan with one row per trial.

    >>> plan = stimsys.generate("cadence", "pilot", seed=1, overrides={"trials": 100, "context": "matched"})
    """
    out, seed, loaded = Path(out), choose_seed(seed), load_protocol(protocol, overrides)
    require_unused(out)
    plan = loaded.plan(np.random.default_rng(seed))
    StimulusFolder(out / "stimuli").store(plan.stimuli, render_scores(plan.stimuli, soundfont=loaded.soundfont))
    write_table(out / "plan.tsv", plan.table())
    origin = {"seed": seed, "protocol": loaded.model_dump(mode="json"), "versions": software_versions()}
    write_json(out / "plan.json", {"format_version": FORMAT_VERSION} | origin)
    return plan.table()
