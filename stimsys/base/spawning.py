"""Starting Python processes so that a Ctrl-C during their imports prints no traceback."""

import ctypes
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def interrupts_held_back() -> Iterator[None]:
    """Make the processes that are started within deaf to Ctrl-C, until they call `admit_interrupts`.

    This process gets a Ctrl-C afterwards. Windows cannot keep one for later, so there it must be pressed again.
    """
    if sys.platform == "win32":
        ctypes.windll.kernel32.SetConsoleCtrlHandler(None, True)  # children inherit this, unlike a signal handler
        try:
            yield
        finally:
            admit_interrupts()
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # starting it later would unblock the signal
    previous = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous)


def admit_interrupts() -> None:
    """Let Ctrl-C reach this process."""
    if sys.platform == "win32":
        ctypes.windll.kernel32.SetConsoleCtrlHandler(None, False)
    else:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})
