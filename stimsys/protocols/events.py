"""What happens within a trial: triggers, and things that send none, such as the digits of a task."""

import math
import re
from dataclasses import dataclass

SYNC = "sync"
"""The label of a sync trigger."""
NO_TRIGGER = 0
HIGHEST_CODE = 255

_DIGIT = "digit/"


@dataclass(frozen=True)
class TrialEvent:
    """One moment of a trial."""

    time: float
    """From the trial's onset."""
    code: int
    """The trigger that is sent, or `NO_TRIGGER`."""
    label: str
    """What a trigger is called among the events of a recording. ``digit/3`` has the plan's task show a 3."""

    @property
    def digit(self) -> int | None:
        """The digit that the event shows, if it shows one."""
        found = re.fullmatch(rf"{_DIGIT}([1-9])", self.label)
        return int(found[1]) if found else None

    def require_storable(self) -> None:
        """Raise a `ValueError` for an event that could not be sent, or not be read back from plan.tsv."""
        if not (0 <= self.time < math.inf and NO_TRIGGER <= self.code <= HIGHEST_CODE):
            raise ValueError(f"{self} needs a time from 0 up, and a code from 0 to {HIGHEST_CODE}.")
        if not re.fullmatch(r"[\w/-]+", self.label):
            raise ValueError(f'{self} needs a label of letters, digits, "-", "_" or "/".')


def sync_events(duration: float, interval: float, code: int) -> tuple[TrialEvent, ...]:
    """Send `code` at every `interval` of a stimulus, and the next code at its end. An interval of 0 gives none.

    No trigger comes within half an interval of the one at the end.
    """
    if not interval:
        return ()
    passages = int(duration / interval + 0.5)
    regular = [TrialEvent(round(number * interval, 6), code, SYNC) for number in range(1, passages)]
    return (*regular, TrialEvent(round(duration, 6), code + 1, SYNC))


def digit_events(digits: str, start: float, interval: float) -> tuple[TrialEvent, ...]:
    """Show `digits`, which have spaces between them, one at every `interval` from `start` on."""
    return tuple(
        TrialEvent(start + number * interval, NO_TRIGGER, f"{_DIGIT}{int(digit)}")
        for number, digit in enumerate(digits.split())
    )
