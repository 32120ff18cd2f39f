"""Asking PulseAudio or PipeWire where our sound goes.

When a device is unplugged, these servers move its streams to another, and a program that plays notices nothing.
"""

import os
import re
import shutil
import subprocess
import sys
import threading
from contextlib import suppress

from pylsl import local_clock

_INTERVAL = 0.5
_PATIENCE = 2.0


class SinkWatch:
    """Keeps asking, in a thread, whether this process still plays to `sink`."""

    def __init__(self, sink: str) -> None:
        self.has_moved = False
        self.confirmed_at = local_clock()
        """When the sound was last seen to go there."""
        self._sink = sink
        self._closing = threading.Event()
        threading.Thread(target=self._watch, daemon=True).start()

    def close(self) -> None:
        """Stop asking."""
        self._closing.set()

    def _watch(self) -> None:
        give_up_realtime()
        while not (self.has_moved or self._closing.wait(_INTERVAL)):
            asked_at = local_clock()
            sink = our_sink()
            if sink == self._sink:
                self.confirmed_at = asked_at
            elif sink is not None:
                self.has_moved = True


def our_sink() -> str | None:
    """Name the server's output that this process plays to, or give None if no server knows of it."""
    if not shutil.which("pactl"):
        return None
    try:
        return sink_in(_list("sink-inputs"), _list("clients"), _list("sinks"), os.getpid())
    except (OSError, subprocess.SubprocessError):
        return None


def sink_in(streams: str, clients: str, sinks: str, process: int) -> str | None:
    """Find a process's output in pactl's listings. The process is named with its stream or, by PipeWire, its client."""
    ours = f'application.process.id = "{process}"'
    our_clients = [number for number, client in _entries(clients).items() if ours in client]
    for stream in _entries(streams).values():
        if ours in stream or _field("Client", stream) in our_clients:
            sink = _entries(sinks).get(_field("Sink", stream) or "", "")
            return _field("Name", sink)
    return None


def give_up_realtime() -> None:
    """Schedule the calling thread normally. On Linux, a process that it starts would inherit a real-time priority."""
    if sys.platform == "linux":
        with suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))


def _list(kind: str) -> str:
    untranslated = os.environ | {"LC_ALL": "C"}
    done = subprocess.run(["pactl", "list", kind], capture_output=True, check=True, timeout=_PATIENCE, env=untranslated)
    return done.stdout.decode(errors="replace")


def _entries(listing: str) -> dict[str, str]:
    _, *parts = re.split(r"^\w[\w ]* #(\d+)$", listing, flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def _field(name: str, entry: str) -> str | None:
    found = re.search(rf"^\t{name}: (.+)$", entry, re.MULTILINE)
    return found[1] if found else None
