"""Getting the operating system and Python out of the way of timed work."""

import ctypes
import gc
import os
import sys
import threading
import time

from pylsl import local_clock

_FIFO_PRIORITY = 60  # above the kernel's interrupt threads (50), below a JACK server
_THIS_PROCESS, _THIS_THREAD = -1, -2  # Windows's pseudo-handles
_HIGH_PRIORITY_CLASS = 0x80
_THREAD_PRIORITY_TIME_CRITICAL = 15
_THREAD_SET_INFORMATION = 0x20
_CONTINUOUS_SYSTEM_AND_DISPLAY = 0x80000003
_SPIN = 0.002


def request_realtime() -> bool:
    """Ask for real-time scheduling of the calling thread, and say whether it was granted."""
    if sys.platform == "win32":
        kernel = ctypes.windll.kernel32
        process = ctypes.c_void_p(_THIS_PROCESS)
        thread = ctypes.c_void_p(_THIS_THREAD)
        raised = kernel.SetPriorityClass(process, _HIGH_PRIORITY_CLASS)
        return bool(raised and kernel.SetThreadPriority(thread, _THREAD_PRIORITY_TIME_CRITICAL))
    if sys.platform == "linux":
        try:
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(_FIFO_PRIORITY))
        except OSError:
            return False
        return True
    return False


def start_at_own_priority(thread: threading.Thread) -> None:
    """Start a thread at the priority of the calling one. Linux hands that down by itself, and Windows does not."""
    thread.start()
    if sys.platform == "win32":
        kernel = ctypes.windll.kernel32
        handle = ctypes.c_void_p(kernel.OpenThread(_THREAD_SET_INFORMATION, False, thread.native_id))
        kernel.SetThreadPriority(handle, kernel.GetThreadPriority(ctypes.c_void_p(_THIS_THREAD)))
        kernel.CloseHandle(handle)


def keep_awake() -> None:
    """Keep Windows from sleeping or blanking its screens while the calling thread lives."""
    if sys.platform == "win32":
        ctypes.windll.kernel32.SetThreadExecutionState(ctypes.c_uint32(_CONTINUOUS_SYSTEM_AND_DISPLAY))


def quieten_interpreter() -> None:
    """Keep garbage collections short, and make threads hand over quickly. Call it once all is loaded."""
    gc.collect()
    gc.freeze()
    sys.setswitchinterval(0.0002)


def wait_until(deadline: float) -> None:
    """Return at `deadline` on the LSL clock: sleep until just before it, then spin."""
    rest = deadline - local_clock() - _SPIN
    if rest > 0:
        time.sleep(rest)
    while local_clock() < deadline:
        pass
