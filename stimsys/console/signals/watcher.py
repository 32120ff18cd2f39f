"""The window's end of the process that watches the EEG."""

import threading
import time
from collections.abc import Callable

from stimsys.base.errors import StimsysError
from stimsys.console.background import Tasks, sentence_for
from stimsys.console.signals.frames import Frame, Look
from stimsys.live.processes.worker import Link, Worker
from stimsys.live.remote.status import Feed

_FRAME = 1 / 15
_RETRY = 2.0


class Watcher:
    """Asks for a frame only when the last has been drawn, so a slow window skips frames and never falls behind."""

    def __init__(self, feed: Feed, tasks: Tasks, show: Callable[[Frame], Look]) -> None:
        self.feed = feed
        self._tasks = tasks
        self._show = show
        self._look = Look()
        self._drawn = threading.Event()
        self._closed = threading.Event()
        threading.Thread(target=self._run, daemon=True).start()

    def close(self) -> None:
        """Stop watching."""
        self._closed.set()
        self._drawn.set()

    def _run(self) -> None:
        while not self._closed.is_set():
            try:
                with Worker("monitor", _watch, self.feed) as worker:
                    while not self._closed.is_set():
                        due = time.monotonic() + _FRAME
                        worker.send(self._look)
                        self._deliver(worker.expect(Frame))
                        self._closed.wait(due - time.monotonic())
            except StimsysError as error:
                self._deliver(Frame(f"{sentence_for(error)} The recording does not depend on it."))
                self._closed.wait(_RETRY)

    def _deliver(self, frame: Frame) -> None:
        def draw() -> None:
            try:
                if not self._closed.is_set():
                    self._look = self._show(frame)
            finally:
                self._drawn.set()

        self._drawn.clear()
        if not self._closed.is_set():
            self._tasks.post(draw)
            self._drawn.wait()


def _watch(link: Link, feed: Feed) -> None:
    from stimsys.console.signals.monitor import watch  # only that process needs mne-lsl

    watch(link, feed)
