"""Making plans and stimuli."""

from pathlib import Path

import numpy as np
import pandas as pd

from stimsys.base.settings import FORMAT_VERSION, Overrides
from stimsys.base.tables import write_table
from stimsys.protocols.paradigms.melodies import NEUTRAL, ORIGINAL, MelodyProtocol
from stimsys.protocols.paradigms.registry import load_protocol
from stimsys.protocols.protocol import choose_seed
from stimsys.storage.files import require_unused, software_versions, write_json
from stimsys.storage.study.designs import DesignFiles
from stimsys.storage.study.stimuli import StimulusFolder


def generate(
    protocol: str | Path, out: str | Path, *, seed: int | None = None, overrides: Overrides | None = None
) -> pd.DataFrame:
    """Write one session's trial list (its plan), and its stimuli as sound and MIDI files.

    Parameters
    ----------
    protocol : str or Path
        The name of a built-in protocol, or the path of a TOML file.
    out : str or Path
        A new or empty folder, which gets ``plan.tsv``, ``plan.json`` and ``stimuli/``. For melodies it also gets
        ``validation.html``, which compares each original with its neutral version. A table and its sound files are
        copied to ``designs/``.
    seed : int, optional
        The random seed. By default a new one is drawn, and stored in ``plan.json``.
    overrides : mapping, optional
        Settings of the protocol to change, such as ``{"break_duration": 30}``. The keys are those of ``--set``.

    Returns
    -------
    pandas.DataFrame
        The plan, with a row for each trial. docs/reference/files.md describes the columns.

    Examples
    --------
    >>> plan = stimsys.generate("cadence", "pilot", seed=1, overrides={"trials": 100, "context": "matched"})
    """
    out = Path(out)
    seed = choose_seed(seed)
    loaded = load_protocol(protocol, overrides)
    require_unused(out)
    plan = loaded.plan(np.random.default_rng(seed))
    design = DesignFiles.of(loaded)
    sounds = loaded.render(plan.stimuli)
    stored_names = StimulusFolder(out / "stimuli").store(plan.stimuli, sounds)
    plan = plan.renamed(stored_names)
    write_table(out / "plan.tsv", plan.table())
    origin = {"seed": seed, "protocol": loaded.model_dump(mode="json"), "versions": software_versions()}
    write_json(out / "plan.json", {"format_version": FORMAT_VERSION} | origin | design.store(out))
    if isinstance(loaded, MelodyProtocol):
        _validate_twins(out, plan.table(), loaded.methods())
    return plan.table()


def _validate_twins(out: Path, plan: pd.DataFrame, methods: str) -> None:
    from stimsys.analysis.entrainment.recipe import Wavelets  # other protocols are spared the import of MNE
    from stimsys.analysis.entrainment.report.validation import write_validation
    from stimsys.analysis.entrainment.twins import compare_twins

    stimuli = plan.assign(sound=plan["stimulus"].map(StimulusFolder(out / "stimuli").sound_file))
    conditions = NEUTRAL, ORIGINAL
    write_validation(out, compare_twins(stimuli, conditions, Wavelets()), plan, conditions, methods)
