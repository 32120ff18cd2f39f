"""The errors that stimsys raises on purpose. Each message is written to be shown to a user as it is."""

import difflib
from collections.abc import Iterable


class StimsysError(Exception):
    """The base class of stimsys's errors. It is raised when work fails on the way, or a session is stopped.

    The command line exits with status 1.
    """


class InputError(StimsysError):
    """A file, setting or device is not what the work needs. The command line exits with status 2."""


def quoted(names: Iterable[object]) -> str:
    """List names for a message: ``"Fz", "Cz"``, or ``none``."""
    return ", ".join(f'"{name}"' for name in names) or "none"


def suggestion(name: str, choices: Iterable[str]) -> str:
    """Make the sentence that follows an unknown name: the closest choice, or else all of them."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    if close := difflib.get_close_matches(name.lower(), by_lower_case, n=1):
        return f'Did you mean "{by_lower_case[close[0]]}"?'
    return f"Choose from {quoted(by_lower_case.values())}."


def missing_extra(work: str, package: str, extra: str) -> InputError:
    """Make the error for work that needs an optional package."""
    return InputError(
        f'{work} needs {package}. In the stimsys folder, install it with: pip install ".[{extra}]"\n'
        "If you installed stimsys from a wheel or a URL, see docs/installing.md."
    )
