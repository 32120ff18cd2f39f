"""Picking an interrupted session up from its own files, so that it goes on exactly as it was planned."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from stimsys.acoustics.samples import Samples
from stimsys.base.errors import InputError
from stimsys.protocols.design.settings import without_folders
from stimsys.protocols.dialogue import Question, Texts
from stimsys.protocols.plan import TRIAL_COLUMNS, Plan, Trial
from stimsys.protocols.protocol import Protocol
from stimsys.protocols.responding import Responding
from stimsys.protocols.stored_events import LISTED
from stimsys.protocols.task import Task
from stimsys.storage.streams.header import StreamHeader
from stimsys.storage.study.rows import CUT_OFF, IDLE
from stimsys.storage.study.session import DESCRIPTION, Session


def require_resumable(session: Session, protocol: Protocol | None, seed: int | None) -> int:
    """Refuse to resume what is not there, is finished or was begun with other settings. Return the session's seed."""
    if not (session.folder / DESCRIPTION).exists():
        raise InputError(
            f"There is no session {session.folder} to resume. Check --out and --subject, or drop --resume."
        )
    description = session.description()
    if description["status"] == "complete":
        raise InputError(f"The session {session.folder} is complete, so there is nothing to resume.")
    then = description["protocol"] | {"seed": description["seed"]}
    then["texts"] = Texts.model_validate(then["texts"]).model_dump(mode="json")  # it may predate some of them
    now = protocol.model_dump(mode="json") if protocol else dict(then)
    now["seed"] = description["seed"] if seed is None else seed
    if then["paradigm"] == "table":
        then, now = without_folders(then), without_folders(now)
    changed = [f"{key} = {then[key]}" for key in then if key != "description" and then[key] != now.get(key)]
    if changed:
        raise InputError(
            f"The session {session.folder} was begun with {', '.join(changed)}. "
            "Resume it with the same protocol and the same --set and --seed options."
        )
    return int(description["seed"])


def require_same_stream(session: Session, header: StreamHeader | None) -> None:
    """Refuse to go on with EEG that could not be joined to what is there."""
    description = session.description()
    starts = [description, *description["resumptions"]]
    then = next((each["stream"] for each in starts if each.get("stream")), None)
    if header and then and header.shape != then:
        raise InputError(
            f"The session {session.folder} was begun at {then['sfreq']:g} Hz with the {len(then['channels'])} channels "
            f"{' '.join(then['channels'])}, but the stream is now {header}. Set the amplifier as it was."
        )


def load_plan(session: Session) -> tuple[Plan, dict[str, Samples]]:
    """Read the plan back, with the sound of each stimulus."""
    protocol = session.description()["protocol"]
    task = _task_of(protocol)
    trials = _with_details(session.planned_trials(task), session.plan())
    if [trial.trial for trial in trials] != list(range(1, len(trials) + 1)):
        raise InputError(f"The trials of {session.folder / 'plan.tsv'} are no longer in order. Restore it from a copy.")
    stimuli, sounds = {}, {}
    for name in dict.fromkeys(trial.stimulus for trial in trials):
        stimuli[name], sounds[name] = session.stimuli.load(name)
    questions = tuple(map(Question.model_validate, protocol["questions"]))
    texts = Texts.model_validate(protocol["texts"])
    plan = Plan(trials, stimuli, protocol["break_duration"], questions, texts, task)
    if protocol["paradigm"] == "table":  # a user's paradigm may have settings of the same names
        response = Responding.model_validate(protocol["response"]) if protocol.get("response") else None
        factors = tuple(protocol.get("factors") or ())
        plan = replace(plan, response=response, tapping=bool(protocol.get("tapping")), factors=factors)
    return plan, sounds


def _with_details(trials: Sequence[Trial], table: pd.DataFrame) -> tuple[Trial, ...]:
    details = table.drop(columns=[*TRIAL_COLUMNS, LISTED], errors="ignore")
    columns = {str(name): cells.tolist() for name, cells in details.items()}
    return tuple(
        replace(trial, details={name: cells[row] for name, cells in columns.items()})
        for row, trial in enumerate(trials)
    )


def _task_of(protocol: Mapping[str, Any]) -> Task | None:
    settings = protocol.get("task")
    if not isinstance(settings, dict):  # a user's paradigm may have a plain setting of that name
        return None
    task = Task.model_validate(settings)
    return task if task.duration else None


def first_unfinished_trial(session: Session, plan: Plan) -> int:
    """Find the trial to go on with. The last that sounded is played again, unless it ended and was rated.

    So are the trials from the first whose window for an answer was still open.
    """
    events, log = session.events(), session.log()
    if events.empty:
        return 1
    last = events.iloc[-1]
    rig = session.rig_of(last["run"])
    if plan.response and _gives_presses(rig):  # a forced run may have had no device
        outcomes = session.trial_responses()
        settled = outcomes["trial"][outcomes["status"] != CUT_OFF]
        unsettled = events["trial"][events["run"].eq(last["run"]) & ~events["trial"].isin(settled)]
        if len(unsettled):
            return int(unsettled.min())
    ended = log["kind"].eq(IDLE) & log["run"].eq(last["run"]) & log["lsl_time"].gt(last["lsl_time"])
    asked = len(plan.questions_after(last["trial"])) if rig.get("screen") or rig.get("simulation") else 0
    if ended.any() and session.responses()["trial"].eq(last["trial"]).sum() >= asked:
        return int(last["trial"]) + 1
    return int(last["trial"])


def _gives_presses(rig: Mapping[str, Any]) -> bool:
    """Whether a stored rig had a device for presses, or else the simulated participant."""
    if not rig.get("responses"):
        return bool(rig.get("simulation"))
    return any(device["kind"] != "audio" for device in rig["responses"])
