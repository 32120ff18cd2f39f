"""The trials of a user's paradigm, checked, numbered and timed for a plan."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from numbers import Integral, Real

from stimsys.base.errors import InputError, suggestion
from stimsys.music.pieces import Stimulus
from stimsys.protocols import plan, stored_events

_MOST_TRIALS = 100_000
# Readers and the BIDS export put these columns beside those of the plan.
_TAKEN = (
    *(each.name for each in fields(plan.Trial)),
    *stored_events.MEANINGS,
    *("onset", "played", "position", "run", "sample", "session", "sound", "subject", "trial_type", "value"),
    *("question", "response", "response_time", "stim_duration", "stim_file"),
)


@dataclass(frozen=True, kw_only=True)
class Trial:
    """One stimulus, the trigger at its onset and the silence after it.

    Parameters
    ----------
    stimulus : str
        One of the names that `Paradigm.stimuli` returns.
    condition : str
        The trial's event label, of letters, digits, ``-`` and ``_``. It cannot be ``sync``, or begin with ``bad`` or
        ``edge``.
    code : int
        The trigger code, from 1 to 255.
    pause : float
        The seconds from the end of the stimulus to the next trial.
    block : int
        The trial's block, counted from 1 in the order of playing.
    target_onset : float
        The seconds from the trigger to the target sound within the stimulus.
    details : mapping
        Further columns for ``plan.tsv``: text or numbers, by the column's name.

    Examples
    --------
    >>> from stimsys.paradigm import Trial
    >>> trial = Trial(stimulus="high", condition="deviant", code=2, pause=0.5, details={"hz": 1200})
    """

    stimulus: str
    condition: str
    code: int
    pause: float
    block: int = 1
    target_onset: float = 0.0
    details: Mapping[str, str | float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        rules = {
            "stimulus": (isinstance(self.stimulus, str), "a name from stimuli()"),
            "condition": (
                isinstance(self.condition, str) and re.fullmatch(r"(?i)(?!bad|edge|sync$)[\w-]{1,60}", self.condition),
                'letters, digits, "-" or "_", other than "sync", and not beginning with "bad" or "edge"',
            ),
            "code": (isinstance(self.code, Integral) and 1 <= self.code <= 255, "a whole number from 1 to 255"),
            "pause": (_is_time(self.pause), "seconds, from 0 up"),
            "block": (isinstance(self.block, Integral) and self.block >= 1, "a whole number from 1 up"),
            "target_onset": (_is_time(self.target_onset), "seconds, from 0 up"),
        }
        for key, (holds, wanted) in rules.items():
            if not holds:
                raise InputError(f"A trial cannot have {key}={getattr(self, key)!r}. Give {wanted}.")
        for key, value in self.details.items():
            if key in _TAKEN or not re.fullmatch(r"[a-z][a-z0-9_]*", key):
                raise InputError(f'"{key}" is taken, or is not lower-case letters, digits and "_". Rename that detail.')
            if not isinstance(value, str | Real):
                raise InputError(f'The detail "{key}" is a {type(value).__name__}. Give text or a number.')


def planned_trials(drawn: object, stimuli: Mapping[str, Stimulus]) -> list[plan.Trial]:
    """Take what `Paradigm.draw` gave."""
    trials: list[plan.Trial] = []
    owners: dict[int, str] = {}
    for number, trial in enumerate(drawn if isinstance(drawn, Iterable) else (), start=1):
        if not isinstance(trial, Trial):
            raise InputError(f"draw() gave a {type(trial).__name__} as trial {number}. Give a Trial.")
        if number > _MOST_TRIALS:
            raise InputError(f"draw() gave over {_MOST_TRIALS:,} trials, which is the limit. Check that its loop ends.")
        if trial.stimulus not in stimuli:
            hint = suggestion(trial.stimulus, stimuli)
            raise InputError(f'Trial {number} plays "{trial.stimulus}", which stimuli() does not give. {hint}')
        allowed_blocks = (trials[-1].block, trials[-1].block + 1) if trials else (1,)
        if trial.block not in allowed_blocks:
            raise InputError(f"Trial {number} is in block {trial.block}. Count the blocks from 1, in order of playing.")
        owner = owners.setdefault(trial.code, trial.condition)
        if owner != trial.condition:
            raise InputError(f"{owner} and {trial.condition} both have the code {trial.code}. Give each its own.")
        planned = plan.Trial(
            trial=number,
            block=int(trial.block),
            condition=str(trial.condition),
            code=int(trial.code),
            duration=round(stimuli[trial.stimulus].duration, 6),
            stimulus=str(trial.stimulus),
            pause=round(float(trial.pause), 6),
            target_onset=float(trial.target_onset),
            details=dict(trial.details),
        )
        trials.append(planned)
    if not trials:
        raise InputError("draw() gave no trials. Yield each Trial, or return a list of them.")
    return trials


def _is_time(value: object) -> bool:
    return isinstance(value, Real) and 0 <= float(value) < math.inf
