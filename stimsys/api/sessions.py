"""Making sessions, live or simulated, and reading them back."""

import logging
from pathlib import Path

import mne

from stimsys.base.errors import StimsysError
from stimsys.base.parallel import Progress
from stimsys.base.settings import Overrides
from stimsys.hardware.rig.settings import load_rig
from stimsys.protocols.paradigms.registry import load_protocol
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
    group: str = "",
) -> Path:
    """Run one session, with no key presses: play, trigger and record.

    A session starts processes, so a script must call this function under ``if __name__ == "__main__":``.

    Parameters
    ----------
    protocol : str or Path
        A built-in protocol's name, or a TOML file.
    out : str or Path
        The study folder.
    rig : str or Path
        A built-in rig's name, or a TOML file.
    subject : str
        The participant, such as ``"01"``.
    session : str
        The participant's visit.
    seed : int, optional
        Fixes all that is random. By default one is drawn, and stored with the session.
    resume : bool
        Go on with an interrupted session.
    force : bool
        Start even if the rig fails its check.
    overrides : mapping, optional
        Changes to the protocol by dotted key, as ``--set`` gives them.
    group : str
        The participant's group, which is kept in the study's ``participants.tsv``.

    Returns
    -------
    Path
        The session's folder.

    Raises
    ------
    StimsysError
        If the session is stopped or fails. It can then be resumed.

    Examples
    --------
    >>> folder = stimsys.run("cadence", "live", rig="simulated", subject="01", overrides={"trials": 10})
    """
    from stimsys.live.session.operator import Operator  # simulating and reading need no device library
    from stimsys.live.session.running import run_session

    target = Session.in_study(Path(out), subject, session)
    loaded_protocol = load_protocol(protocol, overrides)
    loaded_rig = load_rig(rig)
    status = run_session(
        loaded_protocol, loaded_rig, target, Operator(), seed=seed, resume=resume, force=force, group=group
    )
    if status != "complete":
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
    """Write a whole simulated study, faster than real time.

    Parameters
    ----------
    protocol : str or Path
        A built-in protocol's name, or a TOML file.
    out : str or Path
        The study folder.
    subjects : int
        How many participants to simulate.
    seed : int, optional
        Fixes all that is random. By default one is drawn.
    null : bool
        Plant no effect in the population. Each participant's effects scatter about zero, the background is harsh, and
        some participants stop early.
    rig : str or Path, optional
        A simulated rig, by name or as a TOML file. By default it is the one that suits the protocol.
    overrides : mapping, optional
        Changes to the protocol by dotted key, as ``--set`` gives them.
    jobs : int or None
        How many participants are made at a time. None is one per core, up to 4. With more than one, a script must
        call this function under ``if __name__ == "__main__":``.
    progress : callable, optional
        A function that is called with the number of participants done, and their total.

    Returns
    -------
    list of Path
        The folder of each session.

    Examples
    --------
    >>> folders = stimsys.simulate("cadence", "study", subjects=2, seed=1, overrides={"trials": 50})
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
    """Read a session or a recording into MNE.

    Parameters
    ----------
    source : str or Path
        A session's folder, or a file in one of the formats of docs/how-to/analyze/recordings.md.
    overrides : mapping, optional
        Corrections to how the file is read: the keys of a recipe's ``[input]`` table, such as ``"input.unit"``.

    Returns
    -------
    mne.io.Raw, mne.Epochs or list of mne.Evoked
        The recording in volts, with its events and bad stretches as annotations. A file of epochs gives `mne.Epochs`,
        and one of averages a list of `mne.Evoked`.

    Examples
    --------
    >>> raw = stimsys.read("study/sub-01/ses-01")
    >>> raw = stimsys.read("old.edf", overrides={"input.unit": "uV"})
    """
    recording = read_one(Path(source), Reading.of_overrides(overrides))
    for warning in recording.warnings:
        log.warning("%s: %s", source, warning)
    return recording.as_mne()
