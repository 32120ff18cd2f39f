"""Getting the operating system and Python out of the way of timed work. docs/methods/timing.md gives the reasons."""

import ctypes
import gc
import os
import platform
import struct
import sys
import threading
import time
from contextlib import suppress
from typing import Any

from pylsl import local_clock

_FIFO_PRIORITY = 60  # above the kernel's interrupt threads (50), below a JACK server
_URGENT_FIFO_PRIORITY = 80  # above a JACK server too: sound has a buffer, and a trigger has none
_SCHED_SETATTR = {"x86_64": 314, "aarch64": 274}  # most C libraries have no function for this system call
_SCHED_ATTR = struct.Struct("IIQiIQQQ")
_SHORT_SLICE_NS = 100_000
_PR_SET_TIMERSLACK = 29

_THIS_PROCESS, _THIS_THREAD = -1, -2  # Windows's pseudo-handles
_HIGH_PRIORITY_CLASS = 0x80
_THREAD_PRIORITY_TIME_CRITICAL = 15
_THREAD_SET_INFORMATION = 0x20
_CONTINUOUS_SYSTEM_AND_DISPLAY = 0x80000003
_PROCESS_POWER_THROTTLING = 4
_THROTTLE_SPEED, _THROTTLE_TIMERS = 0x1, 0x4

_NAPPING = 0.02
_NAP = 0.0001
_SPIN = 0.00025 if sys.platform == "linux" else 0.002  # more than a nap may last


def request_realtime(*, urgent: bool = False) -> bool:
    """Ask for real-time scheduling of the calling thread, and say whether it was granted.

    An `urgent` thread goes before the other real-time threads. A thread that is refused gets what any user may have.
    """
    if sys.platform == "win32":
        return _raise_priority_on_windows(ctypes.windll)
    if sys.platform == "linux":
        priorities = (_URGENT_FIFO_PRIORITY, _FIFO_PRIORITY) if urgent else (_FIFO_PRIORITY,)
        for priority in priorities:
            with suppress(OSError):
                os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(priority))
                return True
        _ask_to_be_woken_promptly()
    return False


def _ask_to_be_woken_promptly() -> None:
    """Without this, Linux rounds a thread's sleeps up, and lets a busy thread finish its time slice first."""
    assert sys.platform == "linux"
    libc = ctypes.CDLL(None)
    libc.prctl(_PR_SET_TIMERSLACK, ctypes.c_ulong(1))
    system_call = _SCHED_SETATTR.get(platform.machine())
    if system_call and sys.maxsize > 2**32:
        # From Linux 6.12 on, a waking thread with a shorter slice takes the core at once. Older kernels ignore it.
        niceness = os.getpriority(os.PRIO_PROCESS, 0)
        attributes = _SCHED_ATTR.pack(_SCHED_ATTR.size, os.SCHED_OTHER, 0, niceness, 0, _SHORT_SLICE_NS, 0, 0)
        libc.syscall(ctypes.c_long(system_call), 0, attributes, 0)


def _raise_priority_on_windows(libraries: Any) -> bool:
    kernel = libraries.kernel32
    process = ctypes.c_void_p(_THIS_PROCESS)
    # Waits end on a timer that ticks every 15.6 ms, unless a process asks for more. Windows 11 ignores that request
    # from a process without a window, and may slow it down, unless the process also turns power throttling off.
    libraries.winmm.timeBeginPeriod(1)
    for throttling in (_THROTTLE_SPEED, _THROTTLE_SPEED | _THROTTLE_TIMERS):  # Windows 10 may refuse the second
        turned_off = struct.pack("III", 1, throttling, 0)  # the version, which kinds are set, and to what
        kernel.SetProcessInformation(process, _PROCESS_POWER_THROTTLING, turned_off, len(turned_off))
    raised = kernel.SetPriorityClass(process, _HIGH_PRIORITY_CLASS)
    return bool(raised and kernel.SetThreadPriority(ctypes.c_void_p(_THIS_THREAD), _THREAD_PRIORITY_TIME_CRITICAL))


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
    """Return at `deadline` on the LSL clock: sleep, then take short naps, and spin for the last moment.

    A core is slow to wake from one long sleep. A long spin would use up the thread's share of a busy core.
    """
    rest = deadline - _NAPPING - local_clock()
    if rest > 0:
        time.sleep(rest)
    while local_clock() < deadline - _SPIN:
        time.sleep(_NAP)
    while local_clock() < deadline:
        pass
