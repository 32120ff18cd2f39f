"""Makes Wine behave as Windows does where a dependency relies on it. Wine's Python imports this at each start."""

import ctypes
import time
from functools import partial

_TICKS_A_SECOND = 64


def _time_in_ticks() -> float:
    return time.time_ns() * _TICKS_A_SECOND // 10**9 / _TICKS_A_SECOND


# Windows' clock moves in ticks. Dask waits until five readings in a row are equal, which Wine's never are.
time.time = partial(_time_in_ticks)  # unlike a function, this stays unbound as an attribute of a class

# Wine starts the desktop's process as a child of whoever first needs it, and it keeps that parent's pipes open. A test
# would wait for ever for the end of such a command. So the outermost Python is the first to ask.
ctypes.windll.user32.GetDesktopWindow()

# pyserial looks this function up when it is imported, and Wine 8 lacks it. It only translates error numbers.
_load_library = ctypes.WinDLL.__init__


def _load_and_complete(library: ctypes.WinDLL, name: str, *arguments: object, **options: object) -> None:
    _load_library(library, name, *arguments, **options)
    if str(name).lower() == "cfgmgr32" and not hasattr(library, "CM_MapCrToWin32Err"):
        library.CM_MapCrToWin32Err = lambda result, default: default


ctypes.WinDLL.__init__ = _load_and_complete
