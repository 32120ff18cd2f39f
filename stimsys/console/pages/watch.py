"""Watching any EEG stream, with no session."""

from collections.abc import Callable
from functools import partial

from PyQt6.QtWidgets import QCheckBox, QWidget

from stimsys.console.background import Tasks, in_process
from stimsys.console.parts import Choice, button, card, column, label, row
from stimsys.console.signals.frames import Frame, Look
from stimsys.console.signals.panel import SignalsPanel
from stimsys.hardware.inventory import signal_streams
from stimsys.hardware.lsl.streams import StreamQuery
from stimsys.hardware.rig.settings import Scope
from stimsys.live.remote.status import Feed


class WatchPage(QWidget):
    """Lists the streams, and has the chosen one followed. Nothing is recorded."""

    def __init__(self, tasks: Tasks, follow: Callable[[Feed | None], None], back: Callable[[], None]) -> None:
        super().__init__()
        self._tasks = tasks
        self._follow = follow
        self.streams = Choice()
        self._lan = QCheckBox("On other computers too")
        self.signals = SignalsPanel(markable=False)
        self._look = button("Look again", self.look)
        self.streams.activated.connect(self._choose)
        self._lan.toggled.connect(self.look)
        choosing = row(label("Stream", "heading"), (self.streams, 1), self._lan, self._look)
        actions = row(button("Back to set-up", back), label("Nothing is recorded here.", "hint"), None)
        self.setLayout(column(card(choosing), (self.signals, 1), actions))

    def look(self) -> None:
        """Find the streams, and show the first unless another is chosen."""
        scope: Scope = "lan" if self._lan.isChecked() else "machine"
        self._look.setEnabled(False)
        if not self.streams.count():
            self.signals.show_frame(Frame("Looking for streams…"))
        self._tasks.run(partial(in_process, "search for streams", signal_streams, scope), partial(self._offer, scope))

    def show_frame(self, frame: Frame) -> Look:
        """Draw the EEG."""
        return self.signals.show_frame(frame)

    def _offer(self, scope: Scope, found: dict[str, StreamQuery]) -> None:
        self._look.setEnabled(True)
        self.streams.offer({text: Feed(scope, query) for text, query in found.items()}, self.streams.currentText())
        if self.isVisible():
            self._choose()

    def _choose(self) -> None:
        self._follow(self.streams.value)
        if self.streams.value:
            trouble = "Connecting to the EEG stream…"
        else:
            trouble = "There is no EEG stream. Start the amplifier's LSL program, and look again."
        self.signals.show_frame(Frame(trouble))
