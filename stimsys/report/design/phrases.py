"""Words for the parts of a design: levels, effects and contrasts."""

import re
from collections.abc import Collection
from fractions import Fraction

from stimsys.pipeline.design.contrasts import implied_contrasts
from stimsys.pipeline.design.design import CONDITION, Design, Weights
from stimsys.report.design import apa

_ANSWERS = ("yes", "no", "y", "n", "true", "false")
_MOST_TERMS = 6


def level_name(factor: str, level: object) -> str:
    """Name a level, with its factor if it would say nothing alone: ``slow``, ``position 3``, ``musician = yes``."""
    text = str(level)
    if text.lower() in _ANSWERS:
        return f"{apa.as_typed(factor)} = {text}"
    if re.fullmatch(r"[-+−]?[\d.]+|\w", text):
        return f"{apa.as_typed(factor)} {text}"
    return text


def row_name(condition: str, design: Design) -> str:
    """Name a contrast, or a condition as it was typed unless a level would say nothing alone: ``tonic/position 3``."""
    if condition in design.contrasts:
        return contrast_title(condition, design)
    levels = design.levels.get(condition, ())
    if "/".join(levels) != condition:
        return level_name(CONDITION, condition)
    return "/".join(map(level_name, design.factors, levels))


def setting(at: str, factors: Collection[str], design: Design, places: Collection[str]) -> str:
    """Turn a table's ``tempo = slow, region = front`` into ``in the slow condition in the front region``."""
    names = "|".join(map(re.escape, factors))
    _, *parts = re.split(rf"(?:^|, )({names}) = ", at)
    phrases, conditions = [], []
    for factor, level in zip(parts[::2], parts[1::2], strict=True):
        name = level_name(factor, level)
        if factor in design.groups.between:
            phrases.append(f"in the {level} group" if name == level else f"in the group with {name}")
        elif factor in places and re.search(r"\d|z$", level):  # an electrode or a frequency
            phrases.append(f"at {name}")
        elif factor in places:
            phrases.append(f"in the {level} {factor}")
        elif name == level:
            conditions.append(level)
        else:
            phrases.append(f"with {name}")
    if conditions:
        phrases.insert(0, f"in the {'/'.join(conditions)} condition")
    return " ".join(phrases)


def effect_name(effect: str, design: Design) -> str:
    """Name an ANOVA's effect: ``main effect of harmony`` or ``harmony × tempo interaction``."""
    if effect in design.groups.covariates:
        return f"effect of the covariate {effect}"
    if apa.is_interaction(effect):
        return f"{apa.crossed(effect)} interaction"
    return f"main effect of {apa.as_typed(effect)}"


def contrast_label(name: str, design: Design) -> str:
    """Name a contrast. One that is implied between bare numbers, such as ``5 - 3``, gets its factor."""
    is_bare = any(level_name("", part) != part for part in name.split(" - "))
    if " - " in name and is_bare and name in design.contrasts and name in implied_contrasts(design):
        return formula(design.contrasts[name], design)
    return apa.with_minus(name)


def contrast_title(name: str, design: Design) -> str:
    """Name a contrast in a sentence. A name that is no difference itself gets quotes."""
    label = contrast_label(name, design)
    return label if " − " in label else f"“{label}”"


def contrast_name(name: str, design: Design) -> str:
    """Name a contrast, and spell it out unless its name does so or it has too many terms."""
    spelled = formula(design.contrasts.get(name, {}), design)
    if " - " in name or not spelled or spelled.count(" + ") >= _MOST_TERMS:
        return contrast_title(name, design)
    return f"“{name}” [{spelled}]" if "(" in spelled else f"“{name}” ({spelled})"


def formula(weights: Weights, design: Design) -> str:
    """Write a contrast as a sum, with its positive terms first: ``(a + b)/2 − c``. A level stands for its mean."""
    by_weight: dict[float, list[str]] = {}
    for condition, weight in sorted(weights.items(), key=lambda item: item[1] < 0):
        by_weight.setdefault(round(weight, 9), []).append(condition)
    terms = []
    for weight, conditions in by_weight.items():
        term = _term(abs(weight), conditions)
        if abs(abs(weight) * len(conditions) - 1) < 1e-7:
            term = _shared_level(conditions, design) or term
        terms.append(f"{'−' if weight < 0 else '+'} {term}")
    return " ".join(terms).removeprefix("+ ")


def _shared_level(conditions: list[str], design: Design) -> str:
    """Name the level that these conditions have, and no others."""
    for index, factor in enumerate(design.factors):
        level = design.levels[conditions[0]][index]
        if {each for each, levels in design.levels.items() if levels[index] == level} == set(conditions):
            return level_name(factor, level)
    return ""


def _term(weight: float, conditions: list[str]) -> str:
    total = conditions[0] if len(conditions) == 1 else f"({' + '.join(conditions)})"
    fraction = Fraction(weight).limit_denominator(100)
    if weight == 1:
        return total
    if fraction.numerator == 1 and abs(fraction - weight) < 1e-8:
        return f"{total}/{fraction.denominator}" if len(conditions) > 1 else f"{fraction} × {total}"
    return f"{weight:.4g} × {total}"
