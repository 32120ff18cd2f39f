"""The rows of the tables that grow during a session."""

import math
from dataclasses import dataclass
from typing import Self

from stimsys.base.tables import MISSING
from stimsys.protocols.dialogue import Question
from stimsys.protocols.plan import Trial
from stimsys.protocols.task import Task


@dataclass(frozen=True)
class Event:
    """A row of events.tsv: one trial as it sounded."""

    onset: float
    """From the first EEG sample of the run or, if no EEG is recorded, from the start of the run."""
    duration: float
    trial_type: str
    value: int
    trial: int
    block: int
    run: int
    stimulus: str
    lsl_time: float
    """The onset on the LSL clock of the computer that played it, as the markers carry it."""
    trigger_lateness: float
    """How long after the onset the trigger left the computer."""

    @classmethod
    def of(cls, trial: Trial, *, run: int, lsl_time: float, run_start: float, trigger_lateness: float) -> Self:
        """Describe `trial` as having sounded at `lsl_time`."""
        return cls(
            onset=lsl_time - run_start,
            duration=trial.duration,
            trial_type=trial.condition,
            value=trial.code,
            trial=trial.trial,
            block=trial.block,
            run=run,
            stimulus=trial.stimulus,
            lsl_time=lsl_time,
            trigger_lateness=trigger_lateness,
        )


@dataclass(frozen=True)
class Sync:
    """A row of syncs.tsv: one trigger after a trial's onset, such as a sync trigger."""

    run: int
    trial: int
    position: float
    """The seconds of the stimulus that had sounded."""
    value: int
    lsl_time: float
    trigger_lateness: float


@dataclass(frozen=True)
class Response:
    """A row of responses.tsv: one answer."""

    run: int
    trial: int
    block: int
    condition: str
    stimulus: str
    question: str
    response: int
    """The step of the scale, from 1. In the task, 1 for a press and 0 for none."""
    response_time: float
    """From when the question appeared to when the answer was confirmed."""
    device: str
    lsl_time: float

    @classmethod
    def of(
        cls,
        trial: Trial,
        run: int,
        question: Question,
        response: int,
        response_time: float,
        device: str,
        lsl_time: float,
    ) -> Self:
        """Describe an answer that followed `trial`. One about a whole block has no condition and no stimulus."""
        about = (trial.condition, trial.stimulus) if question.after == "trial" else (MISSING, MISSING)
        return cls(run, trial.trial, trial.block, *about, question.name, response, response_time, device, lsl_time)

    @classmethod
    def to_digit(
        cls, trial: Trial, run: int, task: Task, digit: int, shown: float, response_time: float | None, device: str
    ) -> Self:
        """Describe what followed a digit of the task. With no press, its time is when the digit was `shown`."""
        kind = "no-go" if digit == task.withhold else "go"
        asked = run, trial.trial, trial.block, trial.condition, trial.stimulus, f"{TASK}{kind}/{digit}"
        if response_time is None:
            return cls(*asked, response=0, response_time=math.nan, device=MISSING, lsl_time=shown)
        return cls(*asked, response=1, response_time=response_time, device=device, lsl_time=shown + response_time)

    @property
    def marker(self) -> str:
        """The text of its LSL marker."""
        return f"{self.question}/{self.response}"


@dataclass(frozen=True)
class LogEntry:
    """A row of log.tsv: anything else that happened."""

    run: int
    lsl_time: float
    duration: float
    kind: str
    message: str


Row = Event | Sync | Response | LogEntry

TASK = "task/"
"""How the `question` of a digit begins. No question's own name can."""
TASK_SCORES = ["go", "omissions", "no_go", "commissions", "response_time"]
UNDERRUN = "audio underrun"
"""The kind of log entry that spoils the trial in which it falls."""
UNSENT = "trigger not sent"
IDLE = "idle"
"""The kind of log entry which shows that the trial before it was played to its end."""
GAP = "gap"
NOTE = "note"
BAD_CHANNEL, GOOD_CHANNEL = "bad channel", "good channel"
"""The operator's marks, whose message is the channel's name. The last for each channel holds for the whole session."""
