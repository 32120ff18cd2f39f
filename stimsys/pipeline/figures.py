"""The table ``[figures]``, which any recipe of a design can have: how the figures for a paper look."""

import re
from collections.abc import Mapping
from typing import Any, Literal

from PIL import ImageColor
from pydantic import Field, field_validator

from stimsys.base.errors import quoted
from stimsys.base.settings import Settings, Several
from stimsys.base.typed.values import split_commas

ErrorBands = Literal["sem", "ci", "within", "none"]

MM_PER_INCH = 25.4
COLUMNS_MM = {"single": 85.0, "one-and-a-half": 130.0, "double": 180.0}

_NARROWEST_MM, _WIDEST_MM = 50, 400
_MM_PER = {"": 1.0, "mm": 1.0, "cm": 10.0, "in": MM_PER_INCH}
_LENGTH = re.compile(r"(\d+(?:\.\d+)?)\s*(mm|cm|in|)")


class FigureSettings(Settings):
    """How the figures for a paper look."""

    width: float = COLUMNS_MM["double"]
    """The width of a figure in mm, from 50 to 400.

    You can also write "single" (85 mm), "one-and-a-half" (130 mm), "double" (180 mm), "8.6 cm" or "3.5 in".
    """
    font: str = ""
    """The name of an installed font. By default Arial, or else Helvetica, Liberation Sans or DejaVu Sans.

    You get a warning if the font is missing, or lacks letters of your labels.
    """
    font_size: float = Field(8.0, ge=4, le=16)
    """The size of the text in points. Panels are rearranged to fit the width, and the text is never shrunk."""
    colours: tuple[str, ...] | dict[str, str] = ()
    """The colours, as codes such as "#0072b2" or CSS names such as "teal".

    Give a list for the levels of the first factor or for all conditions. Or give a table by level, condition, contrast
    or group.
    """
    error_bands: ErrorBands = "sem"
    """What error bands and error bars show.

    "sem" is the standard error, "ci" the 95% confidence interval, and "within" the 95% within-participant interval.
    "none" draws none. Unless you set this key, a panel of more than four lines has no bands.
    """
    formats: Several[Literal["svg", "pdf", "png"]] = ("svg", "pdf", "png")
    """The file formats of the figures. SVG is always written, since the report shows it. `["svg"]` is quickest."""
    dpi: int = Field(300, ge=50, le=1200)
    """The resolution of the PNG files, and of any image within a PDF, in dots per inch."""

    @field_validator("width", mode="before")
    @classmethod
    def _in_millimetres(cls, typed: Any) -> float:
        text = str(typed).strip().lower()
        width = COLUMNS_MM.get(re.sub(r"[ _]", "-", text).removesuffix("-column"), 0.0)
        if length := _LENGTH.fullmatch(text):
            width = float(length[1]) * _MM_PER[length[2]]
        if not _NARROWEST_MM <= width <= _WIDEST_MM:
            raise ValueError(
                f'"{typed}" is no width of a figure. Give millimetres from {_NARROWEST_MM} to {_WIDEST_MM}, or one '
                f"of {quoted(COLUMNS_MM)}."
            )
        return width

    @field_validator("colours", mode="before")
    @classmethod
    def _as_hexadecimal(cls, typed: Any) -> Any:
        if isinstance(typed, Mapping):
            return {str(name): _hexadecimal(colour) for name, colour in typed.items()}
        colours = split_commas(typed)
        return tuple(map(_hexadecimal, colours)) if isinstance(colours, list | tuple) else typed

    @field_validator("error_bands", mode="before")
    @classmethod
    def _with_other_spellings(cls, typed: Any) -> Any:
        return "sem" if str(typed).lower() == "se" else typed


def _hexadecimal(colour: Any) -> str:
    try:
        red, green, blue, *_ = ImageColor.getrgb(str(colour).replace(" ", ""))
    except ValueError:
        red = green = blue = 256
    if max(red, green, blue) > 255:
        raise ValueError(
            f'"{colour}" is no colour. Give a code such as "#0072b2", or a name such as "black" or "teal".'
        )
    return f"#{red:02x}{green:02x}{blue:02x}"
