"""Getting a user's words ready for the screen, in whatever script they are written."""

import unicodedata
from collections.abc import Iterable
from pathlib import Path

from matplotlib import font_manager, ft2font

from stimsys.base.errors import InputError, suggestion

_USUAL_FONTS = ("DejaVu Sans", "Segoe UI", "Arial")


def choose_font(texts: Iterable[str], wanted: str | None) -> tuple[str, Path]:
    """Find a font that has every character of `texts`, so that a participant never faces empty boxes."""
    needed = {ord(letter) for letter in "".join(texts) if letter.isprintable() and not letter.isspace()}
    fewest_missing = needed
    for font in _candidates(wanted):
        if font.name.startswith("Last Resort"):  # it has a box for everything
            continue
        missing = needed - set(ft2font.FT2Font(font.fname).get_charmap())
        if not missing:
            return font.name, Path(font.fname)
        fewest_missing = min(fewest_missing, missing, key=len)
    letters = "".join(map(chr, sorted(fewest_missing)[:10]))
    which = f"The font {wanted}" if wanted else "Every installed font"
    raise InputError(
        f"{which} lacks some of the protocol's characters "
        f"({letters}). Install a font for that script, or set screen.font in the rig to one that has them."
    )


def _candidates(wanted: str | None) -> list[font_manager.FontEntry]:
    """List the fonts to try, with upright ones of normal weight first."""
    installed = font_manager.FontManager().ttflist  # not matplotlib's saved list, which misses new fonts
    fonts = sorted(installed, key=lambda font: (font.style != "normal", abs(_weight(font) - 400), font.name))
    if not wanted:
        return sorted(fonts, key=lambda font: font.name not in _USUAL_FONTS)
    named = [font for font in fonts if font.name.lower() == wanted.lower()]
    if not named:
        hint = suggestion(wanted, {font.name for font in fonts})
        raise InputError(f'screen.font names "{wanted}", which is not installed. {hint}')
    return named


def direction(text: str) -> str:
    """Give PsychoPy's name for the way in which `text` runs."""
    kinds = {unicodedata.bidirectional(letter) for letter in text}
    if "AL" in kinds:
        return "Arabic"
    if "R" in kinds:
        return "RTL"
    return "LTR"


def wrap(text: str, columns: int) -> str:
    """Break lines at spaces or between wide characters.

    PsychoPy would break only at spaces, and only after reversing right-to-left text, which puts its last line first.
    """
    lines = []
    for paragraph in text.split("\n"):
        line = ""
        for piece in _pieces(paragraph):
            if line and _width(line + piece.rstrip()) > columns:
                lines.append(line.rstrip())
                line = ""
            line += piece
        lines.append(line.rstrip())
    return "\n".join(lines)


def _pieces(paragraph: str) -> list[str]:
    pieces = [""]
    before = ""
    for letter in paragraph:
        may_break = before == " " or _width(before) == 2
        if may_break and letter != " " and not unicodedata.category(letter).startswith("P"):
            pieces.append("")
        pieces[-1] += letter
        before = letter
    return pieces


def _width(text: str) -> int:
    """Count the columns that a text takes up."""
    width = 0
    for letter in text:
        if unicodedata.east_asian_width(letter) in ("W", "F"):
            width += 2
        elif not unicodedata.combining(letter):
            width += 1
    return width


def _weight(font: font_manager.FontEntry) -> int:
    return font.weight if isinstance(font.weight, int) else font_manager.weight_dict.get(font.weight, 400)
