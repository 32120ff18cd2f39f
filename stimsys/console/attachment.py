"""The window's end of a running session."""

import queue
import threading
from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial

from stimsys.console.background import Tasks
from stimsys.live.remote.connection import Remote, SessionGone
from stimsys.live.remote.detached import Launch
from stimsys.live.remote.status import Request, Status

_POLL = 0.1


class Attachment:
    """Passes requests to a session and its status to `show`. Afterwards, `ended` is told what went wrong."""

    def __init__(
        self, session: Launch | Remote, tasks: Tasks, show: Callable[[Status], None], ended: Callable[[str], None]
    ) -> None:
        self._session = session
        self._tasks = tasks
        self._show = show
        self._requests: queue.SimpleQueue[Request] = queue.SimpleQueue()
        self._leaving = threading.Event()
        self._left = threading.Event()
        tasks.run(self._follow, ended, ended)

    def send(self, request: Request) -> None:
        """Ask something of the session."""
        self._requests.put(request)

    def leave(self, patience: float) -> None:
        """Let the last requests out, and hang up."""
        self._leaving.set()
        self._left.wait(patience)

    def _deliver(self, status: Status) -> None:
        if not self._leaving.is_set():  # a closed window must not begin to watch the EEG again
            self._show(status)

    def _connect(self) -> Remote:
        if isinstance(self._session, Launch):
            return self._session.connect()
        return self._session

    def _follow(self) -> str:
        session = self._session
        with suppress(SessionGone), closing(self._connect()) as remote:
            while not (self._leaving.is_set() and self._requests.empty()):
                request = None
                with suppress(queue.Empty):
                    request = self._requests.get(timeout=_POLL)
                self._tasks.post(partial(self._deliver, remote.ask(request)))
        self._left.set()
        return session.outcome() if isinstance(session, Launch) else ""
