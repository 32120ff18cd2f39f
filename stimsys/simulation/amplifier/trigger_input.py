"""The mock amplifier's trigger port: a real pseudo-terminal or loopback socket, opened like any serial port."""

import os
import queue
import select
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, suppress

from pylsl import local_clock

from stimsys.base.errors import InputError
from stimsys.hardware.priority import request_realtime

_POLL = 0.1


class TriggerInput:
    """Notes when each byte arrives, in a thread that does nothing else."""

    def __init__(self, link: str = "auto") -> None:
        self._arrivals: queue.SimpleQueue[tuple[int, float]] = queue.SimpleQueue()
        self._closing = threading.Event()
        self._resources = ExitStack()
        use_socket = link == "socket" or (link == "auto" and sys.platform == "win32")
        self.port, reads = self._open_socket() if use_socket else self._open_pty()
        self._thread = threading.Thread(target=self._listen, args=(reads,), daemon=True)
        self._thread.start()

    def arrivals(self) -> Iterator[tuple[int, float]]:
        """Hand over each byte that has come, with its LSL time."""
        while not self._arrivals.empty():
            yield self._arrivals.get()

    def close(self) -> None:
        """Take the port away, as pulling the cable would."""
        self._closing.set()
        self._thread.join()
        self._resources.close()

    def _listen(self, reads: Iterator[bytes]) -> None:
        request_realtime()
        for data in reads:
            now = local_clock()
            for byte in data:
                self._arrivals.put((byte, now))

    def _open_pty(self) -> tuple[str, Iterator[bytes]]:
        if sys.platform == "win32":
            raise InputError('Windows has no pseudo-terminals. Set simulation.link = "socket" in the rig.')
        import tty

        ours, theirs = os.openpty()  # their end stays open here too, so that senders may come and go
        self._resources.callback(os.close, ours)
        self._resources.callback(os.close, theirs)
        tty.setraw(theirs)
        return os.ttyname(theirs), (os.read(ours, 1024) for _ in self._when_readable(ours))

    def _open_socket(self) -> tuple[str, Iterator[bytes]]:
        server = self._resources.enter_context(socket.create_server(("127.0.0.1", 0)))
        return f"socket://127.0.0.1:{server.getsockname()[1]}", self._read_senders(server)

    def _read_senders(self, server: socket.socket) -> Iterator[bytes]:
        for _ in self._when_readable(server):
            with server.accept()[0] as sender, suppress(ConnectionError):
                for _ in self._when_readable(sender):
                    if not (data := sender.recv(1024)):
                        break
                    yield data

    def _when_readable(self, source: int | socket.socket) -> Iterator[None]:
        while not self._closing.is_set():
            if select.select([source], [], [], _POLL)[0]:
                yield
