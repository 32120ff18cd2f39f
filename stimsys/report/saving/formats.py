"""Saving a figure. It is laid out once, whatever the number of formats."""

import io
import re
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

_PATH = re.compile(r'<path d="[^"]*"')
_EXCESS_DIGITS = re.compile(r"(?<=\.\d\d)\d+")  # a hundredth of a point is finer than any print

_METRES_PER_INCH = 0.0254
_PNG_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_PNG_RGBA = 6
_TYPESETTING_TABLES = ["GDEF", "GPOS", "GSUB", "MATH", "kern"]


def to_svg(figure: Figure) -> str:
    """Lay a figure out, and save it."""
    text = io.StringIO()
    if engine := figure.get_layout_engine():  # left to savefig, this would draw everything twice
        FigureCanvasAgg(figure)  # which keeps its renderer, and with it the sizes of the texts
        engine.execute(figure)
        figure.set_layout_engine(None)
    figure.savefig(text, format="svg", dpi=110, metadata={"Date": None})
    return _PATH.sub(lambda path: _EXCESS_DIGITS.sub("", path[0]), text.getvalue())


def to_print(figure: Figure, kind: str, dpi: int) -> bytes:
    """Save a figure that has been laid out, as "pdf" or "png"."""
    return _to_pdf(figure, dpi) if kind == "pdf" else _to_png(figure, dpi)


def _to_pdf(figure: Figure, dpi: int) -> bytes:
    content = io.BytesIO()
    with _fonts_without_typesetting():
        figure.savefig(content, format="pdf", dpi=dpi, metadata={"CreationDate": None})
    return content.getvalue()


@contextmanager
def _fonts_without_typesetting() -> Iterator[None]:
    """Embed fonts without their rules for kerning and ligatures. Matplotlib has no setting for that.

    A PDF has each letter's place, so no reader uses those rules, and cutting them down takes most of its time.
    """
    from fontTools import subset  # slow to load

    usual = subset.Options

    def options(**settings: Any) -> Any:
        chosen = usual(**settings)
        chosen.drop_tables += _TYPESETTING_TABLES
        return chosen

    subset.Options = options
    try:
        yield
    finally:
        subset.Options = usual


def _to_png(figure: Figure, dpi: int) -> bytes:
    """Pillow tries several filters on each row, which takes three times as long and makes a drawing no smaller."""
    rows = _pixels(figure, dpi)
    height, width, _ = rows.shape
    unfiltered = np.pad(rows.reshape(height, -1), [(0, 0), (1, 0)])  # each row begins with its filter's number
    per_metre = round(dpi / _METRES_PER_INCH)
    chunks = [
        b"IHDR" + struct.pack(">IIBBBBB", width, height, 8, _PNG_RGBA, 0, 0, 0),
        b"pHYs" + struct.pack(">IIB", per_metre, per_metre, 1),
        b"IDAT" + zlib.compress(unfiltered.data, 2),
        b"IEND",
    ]
    framed = (struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)) for chunk in chunks)
    return _PNG_SIGNATURE + b"".join(framed)


def _pixels(figure: Figure, dpi: int) -> np.ndarray:
    """Draw a figure as (rows, columns, RGBA)."""
    usual_dpi, width, canvas = figure.dpi, figure.get_figwidth(), figure.canvas
    figure.set_dpi(dpi)
    figure.set_figwidth((round(width * dpi) + 1e-6) / dpi)  # Matplotlib would round the pixels down
    drawing = FigureCanvasAgg(figure)
    drawing.draw()
    figure.set(dpi=usual_dpi, figwidth=width, canvas=canvas)
    return np.asarray(drawing.buffer_rgba())
