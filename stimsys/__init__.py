"""Music-EEG studies, from a protocol file to the figures of the paper.

The names in `__all__` are public, and load on first use. docs/how-to/python.md is a guide to them.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from stimsys.base.errors import InputError, StimsysError

if TYPE_CHECKING:
    from stimsys.api.acoustics import features, onsets
    from stimsys.api.alignment import align
    from stimsys.api.analyses import analyze
    from stimsys.api.cleaning import clean, epochs
    from stimsys.api.expectation import surprise
    from stimsys.api.exports import export
    from stimsys.api.power import power
    from stimsys.api.sessions import read, run, simulate
    from stimsys.api.sources import sources
    from stimsys.api.stimuli import generate
    from stimsys.api.trfs import trf

__version__ = "0.1.0"
__all__ = [
    "InputError",
    "StimsysError",
    "align",
    "analyze",
    "clean",
    "epochs",
    "export",
    "features",
    "generate",
    "onsets",
    "power",
    "read",
    "run",
    "simulate",
    "sources",
    "surprise",
    "trf",
]

_MODULES = {
    "align": "alignment",
    "analyze": "analyses",
    "clean": "cleaning",
    "epochs": "cleaning",
    "export": "exports",
    "features": "acoustics",
    "generate": "stimuli",
    "onsets": "acoustics",
    "power": "power",
    "read": "sessions",
    "run": "sessions",
    "simulate": "sessions",
    "sources": "sources",
    "surprise": "expectation",
    "trf": "trfs",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'stimsys' has no attribute {name!r}")
    return getattr(import_module(f"stimsys.api.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
