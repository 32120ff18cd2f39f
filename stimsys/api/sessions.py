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
    """Run one session: play the stimuli, send triggers and record the EEG.

    The session starts at once, and does not wait for the experimenter to press Enter.

    A session starts processes, so a script must call this function under ``if __name__ == "__main__":``.

    Parameters
    ----------
    protocol : str or Path
        The name of a built-in protocol, or the path of a TOML file.
    out : str or Path
        The study folder.
    rig : str or Path
        The name of a built-in rig, or the path of a TOML file.
    subject : str
        The participant's ID, such as ``"01"``.
    session : str
        The session's ID, for a participant who comes more than once.
    seed : int, optional
        The random seed. By default a new one is drawn, and stored with the session.
    resume : bool
        Whether to continue an interrupted session.
    force : bool
        Whether to start even if the equipment check fails.
    overrides : mapping, optional
        Settings of the protocol to change, such as ``{"break_duration": 30}``. The keys are those of ``--set``.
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
    """Simulate a whole study, faster than real time.

    Parameters
    ----------
    protocol : str or Path
        The name of a built-in protocol, or the path of a TOML file.
    out : str or Path
        The study folder.
    subjects : int
        How many participants to simulate.
    seed : int, optional
        The random seed. By default a new one is drawn.
    null : bool
        Whether to simulate no effect in the population. Each participant's effects then scatter about zero, the noise
        is harsher, and some participants stop early.
    rig : str or Path, optional
        A simulated rig, by name or as a TOML file. By default it is the one that suits the protocol.
    overrides : mapping, optional
        Settings of the protocol to change, such as ``{"break_duration": 30}``. The keys are those of ``--set``.
    jobs : int or None
        How many participants are simulated at a time. None means one per processor core, up to 4.
        With more than one, a script must call this function under ``if __name__ == "__main__":``.
    progress : callable, optional
        A function that is called as ``progress(done, total)``, with numbers of participants.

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
        The recording in volts, with its events and bad segments as annotations. A file of epochs gives `mne.Epochs`,
        and a file of averages gives a list of `mne.Evoked`.

    Examples
    --------
    >>> raw = stimsys.read("study/sub-01/ses-01")
    >>> raw = stimsys.read("old.edf", overrides={"input.unit": "uV"})
    """
    recording = read_one(Path(source), Reading.of_overrides(overrides))
    for warning in recording.warnings:
        log.warning("%s: %s", source, warning)
    return recording.as_mne()
