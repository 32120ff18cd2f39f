"""The frame of every report: one HTML file that needs nothing beside it."""

import base64
import io
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import soundfile

from stimsys.report import style

_LONGEST_EXAMPLE = 30.0


@dataclass(frozen=True)
class Report:
    """A page, and its figures as SVG by file name."""

    html: str
    figures: dict[str, str]
    findings: list[str]
    """The main results as plain sentences."""


def render(template: Path, figures: dict[str, str], **values: Any) -> str:
    """Fill a template. All values are escaped, so users' text stays text."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([template.parent, Path(__file__).with_name("templates")]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "ms": style.milliseconds,
        "p": style.p_value,
        "signed": style.signed,
        "r": style.correlation,
    }
    environment.globals["images"] = {name: _data_uri("image/svg+xml", svg.encode()) for name, svg in figures.items()}
    return environment.get_template(template.name).render(values)


def embed_sound(path: Path) -> str:
    """Make the source of an audio element that holds the start of a sound file."""
    with soundfile.SoundFile(path) as file:
        rate = file.samplerate
        sound = file.read(round(_LONGEST_EXAMPLE * rate))
    content = io.BytesIO()
    soundfile.write(content, sound, rate, format="WAV", subtype="PCM_16")
    return _data_uri("audio/wav", content.getvalue())


def _data_uri(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"
