"""Printing. Markup is off throughout, so brackets in a user's paths and labels stay as they are."""

import ctypes
import io
import logging
import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, TextIO

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn
from rich.text import Text

from stimsys.base.manual import with_full_paths

if TYPE_CHECKING:
    from stimsys.live.checks.findings import Finding

console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
errors = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)

_VERDICTS = {"ok": ("ok  ", "green"), "warning": ("warn", "yellow"), "failure": ("FAIL", "bold red")}


def is_terminal(stream: TextIO | None) -> bool:
    """Whether a person can be at the other end of a standard stream. On Windows, `isatty` is also true for NUL."""
    if stream is None or not stream.isatty():
        return False
    if sys.platform == "win32":
        import msvcrt

        handle = ctypes.c_void_p(msvcrt.get_osfhandle(stream.fileno()))
        return bool(ctypes.windll.kernel32.GetConsoleMode(handle, ctypes.byref(ctypes.c_ulong())))
    return True


def prepare_output() -> None:
    """Let any name be printed. Windows would write to a file or a pipe in a code page, which lacks most letters."""
    for stream in (sys.stdout, sys.stderr):
        if not isinstance(stream, io.TextIOWrapper):
            continue
        if sys.platform == "win32" and not os.environ.get("PYTHONIOENCODING"):
            stream.reconfigure(encoding="utf-8")
        stream.reconfigure(errors="backslashreplace")


def warn(message: str) -> None:
    """Print a warning."""
    errors.print(f"Warning: {with_full_paths(message)}", style="yellow")


def print_error(message: object) -> None:
    """Print an error."""
    errors.print(f"Error: {with_full_paths(str(message))}", style="red")


def counts(by_label: Mapping[str, int]) -> str:
    """Put counts into words: ``400 standard, 100 deviant``."""
    return ", ".join(f"{count} {label}" for label, count in by_label.items())


def print_findings(findings: Sequence["Finding"]) -> None:
    """Print the results of a pre-flight check."""
    for finding in findings:
        message = with_full_paths(finding.message)
        console.print(Text.assemble("  ", _VERDICTS[finding.verdict], f"  {finding.topic:<9} {message}"))


def progress_bar() -> Progress:
    """Make a progress bar that vanishes when stopped."""
    columns = BarColumn(20), MofNCompleteColumn(), TextColumn("{task.description}", markup=False)
    return Progress(*columns, console=console, transient=True, refresh_per_second=4)


@contextmanager
def counting(work: str) -> Iterator[Callable[[int, int], None]]:
    """Show how many jobs of how many are done: as a bar on a terminal, or else as lines."""
    if not console.is_terminal:

        def print_line(done: int, total: int) -> None:
            if done:
                console.print(f"{work}: {done} of {total}")

        yield print_line
        return
    with progress_bar() as bar:
        task = bar.add_task(work, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


class WarningPrinter(logging.Handler):
    """Shows what the library logs as warnings."""

    def emit(self, record: logging.LogRecord) -> None:
        warn(record.getMessage())
