"""The frame of every report: one HTML file that needs nothing beside it."""

import base64
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import quote

import jinja2
import soundfile

from stimsys.base.file_names import distinct_stems
from stimsys.report import style
from stimsys.report.design.apa import crossed, typeset, with_minus

_LONGEST_EXAMPLE = 30.0

ForPrint = Mapping[str, Mapping[str, bytes]]
"""The figures for a paper: by name, their files besides the SVG, by ending."""


@dataclass(frozen=True)
class Report:
    """A page, and its figures as SVG by file name."""

    html: str
    figures: dict[str, str]
    findings: list[str]
    """The main results as plain sentences."""
    for_print: ForPrint = field(default_factory=dict)
    notes: Sequence[str] = ()
    """What could not be drawn as the recipe asks."""


def render(template: Path, figures: dict[str, str], for_print: ForPrint | None = None, /, **values: Any) -> str:
    """Fill a template. All values are escaped, so users' text stays text."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([template.parent, Path(__file__).with_name("templates")]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        optimized=False,  # each template is filled once
    )
    environment.filters |= {
        "apa": typeset,
        "effect": lambda name: with_minus(crossed(name)),
        "ms": style.milliseconds,
        "p": style.p_value,
        "signed": style.signed,
        "r": style.correlation,
    }
    environment.globals["images"] = {name: _data_uri("image/svg+xml", svg.encode()) for name, svg in figures.items()}
    stems = dict(zip(figures, distinct_stems(figures), strict=True))
    environment.globals["downloads"] = {
        name: {kind: f"figures/{quote(stems[name])}.{kind}" for kind in ("svg", *files)}
        for name, files in (for_print or {}).items()
    }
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
