"""What happens in a session, on its way to the tables and to the operator."""

import queue
import threading
from collections import deque
from collections.abc import Callable

from pylsl import local_clock

from stimsys.storage.study.growing_tables import TABLES
from stimsys.storage.study.rows import LogEntry, Row
from stimsys.storage.study.session import Session

_DISK = "tables"


class Journal:
    """Keeps rows until the disk has taken them, and knows which faults hold the session."""

    def __init__(self, session: Session) -> None:
        self.session = session
        self.run = 0
        """The run under way."""
        self.news: queue.SimpleQueue[str] = queue.SimpleQueue()
        """Sentences for the operator."""
        self.healthy_since = local_clock()
        """When the run began, or the last fault ended."""
        self.on_row: Callable[[Row], None] = lambda row: None
        self._remarks: deque[tuple[str, str, float]] = deque()
        self._is_open = True
        self._closing = threading.Lock()
        self._unwritten: dict[str, list[Row]] = {name: [] for name in TABLES.values()}
        self._faults: dict[str, tuple[str, ...]] = {}

    @property
    def has_faults(self) -> bool:
        """Whether anything is wrong now."""
        return any(self._faults.values())

    @property
    def is_behind(self) -> bool:
        """Whether rows are waiting for the disk."""
        return bool(self._faults.get(_DISK))

    def add(self, row: Row) -> None:
        """Queue a row for its table."""
        self._unwritten[TABLES[type(row)]].append(row)
        self.on_row(row)

    def log(self, kind: str, message: str, at: float | None = None, duration: float = 0.0) -> None:
        """Queue an entry for log.tsv."""
        self.add(LogEntry(self.run, local_clock() if at is None else at, duration, kind, message))

    def announce(self, kind: str, message: str, at: float | None = None, duration: float = 0.0) -> None:
        """Log something, and tell the operator."""
        self.log(kind, message, at, duration)
        self.news.put(message)

    def remark(self, kind: str, message: str, at: float) -> bool:
        """Queue an entry from another thread, and say whether it came before `close`."""
        with self._closing:
            if self._is_open:
                self._remarks.append((kind, message, at))
            return self._is_open

    def close(self) -> None:
        """Write for the last time."""
        with self._closing:
            self._is_open = False
        self.write()

    def set_faults(self, source: str, faults: tuple[str, ...]) -> None:
        """State all that is wrong with one part of the rig, and announce what has changed."""
        before = self._faults.get(source, ())
        self._faults[source] = faults
        for fault in faults:
            if fault not in before:
                self.announce("fault", f"The session is paused. {fault}")
        if before and not self.has_faults:
            self.announce("recovery", "The fault is gone.")
            self.healthy_since = local_clock()

    def write(self) -> None:
        """Append what is queued. If the disk refuses, that is a fault, and the rows stay queued."""
        while self._remarks:
            self.log(*self._remarks.popleft())
        try:
            for rows in self._unwritten.values():
                self.session.append(*rows)  # at once, since a disk may take longer to sync than a trial lasts
                rows.clear()
            self.set_faults(_DISK, ())
        except OSError as error:
            way_out = "Free some space on that disk, or close the program that has its tables open."
            self.set_faults(_DISK, (f"Cannot write to {self.session.folder}: {error.strerror}. {way_out}",))
