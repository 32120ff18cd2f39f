"""The line between a session and a console.

The line is a Unix socket or a Windows named pipe, and never the network. Both ends must prove that they know a key,
which lies in a folder that only this user can open. Each console has its own thread, so a frozen one holds up nothing.
"""

import json
import os
import secrets
import stat
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from multiprocessing import AuthenticationError
from multiprocessing.connection import Client, Listener, answer_challenge, deliver_challenge
from pathlib import Path
from typing import Any, Self

from stimsys.base.errors import StimsysError
from stimsys.live.remote.status import Request, Status
from stimsys.storage.files import move_patiently

Answerer = Callable[[Request], Status]


class SessionGone(StimsysError):
    """The session's process has ended."""


def private_folder() -> Path:
    """Make the folder in which this user's running sessions leave their addresses."""
    if sys.platform == "win32":  # where each user has a temporary folder of their own
        folder = Path(tempfile.gettempdir()) / "stimsys"
        folder.mkdir(0o700, exist_ok=True)
        return folder
    folder = Path(tempfile.gettempdir()) / f"stimsys-{os.getuid()}"
    folder.mkdir(0o700, exist_ok=True)
    found = folder.lstat()
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.getuid() or found.st_mode & 0o077:
        raise StimsysError(f"{folder} is not yours alone, so a console cannot safely reach a session. Remove it.")
    return folder


def card_of(pid: int) -> Path:
    """Locate the file with the address and key of a session's process."""
    return private_folder() / f"{pid}.json"


class Host:
    """A session's end. `greet` is called for each console, and gives the function that answers it."""

    def __init__(self, greet: Callable[[], Answerer], card: Path) -> None:
        self._greet = greet
        self._card = card
        self._key = secrets.token_bytes(32)
        self._listener = Listener()
        self._closed = threading.Event()
        draft = card.with_suffix(".part")
        draft.write_text(json.dumps({"address": self._listener.address, "key": self._key.hex()}), encoding="utf-8")
        move_patiently(draft, card)
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self) -> None:
        """Take the address back, and hang up on each console at its next request."""
        self._closed.set()
        with suppress(OSError):  # Windows refuses while a console reads it
            self._card.unlink()
        with suppress(OSError):
            Client(self._listener.address).close()  # wakes the thread that waits for consoles
        self._listener.close()

    def _accept(self) -> None:
        while not self._closed.is_set():
            with suppress(OSError):
                connection = self._listener.accept()
                threading.Thread(target=self._serve, args=(connection,), daemon=True).start()

    def _serve(self, connection: Any) -> None:
        with connection, suppress(OSError, EOFError, AuthenticationError):
            deliver_challenge(connection, self._key)
            answer_challenge(connection, self._key)
            answer = self._greet()
            while True:
                request = connection.recv()
                if self._closed.is_set():
                    return
                connection.send(answer(request))


class Remote:
    """A console's end. Its calls wait for the session, so a window makes them from another thread."""

    def __init__(self, card: Path) -> None:
        try:
            written = json.loads(card.read_bytes())
            self._connection = Client(written["address"], authkey=bytes.fromhex(written["key"]))
        except (OSError, EOFError, ValueError, KeyError, AuthenticationError):
            raise SessionGone("The session is no longer running.") from None

    @classmethod
    def find(cls) -> Self | None:
        """Connect to the newest of this user's running sessions, if there is one."""
        for card in sorted(private_folder().glob("*.json"), key=_modified, reverse=True):
            with suppress(SessionGone):  # a killed session leaves its card behind
                return cls(card)
        return None

    def ask(self, request: Request = None) -> Status:
        """Send a request, and give the status that follows."""
        try:
            self._connection.send(request)
            return self._connection.recv()
        except (OSError, EOFError):
            raise SessionGone("The session is no longer running.") from None

    def close(self) -> None:
        """Leave the session to itself."""
        self._connection.close()


def _modified(path: Path) -> float:
    with suppress(OSError):
        return path.stat().st_mtime
    return 0.0
