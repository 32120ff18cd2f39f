"""How a row of plan.tsv holds the events that follow a trial's onset.

The column `later_events` can list any events. A plan goes without it if the short columns that a paradigm puts among
its details say the same: evenly spaced sync triggers, and the digits of a task.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from stimsys.base.tables import MISSING
from stimsys.protocols.events import TrialEvent, digit_events, sync_events
from stimsys.protocols.task import Task

LISTED = "later_events"

MEANINGS = {
    LISTED: "What followed the onset, each as seconds:code:label; the code 0 sent no trigger",
    "sync_interval": "From one sync trigger to the next, in seconds",
    "sync_code": "The code of the sync triggers; the one at the end of the stimulus has the next code",
    "task_start": "When in the stimulus the attention task began, in seconds",
    "task_digits": "The digits that it showed",
}
"""Every column that describes events."""
NUMERIC_COLUMNS: dict[str, type] = {"sync_interval": float, "sync_code": int, "task_start": float}


def format_events(events: Iterable[TrialEvent]) -> str:
    """Write events for the column `later_events`, as in ``0.7:12:target 1.5:0:digit/3``. No time is rounded."""
    return " ".join(f"{float(event.time)!r}:{event.code}:{event.label}" for event in events) or MISSING


def later_events_in(row: Mapping[Any, Any], task: Task | None = None) -> tuple[TrialEvent, ...]:
    """Read the events of a row, or raise a `ValueError`. The short column of digits is read only with its `task`."""
    if LISTED in row:
        return tuple(_parse_event(word) for word in row[LISTED].split() if word != MISSING)
    events: tuple[TrialEvent, ...] = ()
    if "sync_interval" in row and "sync_code" in row:
        events += sync_events(float(row["duration"]), float(row["sync_interval"]), int(row["sync_code"]))
    if task and "task_start" in row and "task_digits" in row:
        events += digit_events(row["task_digits"], float(row["task_start"]), task.interval)
    return events


def _parse_event(word: str) -> TrialEvent:
    try:
        time, code, label = word.split(":")
        event = TrialEvent(float(time), int(code), label)
    except ValueError:
        raise ValueError(f'"{word}" under "{LISTED}" is not seconds:code:label.') from None
    event.require_storable()
    return event
