"""A session as recordings, with their events labelled by condition."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from stimsys.base.errors import InputError
from stimsys.storage.channels.names import named_channel, settle_channels
from stimsys.storage.events.trial_timing import time_run, trial_marks
from stimsys.storage.formats.registry import recordings_in
from stimsys.storage.reading import Reading
from stimsys.storage.recording import NoEegError, Recording, join_recordings, with_plan
from stimsys.storage.streams.header import StreamHeader
from stimsys.storage.study.amplifier_files import join_amplifier_files
from stimsys.storage.study.behaviour import rated_plan
from stimsys.storage.study.session import Session


def read_session(session: Session, reading: Reading, amplifier_files: Sequence[Path] = ()) -> Recording:
    """Read and join the runs of a session. A trial that must not be analysed is marked bad, with the reason."""
    description, plan = session.description(), rated_plan(session)
    runs, warnings = read_runs(session, reading, amplifier_files)
    joined = join_recordings(runs)
    played = session.events()["trial"].nunique()
    if (status := description.get("status")) != "complete":
        warnings.append(f'The session is not complete (status "{status}"): {played} of {len(plan)} trials.')
    return replace(
        with_plan(joined, plan),
        sidecars=(*joined.sidecars, *session.tables),
        warnings=(*joined.warnings, *warnings),
        stimulation=description.get("methods", ""),
        unplayed=len(plan) - played,
        simulated=bool(description.get("rig", {}).get("simulation")),
    )


def read_runs(
    session: Session, reading: Reading, amplifier_files: Sequence[Path] = ()
) -> tuple[list[Recording], list[str]]:
    """Read each run that stimsys recorded or, if it recorded none, the amplifier's own files as one."""
    runs, warnings = [], []
    for run in session.recorded_runs():
        try:
            runs.append(_read_run(session, run, reading))
        except NoEegError as error:
            warnings.append(f"A run is left out: {error}")
    if not runs and (paths := amplifier_files or _amplifier_files_in(session)):
        runs = [join_amplifier_files(session, paths, reading)]
    if runs:
        return runs, [*warnings, *_mark_bad_channels(session, runs, reading), *session.notes()]
    cause = " ".join(warnings) or "If the amplifier's own program recorded it, put that file into this folder."
    raise NoEegError(f"The session {session.folder} holds no EEG. {cause}")


def _mark_bad_channels(session: Session, runs: Sequence[Recording], reading: Reading) -> list[str]:
    warnings = []
    for marked in session.bad_channels():
        renamed = runs[0].live_names or reading.rename
        name_then = named_channel(marked, renamed)
        name_now = renamed.get(name_then or "", marked)
        if name := named_channel(name_now, runs[0].raw.ch_names):
            for run in runs:
                run.raw.info["bads"] = sorted({*run.raw.info["bads"], name} & set(run.raw.ch_names))
        else:
            warnings.append(f'The experimenter marked "{marked}" as bad, but the recording has no such channel.')
    return warnings


def _amplifier_files_in(session: Session) -> list[Path]:
    found = [path for path in recordings_in(session.folder) if not re.fullmatch(r"run-\d+\.xdf", path.name)]
    binary = [path for path in found if path.suffix.lower() != ".csv"]  # beside those, a CSV file is somebody's notes
    if len({path.suffix.lower() for path in binary}) > 1:
        raise InputError(f"{session.folder} holds recordings in several formats. Keep the amplifier's own there.")
    return binary or found


def _live_names(session: Session, run: int, header: StreamHeader, names: Sequence[str]) -> dict[str, str]:
    """Map the names that the operator saw, and the stream's own labels, to the present `names`."""
    eeg = session.rig_of(run).get("eeg") or {}
    seen = settle_channels(header.channels, Reading().on_rig(eeg))
    labels = {channel.label or channel.name: name for channel, name in zip(header.channels, names, strict=True)}
    return labels | {channel.name: name for channel, name in zip(seen, names, strict=True)}


def _read_run(session: Session, run: int, reading: Reading) -> Recording:
    timed = time_run(session, run, reading)
    marks, trials = trial_marks(session, timed.trials, timed.file.clock.sfreq)
    raw, warnings = timed.file.to_raw(marks)
    return Recording(
        raw,
        (timed.file.path,),
        (*warnings, *timed.disagreements),
        trials=trials,
        acquisition=timed.file.acquisition,
        timing=timed.timing,
        live_names=_live_names(session, run, timed.file.eeg.header, raw.ch_names),
    )
