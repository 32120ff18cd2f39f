"""Ctrl-C and its kin as requests to stop, so that they cannot cut into a write."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


@contextmanager
def on_interrupt(action: Callable[[], object]) -> Iterator[None]:
    """Call `action` at each interrupt. Only the main thread gets signals, so elsewhere this does nothing."""
    before = {}
    if threading.current_thread() is threading.main_thread():
        numbers = [getattr(signal, name) for name in _SIGNALS if hasattr(signal, name)]
        for number in numbers:
            if number == signal.SIGINT or signal.getsignal(number) != signal.SIG_IGN:  # respect nohup
                before[number] = signal.signal(number, lambda *_: action())
        if sys.platform != "win32":  # Ctrl-Z would freeze a recording
            before[signal.SIGTSTP] = signal.signal(signal.SIGTSTP, signal.SIG_IGN)
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def stop_requests() -> Iterator[threading.Event]:
    """Give an event that an interrupt sets."""
    requested = threading.Event()
    with on_interrupt(requested.set):
        yield requested
