"""Where a session is saved: the study, the participant, and the sessions that are there already."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from PyQt6.QtCore import QStringListModel, pyqtSignal
from PyQt6.QtGui import QColor
from PyQt6.QtWidgets import QCompleter, QFileDialog, QFormLayout, QFrame, QLineEdit, QListWidget, QListWidgetItem

from stimsys.base.errors import InputError
from stimsys.console.parts import AMBER, button, card, label, row, say
from stimsys.storage.study.participants import PARTICIPANTS, Participants
from stimsys.storage.study.session import DESCRIPTION, Session

_STATES = {"complete": "complete", "stopped": "stopped early", "failed": "ended by a fault", "running": "interrupted"}


def state_of(description: dict[str, Any]) -> str:
    """Say how a session ended."""
    return _STATES.get(description.get("status", ""), "unreadable")


class StudyPanel(QFrame):
    """Names a `session`, which is None while the entries are wrong. A session that exists has a `description`."""

    changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.session: Session | None = None
        self.description: dict[str, Any] = {}
        self.study = QLineEdit()
        self.subject = QLineEdit()
        self.visit = QLineEdit("01")
        self.group = QLineEdit()
        self._groups = QStringListModel()
        self._is_group_stored = False
        self.sessions = QListWidget()
        self._listed: list[Session] = []
        self._problem = label(role="problem", wrap=True)
        self._offer = label(role="notice", wrap=True)
        self._resume = button("Resume it", lambda: self.choose(self._unfinished))
        self._unfinished: Session | None = None
        self.sessions.setMinimumHeight(50)
        self.group.setCompleter(QCompleter(self._groups, self))
        self.study.editingFinished.connect(self.refresh)
        for entry in (self.study, self.subject, self.visit):
            entry.textChanged.connect(self._judge)
        self.sessions.itemClicked.connect(lambda item: self.choose(self._listed[self.sessions.row(item)]))
        entries = QFormLayout()
        entries.addRow("Folder", row(self.study, button("Browse…", self._browse)))
        entries.addRow("Participant", row((self.subject, 2), label("Session"), (self.visit, 1)))
        entries.addRow("Group", self.group)
        self._about_the_list = label(role="hint", wrap=True)
        offer = row((self._offer, 1), self._resume)
        heading = label("Study", "heading")
        card(heading, entries, self._problem, offer, self._about_the_list, (self.sessions, 1), into=self)

    @property
    def folder(self) -> Path:
        """The study's folder."""
        return Path(self.study.text().strip().strip('"')).expanduser().absolute()

    def open(self, study: Path) -> None:
        """Show a study, with the next free number for its participant."""
        self.study.setText(str(study.absolute()))
        self.visit.setText("01")
        self.group.clear()
        number = 1
        while (study / f"sub-{number:02d}").exists():
            number += 1
        self.subject.setText(f"{number:02d}")
        self.refresh()

    def choose(self, session: Session | None) -> None:
        """Name a session that is there."""
        if session:
            self.study.setText(str(session.folder.parents[1]))
            self.subject.setText(session.subject)
            self.visit.setText(session.folder.name.removeprefix("ses-"))

    def refresh(self) -> None:
        """List the study's sessions, and offer the latest for resuming if it is unfinished."""
        self._listed = [Session(path.parent) for path in sorted(self.folder.glob(f"sub-*/ses-*/{DESCRIPTION}"))]
        self.sessions.clear()
        self._about_the_list.setText(
            "Click a session to resume or analyse it." if self._listed else "This study has no session yet."
        )
        started = {}
        for session in self._listed:
            description = {}
            with suppress(InputError):
                description = _describe(session)
            item = QListWidgetItem(f"{_named(session)}: {state_of(description)}", self.sessions)
            is_unfinished = description.get("status", "complete") != "complete"
            started[description.get("started", "")] = session if is_unfinished else None
            if is_unfinished:
                item.setForeground(QColor(AMBER))
        self._unfinished = started[max(started)] if started else None
        self._judge()

    def _judge(self) -> None:
        self.session = None
        self.description = {}
        problem = ""
        try:
            if not self.study.text().strip() or _is_blocked_by_a_file(self.folder):
                raise InputError("Give the study a folder. A new one is made when the first session starts.")
            session = Session.in_study(self.folder, self.subject.text().strip(), self.visit.text().strip())
            if (session.folder / DESCRIPTION).exists():
                self.description = _describe(session)
            self.session = session
        except (InputError, OSError, RuntimeError) as error:
            problem = str(error)
        if self.session:
            problem = self._show_group(self.session)
        say(self._problem, problem)
        offered = self._unfinished if self._unfinished != self.session else None
        say(self._offer, f"{_named(offered)} was not finished." if offered else "")
        self._resume.setVisible(bool(offered))
        self.changed.emit()

    def _show_group(self, session: Session) -> str:
        """Show the group that participants.tsv has for the participant, or else let one be typed. Give any problem."""
        known, groups, problem = "", [], ""
        try:
            participants = Participants.of_study(session.study)
            known, groups = participants.group_of(session.subject), participants.groups
        except (InputError, OSError) as error:
            problem = str(error)
        if known or self._is_group_stored:
            self.group.setText(known)
        self._is_group_stored = bool(known)
        self.group.setEnabled(not known)
        self.group.setToolTip(f"To change it, edit the study's {PARTICIPANTS}." if known else "")
        self.group.setPlaceholderText(f"So far: {', '.join(groups)}" if groups else "Optional, such as musician")
        self._groups.setStringList(groups)
        return problem

    def _browse(self) -> None:
        if folder := QFileDialog.getExistingDirectory(self, "The study's folder", str(self.folder.parent)):
            self.open(Path(folder))


def _is_blocked_by_a_file(folder: Path) -> bool:
    return any(path.is_file() for path in (folder, *folder.parents))


def _describe(session: Session) -> dict[str, Any]:
    description = session.description()
    for key, kind in {"status": str, "started": str, "protocol": dict}.items():
        if not isinstance(description.get(key), kind):
            raise InputError(f"{session.folder / DESCRIPTION} is damaged (it has no {key}). Restore it from a copy.")
    return description


def _named(session: Session) -> str:
    return f"Participant {session.subject}, session {session.folder.name.removeprefix('ses-')}"
