"""What was played in a session and what the participant answered, with or without EEG."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import pandas as pd

from stimsys.protocols.plan import PRACTICE_BLOCK
from stimsys.storage.columns import ANSWER_COLUMNS, named_apart, rating_columns
from stimsys.storage.study.session import Session


@dataclass(frozen=True)
class Behaviour:
    """The same whether it is read from a study or from its BIDS export."""

    folder: Path
    plan: pd.DataFrame
    """As `answered_plan` gives it, and whether each trial was `played`."""
    responses: pd.DataFrame
    """`trial`, `question`, `response`, `response_time`."""
    task_scores: pd.DataFrame
    questions: Sequence[Mapping[str, Any]]
    """As the protocol declares them."""
    methods: str
    simulated: bool
    files: tuple[Path, ...]
    factors: tuple[str, ...] = ()
    """For a design from a table: the columns whose levels make each condition."""

    @property
    def unplayed(self) -> int:
        """How many of the planned trials never sounded."""
        return len(self.plan) - int(self.plan["played"].sum())

    @property
    def rated_plan(self) -> pd.DataFrame:
        """The plan, with each trial's ratings."""
        return _with_ratings(self.plan, self.responses, self.questions)

    @classmethod
    def of_session(cls, session: Session) -> Self:
        """Read a stimsys session."""
        description, plan = session.description(), answered_plan(session)
        played = plan["trial"].isin(session.events()["trial"])
        return cls(
            session.folder,
            plan.assign(played=played),
            session.responses()[["trial", "question", "response", "response_time"]],
            session.task_scores(),
            description["protocol"]["questions"],
            description["methods"],
            bool(description["rig"].get("simulation")),
            tuple(session.tables),
            _factors_of(description["protocol"]),
        )

    def without_practice(self) -> Self:
        """Keep the trials that may be analysed."""
        return replace(self, plan=self.plan[self.plan["block"] != PRACTICE_BLOCK].reset_index(drop=True))


def answered_plan(session: Session) -> pd.DataFrame:
    """Give the columns of plan.tsv, with each trial's `sound` file and, after a timed task, its `ANSWER_COLUMNS`."""
    questions = session.description()["protocol"]["questions"]
    plan = named_apart(session.plan(), [name for each in questions for name in rating_columns(each["name"])])
    if len(answers := session.trial_responses()):
        answers = answers.set_index("trial")[list(ANSWER_COLUMNS)].rename(columns=ANSWER_COLUMNS)
        plan = named_apart(plan, list(answers.columns)).join(answers, on="trial")
    return plan.assign(sound=plan["stimulus"].map(session.stimuli.sound_file))


def rated_plan(session: Session) -> pd.DataFrame:
    """Give `answered_plan`, with each trial's ratings."""
    plan, questions = answered_plan(session), session.description()["protocol"]["questions"]
    if not questions:
        return plan
    return _with_ratings(plan, session.responses(), questions)


def _with_ratings(plan: pd.DataFrame, responses: pd.DataFrame, questions: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    """Add the `rating_columns` of each question that follows a trial. An answer after a block belongs to no trial."""
    columns = {}
    for question in questions:
        if question["after"] != "trial":
            continue
        answers = responses[responses["question"] == question["name"]].set_index("trial")
        rating, time = rating_columns(question["name"])
        columns[rating] = plan["trial"].map(answers["response"]).astype(float)
        columns[time] = plan["trial"].map(answers["response_time"]).astype(float)
    return plan.assign(**columns)


def _factors_of(protocol: Mapping[str, Any]) -> tuple[str, ...]:
    if protocol.get("paradigm") != "table":  # a user's module may have a setting of that name
        return ()
    return tuple(protocol.get("factors") or ())
