"""Docstrings and values as Markdown. A page is a list of blocks, which blank lines will separate."""

import posixpath
import re
import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

import tomlkit

from stimsys.base.manual import PAGE

COMMAND = "python -m tools.reference"

_WIDTH = 120
_GLUE = "\0"  # stands for a space at which no line may end
_SHORT_CODE = 60


def paragraph(text: str, first: str = "", rest: str = "") -> str:
    """Wrap text. `first` begins the first line, and `rest` each other line."""
    text = " ".join(text.replace("``", "`").split())
    text = re.sub(r"`[^`]*`", _glued_if_short, text)
    text = re.sub(r" (?=([-+*>#]+|\d+[.)])( |$))", _GLUE, text)  # at the start of a line, these would open a block
    lines = textwrap.wrap(
        text, _WIDTH, initial_indent=first, subsequent_indent=rest, break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(lines).replace(_GLUE, " ")


def _glued_if_short(code: re.Match[str]) -> str:
    if len(code[0]) > _SHORT_CODE:
        return code[0]
    return code[0].replace(" ", _GLUE)


def paragraphs(docstring: str) -> list[str]:
    """Wrap each paragraph of a docstring."""
    return [paragraph(each) for each in docstring.split("\n\n") if each.strip()]


def item(text: str, details: Iterable[str] = ()) -> str:
    """Make an item of a list, with a list of `details` within it."""
    return "\n".join([paragraph(text, "- ", "  "), *(paragraph(each, "  - ", "    ") for each in details)])


def fenced(code: str, language: str) -> str:
    """Make a block of code."""
    return f"```{language}\n{code}\n```"


def anchor(heading: str) -> str:
    """Give the anchor that GitHub and the site make of a heading."""
    return re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-")


def names(words: Iterable[str]) -> str:
    """List names as code."""
    return ", ".join(f"`{word}`" for word in words)


def as_toml(value: Any) -> str:
    """Spell a value as it stands in a settings file, on one line."""
    if isinstance(value, list):
        return f"[{', '.join(map(as_toml, value))}]"
    if isinstance(value, Mapping):
        entries = ", ".join(f"{tomlkit.key(key).as_string()} = {as_toml(each)}" for key, each in value.items())
        return f"{{ {entries} }}" if entries else "{}"
    return tomlkit.item(value).as_string()


def with_links(text: str, page: str) -> str:
    """Turn each path of a page, such as docs/installing.md, into a link from `page`."""

    def link(found: re.Match[str]) -> str:
        target = posixpath.relpath(f"/docs/{found[1]}", f"/{posixpath.dirname(page)}")
        return f"[{found[1]}]({target})"

    return re.sub(f"`?{PAGE.pattern}`?", link, text)
