"""``stimsys console``"""

import os
import signal
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from stimsys.base.errors import InputError, missing_extra


def command(
    protocol: Annotated[
        str | None, typer.Argument(metavar="[PROTOCOL]", help="The protocol to select when the window opens.")
    ] = None,
    rig: Annotated[
        str | None, typer.Option("--rig", metavar="RIG", help="The rig to select when the window opens.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="STUDY", help="The study folder to select when the window opens.")
    ] = None,
) -> None:
    """Set up, monitor and control a session in a window.

    If you already have a session running, the window shows that session. The window needs the extra console. See
    docs/how-to/run/console.md.
    """
    if not (find_spec("PyQt6") and find_spec("pyqtgraph")):
        raise missing_extra("The console", "PyQt6 and pyqtgraph", "console")
    if sys.platform == "linux" and not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))):
        raise InputError("The console needs a desktop, and there is none here. In a terminal, use stimsys run.")
    try:
        from stimsys.console.window import open_window
    except ImportError as error:
        raise InputError(f"Qt cannot be loaded ({error}). See docs/how-to/run/console.md.") from None

    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Qt would swallow it, and no session depends on this process
    application, _window = open_window(protocol, rig, out)
    application.exec()
