"""One table or setting as Markdown."""

from collections.abc import Iterable, Mapping
from typing import Any

from tools.reference.markdown import as_toml, item, names, paragraph, paragraphs
from tools.reference.schema import ANY_NAME, Schema, Setting, Table

TOP_LEVEL = "Keys before the first table"

_LONGEST_VALUE = 60
_ABOUT_THE_FILE = ("description", "title")


def heading(table: Table) -> str:
    """Name a table as the user types it."""
    if not table.path:
        return TOP_LEVEL
    if table.kind:
        return f'`{table.header}` with `kind = "{table.kind}"`'
    return f"`{table.header}`"


def introduction(table: Table, schemas: Iterable[Schema]) -> list[str]:
    """Say what a table is for, how it is written, and which built-in files have it if not all do."""
    facts = []
    if table.required:
        facts.append("This table is required.")
    if table.absent:
        facts.append("This table is optional.")
    if table.repeated:
        facts.append(f"Write one `{table.header}` table for each.")
    if ANY_NAME in table.path:
        facts.append(f"Write one table for each, with a name of your own in place of `{ANY_NAME}`.")
    if table.absent or table.repeated:
        files = [name for schema in schemas for name, values in schema.files.items() if _has(values, table)]
        if files:
            facts.append(f"Built-in files that have it: {names(files)}.")
    blocks = [*paragraphs(table.description), *paragraphs(" ".join(facts))]
    if table.default:
        blocks.append(paragraph("By default there are these:"))
        blocks.append("\n".join(item(f"`{as_toml(each)}`") for each in table.default))
    return blocks


def entry(setting: Setting, details: Iterable[str]) -> str:
    """Describe a setting, with further `details` under its values."""
    if setting.required:
        default = "Required."
    elif setting.default is None:
        default = "Not set by default."
    else:
        default = f"Default: `{as_toml(setting.default)}`."
    return item(described(setting), [f"{default} Takes {setting.accepts}.", *details])


def described(setting: Setting) -> str:
    """Give a setting's key and its docstring."""
    return f"**`{setting.name}`**: {setting.description}"


def built_in_values(table: Table, settings: Iterable[tuple[Schema, Setting]]) -> list[str]:
    """Say which built-in files give a setting another value than its default."""
    values = {}
    for schema, setting in settings:
        if setting.required or setting.name in _ABOUT_THE_FILE:
            continue
        for file, content in schema.files.items():
            given = _look_up(content, (*table.path, setting.name))
            if given is not None and given != setting.default:
                values[file] = given
    if not values:
        return []
    return [f"Built-in files that differ: {by_value(values)}."]


def by_value(values: Mapping[str, Any]) -> str:
    """Put together the names that have the same value."""
    groups: dict[str, list[str]] = {}
    for name, value in values.items():
        typed = as_toml(value)
        shown = f"`{typed}`" if len(typed) <= _LONGEST_VALUE else "a longer value"
        groups.setdefault(shown, []).append(name)
    return "; ".join(f"{shown} in {', '.join(group)}" for shown, group in groups.items())


def _has(content: Mapping[str, Any], table: Table) -> bool:
    given = _look_up(content, table.path)
    if given and table.kind:
        return any(each["kind"] == table.kind for each in given)
    return given is not None


def _look_up(content: Any, path: tuple[str, ...]) -> Any:
    for step in path:
        if not isinstance(content, Mapping):
            return None
        content = content.get(step)
    return content
