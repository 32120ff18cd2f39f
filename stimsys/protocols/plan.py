"""The plan: everything that a session will play, fixed before anything sounds."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from itertools import groupby, pairwise

import pandas as pd

from stimsys.music.pieces import Stimulus
from stimsys.protocols.dialogue import Question, Texts
from stimsys.protocols.task import WITHHOLD, Task

LEAD = 2.0
"""The silence that is recorded before the first trial and after the last, so that filters have settled."""


def sync_positions(duration: float, interval: float) -> list[float]:
    """Place the sync triggers of a stimulus. None comes within half an interval of the one at its end."""
    regular = [number * interval for number in range(1, int(duration / interval + 0.5))] if interval else []
    return [round(position, 6) for position in (*regular, duration)] if interval else []


@dataclass(frozen=True)
class Trial:
    """One stimulus, its trigger and the silence after it."""

    trial: int
    """Counted from 1 through the whole session."""
    block: int
    condition: str
    code: int
    duration: float
    stimulus: str
    """The stem of the stimulus's files."""
    pause: float
    target_onset: float = 0.0
    """The time from the trigger to the sound whose response the study is about."""
    baseline: float = 0.0
    """The silence before the trigger."""
    sync_interval: float = 0.0
    """If not 0, `sync_code` is sent this often while the stimulus sounds, and the next code at its end."""
    sync_code: int = 0
    task_start: float = 0.0
    task_digits: str = ""
    """When in the stimulus the plan's task begins, and the digits that it shows, with spaces between."""
    details: Mapping[str, str | float] = field(default_factory=dict)
    """Further columns for plan.tsv, chosen by the paradigm."""

    @property
    def interval(self) -> float:
        """The time from this trial's onset to its end."""
        return self.duration + self.pause

    @property
    def syncs(self) -> list[float]:
        """The times of its sync triggers, from its onset."""
        return sync_positions(self.duration, self.sync_interval)

    def code_at(self, position: float) -> int:
        """Give the code of the trigger at its onset, or at one of its `syncs`."""
        return self.sync_code + (position == self.syncs[-1]) if position else self.code


@dataclass(frozen=True)
class Plan:
    """Trials in the order of playing, and the stimuli that they name."""

    trials: tuple[Trial, ...]
    stimuli: dict[str, Stimulus]
    break_duration: float
    questions: tuple[Question, ...]
    texts: Texts
    task: Task | None = None

    @property
    def blocks(self) -> list[tuple[Trial, ...]]:
        """The trials, block by block."""
        return [tuple(trials) for _, trials in groupby(self.trials, key=lambda trial: trial.block)]

    @property
    def duration(self) -> float:
        """The length of a session whose breaks are as short as allowed, without the time for answers."""
        playing = sum(trial.baseline + trial.interval for trial in self.trials)
        return playing + self.break_duration * (len(self.blocks) - 1)

    @property
    def shortest_interval(self) -> float:
        """The least time between two triggers."""
        times = ((0.0, *trial.syncs, trial.interval + trial.baseline) for trial in self.trials)
        return min(later - earlier for each in times for earlier, later in pairwise(each))

    @property
    def codes(self) -> set[int]:
        """Every trigger code that is sent."""
        return {trial.code_at(position) for trial in self.trials for position in (0.0, *trial.syncs)}

    @property
    def pages(self) -> tuple[str, ...]:
        """The instructions, page by page. With no task, those that speak of its digit are left out."""
        if self.task:
            return tuple(map(self.task.worded, self.texts.pages))
        return tuple(page for page in self.texts.pages if WITHHOLD not in page)

    @property
    def needs_answers(self) -> bool:
        """Whether the participant has anything to do but listen."""
        return bool(self.questions or self.task)

    def questions_after(self, number: int) -> tuple[Question, ...]:
        """List what is asked after a trial."""
        ends_block = number == len(self.trials) or self.trials[number].block != self.trials[number - 1].block
        return tuple(question for question in self.questions if ends_block or question.after == "trial")

    def renamed(self, names: Mapping[str, str]) -> "Plan":
        """Give every stimulus the name that `names` has for it."""
        trials = tuple(replace(trial, stimulus=names[trial.stimulus]) for trial in self.trials)
        return replace(self, trials=trials, stimuli={names[name]: score for name, score in self.stimuli.items()})

    def table(self) -> pd.DataFrame:
        """Lay the trials out as plan.tsv holds them."""
        rows = [asdict(trial) | dict(trial.details) for trial in self.trials]
        unused = [] if any(trial.syncs for trial in self.trials) else ["sync_interval", "sync_code"]
        unused += [] if self.task else ["task_start", "task_digits"]
        return pd.DataFrame(rows).drop(columns=["details", *unused]).round(6)
