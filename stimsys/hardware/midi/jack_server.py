"""Noticing that a JACK server has ended. RtMidi does not, and goes on listing the ports that the server had."""

import ctypes
import ctypes.util
import threading

_DO_NOT_START_ONE = 1
_OnShutdown = ctypes.CFUNCTYPE(None, ctypes.c_void_p)


class JackWatch:
    """A client with no ports, which the server's end wakes."""

    def __init__(self) -> None:
        if not (name := ctypes.util.find_library("jack")):
            raise OSError("JACK's library was not found")
        self.ended = threading.Event()
        self._jack = ctypes.CDLL(name)
        self._jack.jack_client_open.restype = ctypes.c_void_p
        self._client = ctypes.c_void_p(self._jack.jack_client_open(b"stimsys", _DO_NOT_START_ONE, None))
        if not self._client:
            raise OSError("no JACK server is running")
        self._on_shutdown = _OnShutdown(lambda _: self.ended.set())  # kept, or it would be freed
        self._jack.jack_on_shutdown(self._client, self._on_shutdown, None)

    def close(self) -> None:
        """Leave the server."""
        if self._client:
            self._jack.jack_client_close(self._client)
            self._client = ctypes.c_void_p()
