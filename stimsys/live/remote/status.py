"""What a session tells a console, and what a console may ask of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from stimsys.hardware.lsl.streams import StreamQuery
from stimsys.hardware.rig.settings import Scope
from stimsys.live.checks.findings import Finding
from stimsys.storage.reading import Reading
from stimsys.storage.study.performance import Score
from stimsys.storage.study.rows import Event, LogEntry

Phase = Literal["playing", "participant", "break", "paused", "fault", "ending"]
Stage = Literal["checking", "checked", "leaving", "starting", "running"]
Decision = Literal["start", "start anyway", "check again", "cancel"]

TARGET_SOUND = "the target sound"


@dataclass(frozen=True)
class State:
    """Where a running session stands."""

    phase: Phase
    trial: int
    """The last to have sounded."""
    block: int
    seconds_left: float
    """Of playing, without breaks."""
    paused: bool = False
    """Whether the session waits for the operator."""
    rest_left: float = 0.0
    """Of the shortest break."""


@dataclass(frozen=True)
class Feed:
    """Where the EEG can be watched, and how its events are to be read."""

    scope: Scope
    eeg: StreamQuery
    reading: Reading = field(default_factory=Reading)
    trials: StreamQuery | None = None
    """The stream of numeric markers, if the trigger channel does not carry the codes."""
    conditions: Mapping[int, str] = field(default_factory=dict)
    """The name of the running ERP to which each code adds."""
    target_onset: float = 0.0
    labels: Mapping[int, str] = field(default_factory=dict)
    """What each code is called among the traces."""
    locked_to: str = TARGET_SOUND
    """What lies at the ERPs' time 0."""


@dataclass(frozen=True)
class Status:
    """The answer to every request."""

    folder: Path
    simulated: bool
    attended: bool
    """Whether it is a console, and not a terminal, that starts the session."""
    stage: Stage = "checking"
    trials: int = 0
    blocks: int = 0
    feed: Feed | None = None
    findings: tuple[Finding, ...] = ()
    state: State | None = None
    bad_channels: frozenset[str] = frozenset()
    news: tuple[Event | LogEntry, ...] = ()
    """The rows of events.tsv and log.tsv since the last answer to this console."""
    scores: tuple[Score, ...] = ()
    """If the plan asks for presses or taps: how all trials have gone, and then those of each condition."""
    refusal: str = ""
    """Why the request was not carried out."""


@dataclass(frozen=True)
class Decide:
    """Answer the pre-flight check."""

    decision: Decision


@dataclass(frozen=True)
class Steer:
    """Call the method of `Steering` that has this name."""

    action: Literal["pause", "proceed", "end_break", "stop"]


@dataclass(frozen=True)
class Note:
    """Keep a remark, with the time at which it arrives."""

    text: str


@dataclass(frozen=True)
class MarkChannel:
    """Call a channel bad for the whole session, or take that back."""

    name: str
    bad: bool


Request = Decide | Steer | Note | MarkChannel | None
"""None only asks for the status."""
