"""Making sessions, live or simulated, and reading them back."""

import logging
from pathlib import Path

import mne

from stimsys.base.errors import StimsysError
from stimsys.base.parallel import Progress
from stimsys.base.settings import Overrides
from stimsys.hardware.rig.settings import load_rig
from stimsys.protocols.paradigms.table import load_protocol
from stimsys.protocols.protocol import choose_seed
from stimsys.simulation.study import simulate_study
from stimsys.storage.readers import read_one
from stimsys.storage.reading import Reading
from stimsys.storage.study.session import Session

log = logging.getLogger(__name__)


def run(
    protocol: str | Path,
    out: str | Path,
    *,
    rig: str | Path,
    subject: str,
    session: str = "01",
    seed: int | None = None,
    resume: bool = False,
    force: bool = False,
    overrides: Overrides | None = None,
) -> Path:
    """Run one session in the study `out`, with no key presses, and return its folder.

    It starts processes, so a script must call it under ``if __name__ == "__main__":``. A session that is stopped or
    fails raises `StimsysError`, and can be resumed.
    """
    from stimsys.live.session.operator import Operator  # simulating and reading need no device library
    from stimsys.live.session.running import run_session

    target = Session.in_study(Path(out), subject, session)
    loaded = load_protocol(protocol, overrides), load_rig(rig)
    if run_session(*loaded, target, Operator(), seed=seed, resume=resume, force=force) != "complete":
        raise StimsysError(f"The session {target.folder} was stopped before its end. Go on with resume=True.")
    return target.folder


def simulate(
    protocol: str | Path,
    out: str | Path,
    *,
    subjects: int,
    seed: int | None = None,
    null: bool = False,
    rig: str | Path | None = None,
    overrides: Overrides | None = None,
    jobs: int | None = 1,
    progress: Progress | None = None,
) -> list[Path]:
    """Write simulated sessions to the study `out`, and return their folders. `null` plants no condition effect.

    `jobs` participants are made at a time, or one per core for None; more than one needs the ``__main__`` guard.
    `progress` is called with the number done and the total.

    >>> stimsys.simulate("cadence", "study", subjects=8, seed=1)
    """
    loaded = load_protocol(protocol, overrides)
    sessions = simulate_study(
        loaded,
        load_rig(rig or loaded.rig),
        Path(out),
        subjects=subjects,
        seed=choose_seed(seed),
        null=null,
        processes=jobs,
        progress=progress,
    )
    return [session.folder for session in sessions]


def read(
    source: str | Path, *, overrides: Overrides | None = None
) -> mne.io.BaseRaw | mne.BaseEpochs | list[mne.Evoked]:
    """Read a session or a recording, in volts, with its events and bad stretches as annotations.

    A file of epochs gives `mne.Epochs`, and one of averages a list of `mne.Evoked`. `overrides` are the keys of a
    recipe's ``[input]`` table.

    >>> raw = stimsys.read("study/sub-01/ses-01")
    >>> raw = stimsys.read("old.edf", overrides={"input.unit": "uV"})
    """
    recording = read_one(Path(source), Reading.of_overrides(overrides))
    for warning in recording.warnings:
        log.warning("%s: %s", source, warning)
    return recording.as_mne()
