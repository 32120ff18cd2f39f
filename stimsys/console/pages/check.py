"""The second page: the pre-flight results, beside the electrodes as they are now."""

from collections.abc import Callable
from functools import partial

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QGridLayout, QWidget

from stimsys.base.wording import counted
from stimsys.console.parts import Sheet, button, card, column, confirm, label, row, set_role
from stimsys.console.signals.frames import Frame, Look
from stimsys.console.signals.head_map import HeadMap
from stimsys.console.signals.trace_view import TraceView
from stimsys.live.checks.findings import Finding
from stimsys.live.remote.status import Decide, Decision, MarkChannel, Request, Status

_SIGNS = {"ok": "✓", "warning": "!", "failure": "✗"}
_WORST_FIRST = ("failure", "warning", "ok")
_HOW_TO_START = "Press Start when the participant is ready."


class CheckPage(QWidget):
    """Shows a session that has not started yet."""

    def __init__(self, send: Callable[[Request], None]) -> None:
        super().__init__()
        self._send = send
        self._bad: frozenset[str] = frozenset()
        self._findings: tuple[Finding, ...] = ()
        self.headline = label("Opening the rig…", "headline")
        self._next = label(role="hint")
        self._sheet = Sheet()
        self.head = HeadMap()
        self.traces = TraceView()
        self.head.clicked.connect(lambda name: send(MarkChannel(name, name not in self._bad)))
        self._back = button("Back to set-up", partial(self._decide, "cancel"))
        self._again = button("Check again", partial(self._decide, "check again"))
        self._start = button("Start", self._ask_to_start, "primary")
        self._sheet.fill()
        hint = label("Click an electrode to mark it as bad. The analysis then interpolates it.", "hint", wrap=True)
        self._electrodes = card(label("Electrodes, live", "heading"), (self.head, 1), hint)
        findings = card(self.headline, (self._sheet, 1))
        actions = row(self._back, (self._next, 1), self._again, self._start)
        panels = row((findings, 5), (self._electrodes, 4), (self.traces, 5))
        self.setLayout(column((panels, 1), actions))
        self._enable(False)

    def show_status(self, status: Status) -> None:
        """Show the findings, once there are any."""
        self._bad = status.bad_channels
        is_ready = status.stage == "checked"
        if status.findings != self._findings:
            self._findings = status.findings
            self._list()
        for widget in (self._electrodes, self.traces):
            widget.setVisible(bool(status.feed) or not status.findings)
        self._enable(is_ready and status.attended)
        self._back.setEnabled(status.attended and status.stage not in ("starting", "leaving"))
        self._start.setText("Start anyway…" if self._count("failure") else "Start")
        self.headline.setText(self._verdict() if is_ready else f"{status.stage.capitalize()}…")
        set_role(self.headline, "alarm" if is_ready and self._count("failure") else "headline")
        self._next.setText(self._advice(status))

    def show_frame(self, frame: Frame) -> Look:
        """Draw the EEG."""
        self.head.show_frame(frame, self._bad)
        self.traces.show_frame(frame, self._bad)
        return self.traces.look("")

    def _verdict(self) -> str:
        if self._count("failure"):
            return "The rig failed its check"
        if warnings := self._count("warning"):
            return f"Ready, with {counted(warnings, 'warning')}"
        return "The rig is ready"

    def _advice(self, status: Status) -> str:
        if status.stage != "checked":
            return "This takes a few seconds."
        if not status.attended:
            return "Start it in its terminal."
        if self._count("failure"):
            return "Fix what is marked ✗, and check again."
        return _HOW_TO_START

    def _count(self, verdict: str) -> int:
        return sum(finding.verdict == verdict for finding in self._findings)

    def _list(self) -> None:
        grid = QGridLayout()
        grid.setColumnStretch(1, 1)
        worst_first = sorted(self._findings, key=lambda each: _WORST_FIRST.index(each.verdict))
        for line, finding in enumerate(worst_first):
            topic = label(f"{_SIGNS[finding.verdict]} {finding.topic}", finding.verdict)
            for place, widget in enumerate((topic, label(finding.message, wrap=True))):
                widget.setAlignment(Qt.AlignmentFlag.AlignTop)
                grid.addWidget(widget, line, place)
        self._sheet.fill(grid)

    def _enable(self, enabled: bool) -> None:
        self._again.setEnabled(enabled)
        self._start.setEnabled(enabled)

    def _decide(self, decision: Decision) -> None:
        self._enable(False)
        self._send(Decide(decision))

    def _ask_to_start(self) -> None:
        if not self._count("failure"):
            self._decide("start")
            return
        detail = "The recording may be of no use. The failures are kept with it."
        start = partial(self._decide, "start anyway")
        confirm(self, "Start although the check failed?", detail, yes="Start anyway", no="Do not start", then=start)
