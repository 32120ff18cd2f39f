"""A live session as the terminal shows and steers it."""

import os
import queue
import sys
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, Self

from stimsys.base.wording import counted
from stimsys.cli.terminal import console, is_terminal, print_findings, progress_bar, warn
from stimsys.live.checks.findings import Finding
from stimsys.live.remote.status import State
from stimsys.live.session.conductor import Conductor
from stimsys.live.session.operator import Operator
from stimsys.protocols.plan import PRACTICE_BLOCK
from stimsys.storage.study.performance import Score, performance_sentences
from stimsys.storage.study.session import Session
from stimsys.storage.study.timing_summary import timing_sentences

_HINTS = {
    "playing": "Enter pauses",
    "participant": "Waiting for the participant",
    "break": "Break",
    "paused": "Paused: Enter continues",
    "fault": "Paused by a fault",
    "ending": "Ending",
}
_LINES_WITHOUT_A_TERMINAL = 20


class TerminalOperator(Operator):
    """Shows a progress bar and takes Enter. Without a terminal it prints lines and needs no key."""

    def __init__(self, *, keys: bool = True) -> None:
        self.attended = keys and is_terminal(sys.stdin)
        self._bar = progress_bar()
        self._task = self._bar.add_task("", visible=False)
        self._presses: queue.SimpleQueue[bytes] | None = None
        self._shown: State | None = None
        self._doing = ""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._shown and console.is_terminal:
            self._bar.stop()
        if self._shown and self.attended:
            _forget_typed_keys()  # or the participant's would land in the shell

    def tell(self, news: str) -> None:
        console.print(news)

    def review(self, findings: Sequence[Finding]) -> None:
        print_findings(findings)

    def confirm(self) -> bool:
        if self.attended:
            _forget_typed_keys()
            console.print("Enter starts the session. Ctrl-C leaves, with nothing written.", style="bold")
            if not os.read(sys.stdin.fileno(), 1024):
                raise KeyboardInterrupt
        return True

    def take_scores(self, scores: Sequence[Score]) -> None:
        overall, *_ = scores
        self._doing = _in_brief(overall)

    def attend(self, conductor: Conductor) -> None:
        if self.attended:
            self._take_keys(conductor)
        state = conductor.state
        plan = conductor.plan
        minutes, seconds = divmod(round(state.seconds_left), 60)
        block = "Practice" if state.block == PRACTICE_BLOCK else f"Block {state.block} of {plan.trials[-1].block}"
        where = f"{block}, {minutes}:{seconds:02d} left{self._doing}"
        if console.is_terminal:
            hint = _HINTS[state.phase]
            if state.phase == "break" and conductor.steering.paused:
                hint = "Break: Enter continues"
            if key := conductor.steering_key:
                hint = hint.replace("Enter", f"{key}, then Enter,")
            description = f"{where}. {hint}" if self.attended or state.phase != "playing" else where
            self._bar.update(
                self._task, description=description, completed=state.trial, total=len(plan.trials), visible=True
            )
            self._bar.start()
        elif self._shown:
            stride = max(1, len(plan.trials) // _LINES_WITHOUT_A_TERMINAL)
            if state.trial // stride > self._shown.trial // stride:
                console.print(f"Trial {state.trial} of {len(plan.trials)}. {where}.")
        self._shown = state

    def _take_keys(self, conductor: Conductor) -> None:
        if self._presses is None:
            self._presses = queue.SimpleQueue()
            threading.Thread(target=_read_keys, args=(self._presses,), daemon=True).start()
        while not self._presses.empty():
            if not self._presses.get().rstrip().lower().endswith(conductor.steering_key.encode()):
                continue
            if conductor.steering.paused:
                conductor.steering.proceed()
            else:
                conductor.steering.pause()


def _in_brief(score: Score) -> str:
    words = ""
    if score.accuracy is not None:
        words += f", {score.accuracy:.0%} correct"
    if score.response_time is not None:
        words += f", {1000 * score.response_time:.0f} ms"
    if score.taps:
        words += f", {counted(score.taps, 'tap')}"
    return words


def print_performance(session: Session) -> None:
    """Print the accuracy, response times and taps of a session that has any."""
    if sentences := list(performance_sentences(session)):
        console.print("Responses", style="bold")
        for sentence in sentences:
            console.print(f"  {sentence}")


def print_timing(timing: Mapping[str, Any]) -> None:
    """Print the timing summary of session.json."""
    console.print("Timing", style="bold")
    for sentence in timing_sentences(timing):
        console.print(f"  {sentence}")
    for warning in timing["warnings"]:
        warn(warning)


def _forget_typed_keys() -> None:
    if sys.platform == "win32":
        import msvcrt

        while msvcrt.kbhit():
            msvcrt.getwch()
    else:
        import termios

        with suppress(termios.error):  # the terminal may have been closed
            termios.tcflush(sys.stdin, termios.TCIFLUSH)


def _read_keys(presses: queue.SimpleQueue[bytes]) -> None:
    # Not through sys.stdin, whose lock this thread would still hold when Python exits.
    # On Windows, Ctrl-C makes a read come back empty, and the session is ending then anyway.
    while line := os.read(sys.stdin.fileno(), 4096):
        if line.endswith((b"\n", b"\r")):  # a long line of the participant's keys comes in parts
            presses.put(line)
