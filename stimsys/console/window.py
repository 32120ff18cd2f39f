"""The window: which page is on show, and what it is attached to."""

import sys
from functools import partial
from pathlib import Path

from PyQt6.QtCore import QSettings, Qt
from PyQt6.QtGui import QCloseEvent
from PyQt6.QtWidgets import QApplication, QFrame, QMessageBox, QStackedWidget, QWidget

from stimsys.console.attachment import Attachment
from stimsys.console.background import Tasks, sentence_for
from stimsys.console.pages.after import AfterPage
from stimsys.console.pages.check import CheckPage
from stimsys.console.pages.run import RunPage
from stimsys.console.pages.setup import SetupPage
from stimsys.console.pages.watch import WatchPage
from stimsys.console.parts import button, column, confirm, dress, label, row, say, set_role
from stimsys.console.signals.frames import Frame, Look
from stimsys.console.signals.watcher import Watcher
from stimsys.live.remote.connection import Remote
from stimsys.live.remote.detached import Launch, Order
from stimsys.live.remote.status import Decide, Feed, Request, Status
from stimsys.storage.study.session import DESCRIPTION, Session

_STEPS = {SetupPage: "1  Set up", CheckPage: "2  Check", RunPage: "3  Run", AfterPage: "4  After"}
_FIRST_CHOICES = {"protocol": "cadence", "rig": "simulated", "study": "study"}
_TIME_TO_LEAVE = 5.0


class Window(QWidget):
    """Opens on a running session if this user has one, and else on the set-up, with the choices of last time."""

    def __init__(self, protocol: str | None = None, rig: str | None = None, study: Path | None = None) -> None:
        super().__init__()
        self.setWindowTitle("stimsys")
        self._tasks = Tasks(self)
        self._pages = QStackedWidget()
        self._attachment: Attachment | None = None
        self._watcher: Watcher | None = None
        self._status: Status | None = None
        self._may_close = False
        self._steps = {kind: label(title, "step") for kind, title in _STEPS.items()}
        self._whose = label(role="strong")
        self._rehearsal = label(role="notice")
        self.error = label(wrap=True)
        self._banner = QFrame()
        self._lay_out()
        self._tasks.failed.connect(self.complain)

        self.setup = SetupPage(self._tasks)
        self.setup.ordered.connect(self._launch)
        self.setup.opened.connect(self._conclude)
        self.setup.watch.connect(self._watch)
        self.setup.rig.changed.connect(self._name_the_session)
        self._turn_to(self.setup)
        self._memory = QSettings(QSettings.Format.IniFormat, QSettings.Scope.UserScope, "stimsys", "console")
        last = {key: str(self._memory.value(key, first)) for key, first in _FIRST_CHOICES.items()}
        self.setup.fill(protocol or last["protocol"], rig or last["rig"], study or Path(last["study"]))
        self._tasks.run(Remote.find, self._attach)

    @property
    def page(self) -> QWidget | None:
        """The page on show."""
        return self._pages.currentWidget()

    def complain(self, sentence: str) -> None:
        """Show an error until it is dismissed."""
        self.error.setText(sentence)
        self._banner.setVisible(bool(sentence))

    def closeEvent(self, event: QCloseEvent | None) -> None:
        if event and isinstance(self.page, RunPage) and not self._may_close:
            event.ignore()
            detail = "The session goes on, and waits at its next break. Open the console again to get back to it."
            confirm(self, "Close the console?", detail, yes="Close", no="Keep it open", then=self._close_anyway)
            return
        self._follow(None)
        if self._attachment:
            if isinstance(self.page, CheckPage):
                self._attachment.send(Decide("cancel"))  # or it would hold the devices for ever
            self._attachment.leave(_TIME_TO_LEAVE)

    def _close_anyway(self) -> None:
        self._may_close = True
        self.close()

    def _lay_out(self) -> None:
        self._banner.setProperty("role", "banner")
        message = row((self.error, 1), button("Dismiss", partial(self.complain, "")))
        self._banner.setLayout(message)
        message.setContentsMargins(12, 6, 6, 6)
        self.error.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        layout = column(row(*self._steps.values(), None, self._whose, self._rehearsal), self._banner, (self._pages, 1))
        layout.setContentsMargins(10, 6, 10, 10)
        self.setLayout(layout)
        self._banner.hide()

    def _turn_to(self, page: QWidget) -> None:
        if (earlier := self.page) and earlier is not self.setup:
            for question in earlier.findChildren(QMessageBox):
                question.close()
            self._pages.removeWidget(earlier)  # and it lives on for as long as a task may still answer to it
            earlier.setParent(None)
        if self._pages.indexOf(page) < 0:
            self._pages.addWidget(page)
        self._pages.setCurrentWidget(page)
        for kind, step in self._steps.items():
            set_role(step, "here" if isinstance(page, kind) else "step")
        self._name_the_session()

    def _name_the_session(self) -> None:
        status = self._status
        self._whose.setText(f"{status.folder.parent.name} / {status.folder.name}" if status else "")
        if status:
            is_simulated = status.simulated
        else:
            rig = self.setup.rig.rig
            is_simulated = self.page is self.setup and bool(rig and rig.simulation)
        say(self._rehearsal, "Rehearsal: the participant is simulated" if is_simulated else "")

    def _launch(self, order: Order) -> None:
        self.complain("")
        chosen = {
            "protocol": self.setup.protocol.picker.source,
            "rig": self.setup.rig.picker.source,
            "study": self.setup.study.folder,
        }
        for key, value in chosen.items():
            self._memory.setValue(key, str(value))
        self._memory.sync()
        self._attach(Launch(order))

    def _attach(self, session: Launch | Remote | None) -> None:
        if session and not self._attachment:
            self._attachment = Attachment(session, self._tasks, self._show_status, self._ended)
            self._turn_to(CheckPage(self._send))

    def _send(self, request: Request) -> None:
        if self._attachment:
            self._attachment.send(request)

    def _show_status(self, status: Status) -> None:
        self._status = status
        if status.refusal:
            self.complain(status.refusal)
        if status.stage == "running" and not isinstance(self.page, RunPage):
            self._turn_to(RunPage(self._send))
        if isinstance(self.page, CheckPage | RunPage):
            self.page.show_status(status)
        self._follow(status.feed)
        self._name_the_session()

    def _ended(self, trouble: str) -> None:
        status = self._status
        self._status = None
        self._attachment = None
        self._set_up()  # first, so that a folder which cannot be read leaves no dead page on show
        if status and status.stage in ("starting", "running") and (status.folder / DESCRIPTION).exists():
            session = Session(status.folder)
            self._conclude(session)
            if session.description().get("error"):  # the page shows that one
                return
        if trouble:
            self.complain(trouble)

    def _conclude(self, session: Session) -> None:
        next_participant = partial(self._go_on, session, None)
        resume = partial(self._go_on, session, session)
        self._turn_to(AfterPage(session, self._tasks, next_participant, resume))
        self._whose.setText(f"{session.folder.parent.name} / {session.folder.name}")

    def _go_on(self, last: Session, again: Session | None) -> None:
        self.complain("")
        self.setup.study.open(last.folder.parents[1])
        self.setup.study.choose(again)
        self._set_up()

    def _set_up(self) -> None:
        self._follow(None)
        self._turn_to(self.setup)
        self.setup.study.refresh()

    def _watch(self) -> None:
        page = WatchPage(self._tasks, self._follow, self._set_up)
        self._turn_to(page)
        page.look()

    def _follow(self, feed: Feed | None) -> None:
        followed = self._watcher.feed if self._watcher else None
        if feed != followed:
            if self._watcher:
                self._watcher.close()
            self._watcher = Watcher(feed, self._tasks, self._show_frame) if feed else None

    def _show_frame(self, frame: Frame) -> Look:
        return self.page.show_frame(frame) if isinstance(self.page, CheckPage | RunPage | WatchPage) else Look()


def open_window(protocol: str | None, rig: str | None, study: Path | None) -> tuple[QApplication, Window]:
    """Start Qt, and show the window across the screen. From here on, any error becomes a sentence in it."""
    application = QApplication(["stimsys"])
    dress(application)
    window = Window(protocol, rig, study)
    sys.excepthook = lambda _kind, error, _traceback: window.complain(sentence_for(error))
    if screen := application.primaryScreen():
        window.resize(screen.availableSize())
    window.showMaximized()
    return application, window
