"""The first page: study, rig and protocol."""

from pathlib import Path

from PyQt6.QtCore import pyqtSignal
from PyQt6.QtWidgets import QWidget

from stimsys.base.errors import InputError
from stimsys.base.settings import Document
from stimsys.console.background import Tasks
from stimsys.console.forms.protocol_panel import ProtocolPanel
from stimsys.console.forms.rig_panel import RigPanel
from stimsys.console.forms.study_panel import StudyPanel, state_of
from stimsys.console.parts import button, column, label, row
from stimsys.hardware.rig.settings import Rig
from stimsys.live.remote.detached import Order
from stimsys.protocols.paradigms.registry import MODULE_ENDING, PARADIGMS
from stimsys.protocols.protocol import Protocol
from stimsys.storage.study.session import DESCRIPTION, Session

_SIDE_WIDTH = 430


class SetupPage(QWidget):
    """Naming an unfinished session puts its own protocol and rig in place of the chosen ones."""

    ordered = pyqtSignal(Order)
    opened = pyqtSignal(Session)
    watch = pyqtSignal()

    def __init__(self, tasks: Tasks) -> None:
        super().__init__()
        self._tasks = tasks
        self.study = StudyPanel()
        self.rig = RigPanel(tasks)
        self.protocol = ProtocolPanel(tasks, lambda: self.rig.rig)
        self._go = button("", self._order, "primary")
        self._next = label(role="hint", wrap=True)
        self._open = button("Open its summary", lambda: self.opened.emit(self.study.session))
        self._resuming: Session | None = None
        self._put_aside: tuple[Protocol | None, Rig | None] = None, None
        for panel in (self.study, self.rig):
            panel.setFixedWidth(_SIDE_WIDTH)
        self.study.changed.connect(self._follow_the_session)
        self.rig.changed.connect(self._say_what_is_next)
        self.protocol.changed.connect(self._say_what_is_next)
        panels = row(column((self.study, 1), self.rig), (self.protocol, 1))
        actions = row(button("Watch a stream…", self.watch.emit), (self._next, 1), self._open, self._go)
        self.setLayout(column((panels, 1), actions))

    def fill(self, protocol: str | Path, rig: str | Path, study: Path) -> None:
        """Make the first choices."""
        for panel, source in ((self.protocol, protocol), (self.rig, rig)):
            panel.picker.choose(source)
            panel.load()
        self.study.open(study)

    def _follow_the_session(self) -> None:
        is_unfinished = self.study.description.get("status", "complete") != "complete"
        resuming = self.study.session if is_unfinished else None
        if resuming != self._resuming:
            if not self._resuming:
                self._put_aside = self.protocol.protocol, self.rig.rig
            self._resuming = resuming
            if resuming:
                self._show_stored(resuming)
            else:
                self._bring_back()
        self._say_what_is_next()

    def _show_stored(self, session: Session) -> None:
        origin = str(session.folder / DESCRIPTION)
        description = self.study.description
        try:
            stored = Document(origin, session.folder, description["protocol"])
            paradigm = str(stored.values.get("paradigm")).lower()
            # Opening a study must run no code that it names, and a table may have changed or gone since.
            if paradigm.endswith(MODULE_ENDING) or paradigm == "table":
                self.protocol.show_stored(stored.values)
            else:
                self.protocol.edit(stored.validate(stored.choose("paradigm", PARADIGMS)), locked=True)
            rig = Document(origin, session.folder, session.rig_of(session.next_run())).validate(Rig)
            self.rig.edit(rig, "As this session last had it.")
        except InputError as error:
            self._tasks.failed.emit(str(error))

    def _bring_back(self) -> None:
        protocol, rig = self._put_aside
        if protocol:
            self.protocol.edit(protocol)
        else:
            self.protocol.load()
        if rig:
            self.rig.edit(rig)
        else:
            self.rig.load()

    def _say_what_is_next(self) -> None:
        exists = bool(self.study.description)
        self._open.setVisible(exists)
        self._go.setText("Check the rig and resume" if self._resuming else "Check the rig")
        is_filled_in = bool(self.study.session and self.rig.rig and self.protocol.is_ready)
        would_overwrite = exists and not self._resuming
        self._go.setEnabled(is_filled_in and not would_overwrite)
        if self._resuming:
            words = f"This session was {state_of(self.study.description)}. It goes on with its own protocol."
        elif exists:
            words = "This session is complete, and is never overwritten. Enter another participant or session."
        else:
            words = "Next the equipment is checked. Nothing is played or saved until you press Start."
        self._next.setText(words)

    def _order(self) -> None:
        if self.protocol.is_ready and self.rig.rig and self.study.session:
            resume, group = bool(self._resuming), self.study.group.text()
            self.ordered.emit(Order(self.protocol.protocol, self.rig.rig, self.study.session, resume, group))
