"""One plain sentence for each wrong key. Pydantic says which keys are wrong, and their types say what to give."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import NoneType
from typing import Any, Literal

from pydantic import BaseModel, ValidationError

from stimsys.base.errors import suggestion
from stimsys.base.typed.annotations import Alternative, alternatives, choices_of, respelled, type_of

Problem = Mapping[str, Any]
Place = tuple[str | int, ...]

_LONGEST_SHOWN = 60
_NOUNS = {int: "whole number", float: "number", Path: "path"}
_PATTERNS = {r"^[\w-]{1,40}$": "a name of up to 40 letters, digits, - and _"}


@dataclass(frozen=True)
class _Setting:
    """The setting that a problem concerns."""

    place: Place
    annotation: Any
    table: type[BaseModel]
    """The table that it is in."""


def describe_problems(error: ValidationError, schema: type[BaseModel], values: Mapping[str, Any]) -> list[str]:
    """Say what is wrong with the `values` that `schema` has refused."""
    settings: dict[Place, _Setting] = {}
    problems: dict[Place, list[Problem]] = {}
    for problem in error.errors():
        setting = _locate(problem["loc"], schema)
        settings[setting.place] = setting
        problems.setdefault(setting.place, []).append(problem)
    sentences = []
    for place, setting in settings.items():
        has_a_wrong_part = any(other != place and other[: len(place)] == place for other in settings)
        if not has_a_wrong_part:
            sentences.append(_sentence(setting, problems[place], values))
    return sentences


def what_to_give(annotation: Any, *, finite: bool = False) -> str:
    """Put a type into words, as ``a number above 0, or false``."""
    phrases: list[str] = []
    for each in alternatives(annotation):
        if each.kind is Literal:
            phrases += [_shown(choice).replace("'", '"') for choice in each.arguments]
        elif each.kind is bool:
            phrases += ["true", "false"]
        elif each.kind is not NoneType:
            phrases.append(_phrase(each, finite=finite))
    *others, last = dict.fromkeys(phrases)
    if not others:
        return last
    comma = "," if any(" " in phrase for phrase in phrases) else ""
    return f"{', '.join(others)}{comma} or {last}"


def _locate(location: Sequence[str | int], schema: type[BaseModel]) -> _Setting:
    """Follow pydantic's path down to a key. It also names the members of unions, which mean nothing to a user."""
    setting = _Setting((), schema, schema)
    steps = list(location)
    while steps:
        members = [each for each in alternatives(setting.annotation) if each.kind is not NoneType]
        if len(members) > 1:
            label = str(steps.pop(0))
            members = [each for each in members if _is_labelled(each, label)]
        if not (members and steps):
            break
        member, step = members[0], steps.pop(0)
        place = (*setting.place, step)
        if member.is_table:
            field = member.kind.model_fields.get(step)
            setting = _Setting(place, type_of(field) if field else Any, member.kind)
        elif member.kind is dict and steps == ["[key]"]:
            return _Setting(place, member.arguments[0], setting.table)
        elif member.kind is dict or member.holds_tables:
            setting = _Setting(place, member.item, setting.table)
        else:
            break
    return setting


def _is_labelled(member: Alternative, label: str) -> bool:
    """Whether pydantic means this table of a union, which it calls by its class or by its ``kind``."""
    if not member.is_table:
        return False
    tags = [choice for field in member.kind.model_fields.values() for choice in choices_of(field.annotation)]
    return label in tags or member.kind.__name__ in label


def _sentence(setting: _Setting, problems: Sequence[Problem], values: Mapping[str, Any]) -> str:
    key = _key(setting.place)
    kinds = {problem["type"] for problem in problems}
    first = problems[0]
    if "value_error" in kinds:  # from a validator of ours, and so in plain words already
        ours = [str(problem["ctx"]["error"]) for problem in problems if problem["type"] == "value_error"]
        return _within(key, " ".join(dict.fromkeys(ours)))
    if "extra_forbidden" in kinds:
        *table, name = setting.place
        return _within(_key(table), f'Unknown key "{name}". {suggestion(str(name), setting.table.model_fields)}')
    if "union_tag_not_found" in kinds or "union_tag_invalid" in kinds:
        return _wrong_kind(setting, first)
    if "assertion_error" in kinds:  # from a user's own paradigm
        return _within(key, str(first["ctx"]["error"]))
    wanted = what_to_give(setting.annotation, finite="finite_number" in kinds)
    if first["type"] == "missing" and isinstance(first["input"], Mapping):
        return f"{key} is missing: give {wanted}."
    if first["loc"][-1:] == ("[key]",):
        return f"{key} is no key for this table: give {wanted}."
    given = _as_given(values, setting.place, first["input"])
    if "float_parsing" in kinds and re.fullmatch(r"-?\d+,\d+", str(given)):
        wanted += ", and write decimals with a point"
    if any(each.holds_tables for each in alternatives(setting.annotation)):
        wanted += f", each under [[{key}]] in a file, or with its number in --set, as in {key}.1.KEY=VALUE"
    return f"{key} = {_shown(given)}: give {wanted}."


def _wrong_kind(setting: _Setting, problem: Problem) -> str:
    """Name the kinds of table to choose from."""
    name = problem["ctx"]["discriminator"].strip("'")
    tables = [each.kind for each in alternatives(setting.annotation) if each.is_table]
    offered = [f'"{choice}"' for table in tables for choice in choices_of(table.model_fields[name].annotation)]
    key = _key((*setting.place, name))
    if "tag" not in problem["ctx"]:
        return f"{key} is missing: give one of {', '.join(offered)}."
    return f"{key} = {_shown(problem['ctx']['tag'])}: give one of {', '.join(offered)}."


def _phrase(kind: Alternative, *, finite: bool) -> str:
    if kind.is_table:
        return f"a table with keys such as {', '.join(list(kind.kind.model_fields)[:3])}"
    if kind.kind is dict:
        entries = "one or more entries" if kind.limit("min_length") else "entries"
        return f"a table of {entries} as name = value"
    if kind.is_list:
        return _list_phrase(kind, finite=finite)
    if kind.kind in _NOUNS:
        return f"a {_noun(kind, finite=finite)}{_bounds(kind)}"
    if kind.kind is str:
        return _text_phrase(kind)
    return kind.limit("wording") or "a value of another kind"


def _list_phrase(kind: Alternative, *, finite: bool) -> str:
    first, *others = alternatives(kind.item)
    if kind.holds_tables:
        items = "tables"
    elif first.kind in _NOUNS and not others:
        is_alike = not kind.is_pair or kind.arguments[0] == kind.arguments[1]
        bounds = _bounds(first) if is_alike else f", the first{_bounds(first)} and the second{_second_bounds(kind)}"
        items = f"{_noun(first, finite=finite)}s{bounds}"
    elif first.kind is str and not others:
        items = "names"
    else:
        items = f"values, each {what_to_give(kind.item)}"
    if kind.is_pair:
        return f"two {items} as [first, second]"
    fewest, most = kind.limit("min_length"), kind.limit("max_length")
    if fewest and most:
        return f"a list of {fewest} to {most} {items}"
    if fewest:
        return f"a list of {fewest} or more {items}"
    if most:
        return f"a list of {items}, {most} at most"
    return f"a list of {items}"


def _second_bounds(pair: Alternative) -> str:
    return _bounds(alternatives(pair.arguments[1])[0])


def _text_phrase(kind: Alternative) -> str:
    if pattern := kind.limit("pattern"):
        return _PATTERNS.get(pattern, f"text of the form {pattern}")
    fewest, most = kind.limit("min_length"), kind.limit("max_length")
    if most:
        return f"text of {fewest or 0} to {most} characters"
    if fewest:
        return "text that is not empty" if fewest == 1 else f"text of {fewest} or more characters"
    return "text in quotes"


def _noun(kind: Alternative, *, finite: bool) -> str:
    return f"finite {_NOUNS[kind.kind]}" if finite else _NOUNS[kind.kind]


def _bounds(kind: Alternative) -> str:
    if kind.limit("ge") is not None and kind.limit("le") is not None:
        return f" from {kind.limit('ge'):.12g} to {kind.limit('le'):.12g}"
    wordings = {
        "gt": "above {}",
        "ge": "of at least {}",
        "lt": "below {}",
        "le": "of at most {}",
        "multiple_of": "divisible by {}",
    }
    limits = {name: kind.limit(name) for name in wordings}
    bounds = [wordings[name].format(f"{limit:.12g}") for name, limit in limits.items() if limit is not None]
    return f" {' and '.join(bounds)}".rstrip()


def _as_given(values: Any, place: Place, otherwise: Any) -> Any:
    """Look a value up as the user gave it, before it was split or respelled."""
    for step in place:
        if isinstance(values, Mapping) and respelled(step, values) in values:
            values = values[respelled(step, values)]
        elif isinstance(values, list | tuple) and isinstance(step, int) and step < len(values):
            values = values[step]
        else:
            return otherwise
    return values


def _shown(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list | tuple):
        text = f"[{', '.join(map(_shown, value))}]"
    elif isinstance(value, Mapping):
        text = "{" + ", ".join(f"{key} = {_shown(item)}" for key, item in value.items()) + "}"
    else:
        text = repr(value) if isinstance(value, str) else str(value)
    return text if len(text) <= _LONGEST_SHOWN else f"{text[:_LONGEST_SHOWN]}..."


def _key(place: Sequence[str | int]) -> str:
    return "".join(f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in place).lstrip(".")


def _within(key: str, sentence: str) -> str:
    return f"{key}: {sentence}" if key else sentence
