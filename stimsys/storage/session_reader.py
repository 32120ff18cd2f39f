"""A session as one recording, with its events labelled by condition."""

from dataclasses import replace

from stimsys.storage.marks import Mark, bad
from stimsys.storage.recording import Recording, join_recordings
from stimsys.storage.session import Session
from stimsys.storage.trial_witnesses import REPEATED, witness_run
from stimsys.storage.xdf_reader import NoEegError


def read_session(session: Session) -> Recording:
    """Read and join the runs of a session. A trial that must not be analysed is marked bad, with the reason."""
    description, plan = session.description(), session.plan()
    runs, warnings = [], []
    for run in session.recorded_runs():
        try:
            runs.append(_read_run(session, run))
        except NoEegError as error:
            warnings.append(f"A run is passed over: {error}")
    if not runs:
        cause = " ".join(warnings) or "Give the amplifier's own file instead."
        raise NoEegError(f"The session {session.folder} holds no EEG. {cause}")
    joined = join_recordings(runs)
    if (status := description.get("status")) != "complete":
        warnings.append(f'The session is not complete (status "{status}"): {len(joined.events)} of {len(plan)} trials.')
    return replace(
        joined,
        files=(*joined.files, *session.tables),
        warnings=(*joined.warnings, *warnings),
        codes=dict(zip(plan["condition"], plan["code"], strict=True)),
        target_onset=float(plan["target_onset"].iloc[0]) if plan["target_onset"].nunique() == 1 else None,
        examples=session.examples(),
        stimulation=description.get("methods", ""),
        simulated=bool(description.get("rig", {}).get("simulation")),
    )


def _read_run(session: Session, run: int) -> Recording:
    witnessed = witness_run(session, run)
    trials = witnessed.trials[witnessed.trials["problem"] != REPEATED]
    marks = [Mark(trial.sample, trial.condition) for trial in trials.itertuples()]
    marks += [bad(trial.sample, trial.problem) for trial in trials.itertuples() if trial.problem]
    raw, warnings = witnessed.file.to_raw(marks)
    trials = trials.assign(sound=trials["stimulus"].map(session.stimuli.sound_file), session=session.folder)
    return Recording(raw, (witnessed.file.path,), (*warnings, *witnessed.disagreements), trials=trials)
