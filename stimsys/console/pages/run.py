"""The third page: a session under way."""

import math
import statistics
from collections import Counter
from collections.abc import Callable
from datetime import datetime, timedelta
from functools import partial

from pylsl import local_clock
from PyQt6.QtWidgets import QLabel, QLineEdit, QPlainTextEdit, QProgressBar, QWidget

from stimsys.console.parts import button, card, column, confirm, label, minutes, row, say, set_role
from stimsys.console.signals.frames import Frame, Look
from stimsys.console.signals.panel import SignalsPanel
from stimsys.console.tables import TextTable, score_cells
from stimsys.live.remote.status import MarkChannel, Note, Request, State, Status, Steer
from stimsys.protocols.plan import PRACTICE_BLOCK
from stimsys.storage.study.performance import Score
from stimsys.storage.study.rows import BAD_CHANNEL, GAP, GOOD_CHANNEL, IDLE, NOTE, UNDERRUN, Event, LogEntry

_PHASES = {
    "playing": "Playing",
    "participant": "Waiting for the participant",
    "break": "Break",
    "paused": "Paused",
    "fault": "Paused by a fault",
    "ending": "Ending…",
}
_REMARKS = {NOTE: "Note: {}", BAD_CHANNEL: "{} is marked as bad.", GOOD_CHANNEL: "{} is no longer marked as bad."}
_LATE = 0.002
_LINES_KEPT = 2000
_SCORES_BESIDE_EEG, _SCORES_ALONE = 14, 18
_AROUND_THE_LOG, _AROUND_THE_SCORES = 70, 26


class RunPage(QWidget):
    """Shows what the session reports, and passes on what the operator asks."""

    def __init__(self, send: Callable[[Request], None]) -> None:
        super().__init__()
        self._send = send
        self._bad: frozenset[str] = frozenset()
        self._state = State("playing", 0, 1, 0.0)
        self._lateness: list[float] = []
        self._kinds: Counter[str] = Counter()
        self.headline = label(role="headline")
        self.where = label()
        self._bar = QProgressBar()
        self.lateness = label()
        self.underruns = label()
        self.gaps = label()
        self._fault = label(role="problem", wrap=True)
        self._bar.setTextVisible(False)
        self._pause = button("Pause", lambda: send(Steer("proceed" if self._state.paused else "pause")))
        self._pause.setMinimumWidth(100)
        self._next = button("Next block", partial(send, Steer("end_break")), "primary")
        self._stop = button("Stop…", self._ask_to_stop)
        self.log = QPlainTextEdit()
        self.note = QLineEdit()
        self.signals = SignalsPanel(markable=True)
        self.log.setReadOnly(True)
        self.log.setMaximumBlockCount(_LINES_KEPT)
        self.scores = TextTable()
        self.scores.setSelectionMode(TextTable.SelectionMode.NoSelection)
        self._scores: tuple[Score, ...] = ()
        self._responses = card(self.scores)
        self._notes = card(self.log, row(self.note, button("Add note", self._add_note)))
        self._below = QWidget()
        self._below.setLayout(row((self._responses, 1), (self._notes, 1)))
        self._below.setFixedHeight(4 * self.log.fontMetrics().lineSpacing() + _AROUND_THE_LOG)
        self._responses.hide()
        self.note.setPlaceholderText("Type a note, such as: participant coughed")
        self.note.returnPressed.connect(self._add_note)
        self.signals.head.clicked.connect(lambda name: send(MarkChannel(name, name not in self._bad)))
        self.signals.add_below(self._below)
        top = row(self.headline, None, self._pause, self._next, self._stop)
        facts = row(self.where, None, self.lateness, label("·"), self.underruns, label("·"), self.gaps)
        self.setLayout(column(card(top, self._fault, self._bar, facts), (self.signals, 1)))
        self._fault.hide()

    def show_status(self, status: Status) -> None:
        """Show where the session stands, and what has happened since the last status."""
        self._bad = status.bad_channels
        for item in status.news:
            self._take(item)
        if status.news or not self.lateness.text():
            self._show_timing()
        if status.state:
            self._state = status.state
            self._show_state(status.state, status)
        if status.scores != self._scores:
            self._show_scores(status.scores, has_eeg=bool(status.feed))
        self.signals.set_recording(bool(status.feed))

    def show_frame(self, frame: Frame) -> Look:
        """Draw the EEG."""
        return self.signals.show_frame(frame, self._bad)

    def _take(self, item: Event | LogEntry) -> None:
        if isinstance(item, Event):
            self._lateness.append(item.trigger_lateness)
        elif item.kind != IDLE:
            self._kinds[item.kind] += 1
            when = datetime.now() - timedelta(seconds=local_clock() - item.lsl_time)
            remark = _REMARKS.get(item.kind, "{}").format(item.message)
            self.log.appendPlainText(f"{when:%H:%M:%S}  {remark}")
            if item.kind == "fault":
                say(self._fault, item.message)
            elif item.kind == "recovery":
                say(self._fault, "")

    def _show_scores(self, scores: tuple[Score, ...], *, has_eeg: bool) -> None:
        self._scores = scores
        self.scores.fill(*score_cells(scores))
        self._responses.show()
        rows = min(len(scores), _SCORES_BESIDE_EEG if has_eeg else _SCORES_ALONE)
        self._below.setFixedHeight(max(self._below.height(), self.scores.height_for(rows) + _AROUND_THE_SCORES))

    def _show_timing(self) -> None:
        worst = max(self._lateness, default=0)
        if self._lateness:
            lateness = f"median {1000 * statistics.median(self._lateness):.2f} ms, worst {1000 * worst:.2f} ms"
        else:
            lateness = "none sent"
        _show_fact(self.lateness, f"Trigger lateness: {lateness}", is_amiss=worst > _LATE)
        _show_fact(self.underruns, f"Audio underruns: {self._kinds[UNDERRUN]}", is_amiss=self._kinds[UNDERRUN] > 0)
        _show_fact(self.gaps, f"EEG gaps: {self._kinds[GAP]}", is_amiss=self._kinds[GAP] > 0)

    def _show_state(self, state: State, status: Status) -> None:
        on_break = state.phase == "break"
        headline = _PHASES[state.phase]
        if on_break and state.rest_left:
            headline += f": at least {math.ceil(state.rest_left)} s more"
        self.headline.setText(headline)
        set_role(self.headline, "alarm" if state.phase == "fault" else "headline")
        self._bar.setRange(0, status.trials)
        self._bar.setValue(state.trial)
        trial = f"Trial {state.trial} of {status.trials}"
        block = "practice" if state.block == PRACTICE_BLOCK else f"block {state.block} of {status.blocks}"
        self.where.setText(f"{trial} · {block} · {minutes(state.seconds_left)} min to play")
        self._pause.setText("Continue" if state.paused and not on_break else "Pause")
        self._pause.setEnabled(state.phase != "ending" and not (on_break and state.paused))
        self._next.setEnabled(on_break)
        self._stop.setText("Stop at once…" if self._kinds["stop"] else "Stop…")

    def _add_note(self) -> None:
        self._send(Note(self.note.text()))
        self.note.clear()

    def _ask_to_stop(self) -> None:
        if self._kinds["stop"]:
            question = "Stop at once?"
            detail = "The current trial is cut off, and data that are not yet on the disk are lost."
        else:
            question = "Stop the session?"
            detail = "The current trial is finished. Everything is saved, and you can resume later."
        confirm(self, question, detail, yes="Stop", no="Keep going", then=partial(self._send, Steer("stop")))


def _show_fact(target: QLabel, text: str, *, is_amiss: bool) -> None:
    target.setText(text)
    set_role(target, "warning" if is_amiss else "hint")
