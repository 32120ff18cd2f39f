"""Which schema reads which protocol file."""

from pathlib import Path

from stimsys.config import Overrides, read_document
from stimsys.protocols.cadence import CadenceProtocol
from stimsys.protocols.excerpts import ExcerptProtocol
from stimsys.protocols.exposure import ExposureProtocol
from stimsys.protocols.listening import ListeningProtocol
from stimsys.protocols.melodies import MelodyProtocol
from stimsys.protocols.protocol import Protocol

PARADIGMS: dict[str, type[Protocol]] = {
    "cadence": CadenceProtocol,
    "melodies": MelodyProtocol,
    "listening": ListeningProtocol,
    "excerpts": ExcerptProtocol,
    "exposure": ExposureProtocol,
}


def load_protocol(source: str | Path, overrides: Overrides | None = None) -> Protocol:
    """Read and check a built-in protocol or a TOML file."""
    document = read_document("protocol", source, overrides)
    return document.validate(document.choose("paradigm", PARADIGMS))
