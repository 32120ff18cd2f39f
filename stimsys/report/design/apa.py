"""Statistics as the APA's style writes them, in plain text. The template filter ``apa`` adds the italics."""

import math
import re
from collections.abc import Collection
from typing import Any

import numpy as np
from markupsafe import Markup, escape

from stimsys.protocols.design.table.columns import column_of_detail

_SYMBOL = re.compile(r"(?<![\w/-])(?:[Ft](?=\(\d)|(?:p|M|SD|SE|N|n|d|b|t|F|z)(?= [=<>≥] ))")
_CROSS = re.compile(r":(?! )")
_WITH_SUBSCRIPTS = {
    "ηp²": "η<sub>p</sub><sup>2</sup>",
    "ηG²": "η<sub>G</sub><sup>2</sup>",
    " dz = ": " <var>d</var><sub>z</sub> = ",
}
_ALPHAS = (0.1, 0.05, 0.01, 0.005)


def number(value: float, decimals: int = 2) -> str:
    """Write a number with a true minus sign. What is missing is a dash."""
    return "–" if np.isnan(value) else f"{value:z.{decimals}f}".replace("-", "−")


def share(value: float, decimals: int = 2) -> str:
    """Write a number that cannot exceed 1, and so has no leading zero."""
    return re.sub(r"^(−?)0\.", r"\1.", number(value, decimals))


def p_number(p: float) -> str:
    """Write a p-value for a table. Rounding never moves it onto a usual alpha from below."""
    if p < 0.001:
        return "< .001"
    if p > 0.999:
        return "> .999"
    decimals = 3
    while decimals < 6 and round(p, decimals) in _ALPHAS and p < round(p, decimals):
        decimals += 1
    return share(p, decimals)


def p_is(p: float) -> str:
    """Write ``p = .012`` or ``p < .001``."""
    return _stated("p", p_number(p))


def all_at_least(p: Collection[float]) -> str:
    """Sum up the p-values of tests that are not significant."""
    if len(p) == 1:
        return p_is(min(p))
    if min(p) > 0.999:
        return "all p > .999"
    return f"all p ≥ {share(math.floor(1000 * min(p)) / 1000, 3)}"


def decimals_for(spread: float) -> int:
    """Say how many decimals show a standard deviation to two or three digits."""
    if not spread > 0:
        return 2
    return min(8, max(0, 1 - math.floor(math.log10(spread / 5))))


def size(value: float) -> str:
    """Write a share of variance."""
    return "< .01" if value < 0.005 else share(value)


def degrees(df: float) -> str:
    """Write degrees of freedom, with decimals only if they are corrected."""
    return number(df, 0 if np.isnan(df) or abs(df - round(df)) < 1e-6 else 2)


def f_degrees(row: Any) -> str:
    """Write the degrees of freedom of an ANOVA's row, corrected if its p-value is."""
    if row.corrected:
        return f"{number(row.epsilon * row.df_effect)}, {number(row.epsilon * row.df_error)}"
    return f"{degrees(row.df_effect)}, {degrees(row.df_error)}"


def f_test(row: Any) -> str:
    """Write an ANOVA's row."""
    parts = [f"F({f_degrees(row)}) = {number(row.f)}", p_is(row.p_reported)]
    if row.corrected:
        parts.append(f"ε = {share(row.epsilon)}")
    parts += [_stated("ηp²", size(row.partial_eta2)), _stated("ηG²", size(row.generalized_eta2))]
    return ", ".join(parts)


def t_test(t: float, df: float, p: float) -> str:
    """Write a t test."""
    return f"t({degrees(df)}) = {number(t)}, {p_is(p)}"


def percent(share_of_one: float) -> str:
    """Write a level of confidence, or an alpha."""
    return f"{100 * share_of_one:g}%"


def as_typed(text: str) -> str:
    """Name factors as the user's table does: ``position``, where the tables of results have ``table_position``."""
    return re.sub(r"\w+", lambda word: column_of_detail(word[0]), text)


def is_interaction(effect: str) -> bool:
    """Whether an effect has several factors."""
    return bool(_CROSS.search(effect))


def crossed(effect: str) -> str:
    """Write ``harmony:tempo`` as ``harmony × tempo``."""
    return as_typed(_CROSS.sub(" × ", effect))


def with_minus(contrast: str) -> str:
    """Write ``deviant - standard`` with a true minus sign."""
    return contrast.replace(" - ", " − ")


def capitalized(text: str) -> str:
    """Begin with a capital, and leave the rest as it is."""
    return text[:1].upper() + text[1:]


def typeset(text: str) -> Markup:
    """Escape a sentence for HTML, and set its symbols in italics."""
    pieces = []
    end = 0
    for symbol in _SYMBOL.finditer(text):
        pieces += [escape(text[end : symbol.start()]), Markup("<var>{}</var>").format(symbol[0])]
        end = symbol.end()
    html = "".join([*pieces, escape(text[end:])])
    for plain, marked in _WITH_SUBSCRIPTS.items():
        html = html.replace(plain, marked)
    return Markup(html)


def _stated(symbol: str, value: str) -> str:
    return f"{symbol} {value}" if value[0] in "<>" else f"{symbol} = {value}"
