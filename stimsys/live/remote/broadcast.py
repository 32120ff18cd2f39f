"""Opening a session to consoles, beside whoever else operates it."""

import logging
import os
import threading
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from pylsl import local_clock

from stimsys.base.errors import StimsysError
from stimsys.live.checks.findings import Finding
from stimsys.live.remote.connection import Answerer, Host, card_of
from stimsys.live.remote.status import Decide, Decision, MarkChannel, Note, Request, Status, Steer
from stimsys.live.session.conductor import Conductor
from stimsys.live.session.operator import Operator
from stimsys.storage.study.performance import Performance
from stimsys.storage.study.rows import BAD_CHANNEL, GOOD_CHANNEL, NOTE, Event, LogEntry, Row

log = logging.getLogger(__name__)

_STAGE_AFTER = {"start": "starting", "start anyway": "starting", "check again": "checking", "cancel": "leaving"}


class Broadcast(Operator):
    """Passes everything on to `operator`, and keeps it for consoles, which may come and go at any time."""

    def __init__(self, operator: Operator, folder: Path, *, simulated: bool) -> None:
        self.attended = operator.attended
        self._operator = operator
        self._status = Status(folder.absolute(), simulated, attended=bool(operator.card))
        self._news: list[Event | LogEntry] = []
        self._conductor: Conductor | None = None
        self._performance: Performance | None = None
        self._early: list[tuple[str, str, float]] = []
        self._host: Host | None = None
        self._lock = threading.RLock()

    def __enter__(self) -> Self:
        try:
            self._host = Host(self._greet, self._operator.card or card_of(os.getpid()))
        except (OSError, StimsysError) as error:
            if self._operator.card:
                raise
            log.warning("No console can attach to this session: %s", error)
        return self

    def __exit__(self, *_: object) -> None:
        if self._host:
            self._host.close()

    def publish(self, **changes: Any) -> None:
        """Change fields of the `Status`."""
        with self._lock:
            if self._status.stage != "leaving":  # or a check that ends meanwhile would offer to start
                self._status = replace(self._status, **changes)

    def follow(self, conductor: Conductor) -> None:
        """Go over from the check to the session itself, and hand in what was noted so far."""
        if conductor.plan.response or conductor.plan.tapping:
            self._performance = Performance.of_session(conductor.journal.session, before=conductor.state.trial + 1)
        with self._lock:
            conductor.journal.on_row = self._keep
            for remark in self._early:
                conductor.remark(*remark)
            self._conductor = conductor
            self.publish(stage="running")

    def tell(self, news: str) -> None:
        self._operator.tell(news)

    def review(self, findings: Sequence[Finding]) -> None:
        self.publish(stage="checked", findings=tuple(findings))
        self._operator.review(findings)

    def confirm(self) -> bool:
        confirmed = self._operator.confirm()
        self.publish(stage="starting" if confirmed else "checking")
        return confirmed

    def attend(self, conductor: Conductor) -> None:
        if self._performance:
            self._operator.take_scores(self._performance.scores())
        self._operator.attend(conductor)

    def _keep(self, row: Row) -> None:
        if self._performance:
            self._performance.add(row)
        if isinstance(row, Event | LogEntry):
            self._news.append(row)

    def _greet(self) -> Answerer:
        told = 0

        def answer(request: Request) -> Status:
            nonlocal told
            with self._lock:
                refusal = self._carry_out(request)
                news = tuple(self._news[told:])
                told += len(news)
                state = self._conductor.state if self._conductor else None
                scores = self._performance.scores() if self._performance else ()
                return replace(self._status, state=state, news=news, scores=scores, refusal=refusal)

        return answer

    def _carry_out(self, request: Request) -> str:
        match request:
            case Decide(decision):
                return self._decide(decision)
            case Steer(action) if self._conductor:
                getattr(self._conductor.steering, action)()
            case Steer():
                return "The session has not begun."
            case Note(text) if text.strip():
                return self._remark(NOTE, " ".join(text.split()))
            case MarkChannel(name, bad):
                if refusal := self._remark(BAD_CHANNEL if bad else GOOD_CHANNEL, name):
                    return refusal
                others = self._status.bad_channels - {name}
                self.publish(bad_channels=others | {name} if bad else others)
        return ""

    def _decide(self, decision: Decision) -> str:
        status = self._status
        if not status.attended:
            return "This session was begun in a terminal. Start or leave it there."
        if status.stage in ("starting", "running"):
            return "The session has already started."
        if status.stage == "leaving":
            return "" if decision == "cancel" else "This session was cancelled. Check the rig again."
        if decision != "cancel" and status.stage != "checked":
            return "The check is still under way."
        if decision == "start" and any(finding.verdict == "failure" for finding in status.findings):
            return "The rig failed its check. Fix that, and check again."
        self.publish(stage=_STAGE_AFTER[decision])
        self._operator.decide(decision)
        return ""

    def _remark(self, kind: str, text: str) -> str:
        if not self._conductor:
            self._early.append((kind, text, local_clock()))
        elif not self._conductor.remark(kind, text, local_clock()):
            return f'The session has ended, so "{text}" was not saved.'
        return ""
