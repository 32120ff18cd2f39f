"""Figures for a journal: their width and font."""

import math
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

import matplotlib
from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from stimsys.base.errors import quoted, suggestion
from stimsys.base.settings import respelled
from stimsys.pipeline.figures import MM_PER_INCH, FigureSettings
from stimsys.report.style import house_style

MM_PER_POINT = MM_PER_INCH / 72

_OWN_FONT = "DejaVu Sans"  # it comes with matplotlib, and supplies the letters that another font lacks
_USUAL_FONTS = ("Arial", "Helvetica", "Liberation Sans", _OWN_FONT)
_LETTER_WIDTH = 0.56  # of the font size, on average
_HANDLE_LETTERS = 7  # what a legend's line and gaps take


@contextmanager
def journal_style(settings: FigureSettings) -> Iterator[None]:
    """Apply a recipe's ``[figures]`` to the figures that are drawn and saved inside."""
    size = settings.font_size
    fonts = list(dict.fromkeys([font_of(settings), *_USUAL_FONTS]))
    style: Any = {
        "font.family": ["sans-serif", _OWN_FONT],
        "font.sans-serif": fonts,
        **dict.fromkeys(("font.size", "axes.titlesize", "figure.labelsize", "figure.titlesize"), size),
        **dict.fromkeys(("axes.linewidth", "xtick.major.width", "ytick.major.width"), 0.6),
        **dict.fromkeys(("xtick.major.size", "ytick.major.size", "xtick.major.pad", "ytick.major.pad"), 2.5),
        "axes.edgecolor": "black",
        "axes.titlepad": 4,
        "axes.labelpad": 3,
        "axes.formatter.useoffset": False,
        "lines.linewidth": 1.1,
        "legend.columnspacing": 1.2,
        "legend.handletextpad": 0.4,
        "legend.borderaxespad": 0.1,
        "legend.labelspacing": 0.25,
        "pdf.fonttype": 42,  # TrueType, whose text can be edited
        "ps.fonttype": 42,  # which Matplotlib 3.11 reads for a PDF too, or it embeds a font twice
        "pdf.compression": 2,
    }
    with house_style(), matplotlib.rc_context(style):
        yield


def journal_figure(settings: FigureSettings, height_mm: float, *, managed: bool = True) -> Figure:
    """Start a figure of exactly the recipe's width. Call it within `journal_style`."""
    return Figure((settings.width / MM_PER_INCH, height_mm / MM_PER_INCH), layout="constrained" if managed else None)


def line_mm(settings: FigureSettings) -> float:
    """Give the height of a line of text."""
    return 1.25 * settings.font_size * MM_PER_POINT


def letter_mm(settings: FigureSettings) -> float:
    """Give the width of an average letter."""
    return _LETTER_WIDTH * settings.font_size * MM_PER_POINT


def letters_in(width_mm: float, settings: FigureSettings) -> int:
    """Say about how many letters fit into a width."""
    return max(1, int(width_mm / letter_mm(settings)))


def longest_word(labels: Iterable[str]) -> int:
    """Count the letters of the longest piece that `wrapped` would rather not break."""
    return max((len(word) for label in labels for word in label.replace("/", "/ ").split()), default=0)


def wrapped(text: str, width_mm: float, settings: FigureSettings) -> str:
    """Break a label into lines that fit a width, after slashes as well as at spaces."""
    letters = letters_in(width_mm, settings)
    if len(text) <= letters:
        return text
    if "\n" in text:
        return "\n".join(wrapped(line, width_mm, settings) for line in text.split("\n"))
    return "\n".join(textwrap.wrap(text.replace("/", "/ "), letters)).replace("/ ", "/")


def add_legend(figure: Figure, handles: Sequence[Artist], settings: FigureSettings) -> None:
    """Put a legend above the panels, in as many rows as the width calls for. The figure grows by those rows."""
    if not handles:
        return
    labels = [wrapped(str(handle.get_label()).strip(), 0.8 * settings.width, settings) for handle in handles]
    longest = max(len(line) for label in labels for line in label.split("\n"))
    letters = letters_in(settings.width, settings)
    columns = max(1, letters // (longest + _HANDLE_LETTERS))
    if sum(len(label) + _HANDLE_LETTERS for label in labels) <= letters:
        columns = len(labels)
    rows = math.ceil(len(labels) / columns)
    lines = rows * max(label.count("\n") + 1 for label in labels)
    shown = [f" {label}" for label in labels]  # the space keeps a name that begins with "_"
    figure.legend(handles, shown, loc="outside upper center", ncols=math.ceil(len(labels) / rows))
    figure.set_figheight(figure.get_figheight() + (lines + 0.6) * line_mm(settings) / MM_PER_INCH)


def font_of(settings: FigureSettings) -> str:
    """Name the font that is used: the recipe's if it is installed, or else the first usual one that is."""
    if settings.font and _find_font(settings.font):
        return _find_font(settings.font)
    return next(name for name in _USUAL_FONTS if name in _known_fonts())


def font_notes(settings: FigureSettings) -> list[str]:
    """Say so if the recipe's font is not installed."""
    if not settings.font or _find_font(settings.font):
        return []
    offered = [name for name in _known_fonts() if not name.startswith(("cm", "STIX"))]  # those are for formulae
    return [
        f'The font "{settings.font}" is not installed, so the figures use {font_of(settings)}. Install it and analyse '
        f"again, or change figures.font. {suggestion(settings.font, offered)}"
    ]


def letter_notes(figure: Figure, settings: FigureSettings) -> list[str]:
    """Say so if a figure has letters that its font lacks. A browser finds another font, but PDF and PNG cannot."""
    letters = {letter for text in figure.findobj(Text) for letter in text.get_text() if ord(letter) > 127}
    if not letters or set(settings.formats) <= {"svg"}:
        return []
    font = font_of(settings)
    lacking = sorted(letter for letter in letters if ord(letter) not in _letters_of(font) | _letters_of(_OWN_FONT))
    if not lacking:
        return []
    return [
        f"The font {font} lacks some letters of the labels, such as {quoted(lacking[:1])}, which are boxes in PDF and "
        "PNG. Set figures.font to a font that has them."
    ]


@cache
def _letters_of(font: str) -> frozenset[int]:
    path = font_manager.findfont(font_manager.FontProperties(family=[font]))
    return frozenset(font_manager.get_font(path).get_charmap())


def _known_fonts() -> list[str]:
    return sorted({entry.name for entry in font_manager.fontManager.ttflist})


@cache
def _find_font(typed: str) -> str:
    """Give a font's name as it is installed, or nothing. Matplotlib's own list lacks fonts newer than itself."""
    if respelled(typed, _known_fonts()) not in _known_fonts():
        listed = {entry.fname for entry in font_manager.fontManager.ttflist}
        for path in set(font_manager.findSystemFonts()) - listed:
            with suppress(OSError, RuntimeError, NotImplementedError):  # a file that is no scalable font
                if FT2Font(path).family_name.casefold() == typed.strip().casefold():
                    font_manager.fontManager.addfont(path)
    name = respelled(typed, _known_fonts())
    return name if name in _known_fonts() else ""
