"""The tables and settings of protocols, rigs and recipes, as the classes declare them."""

import inspect
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import PurePath
from types import NoneType
from typing import Any

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from stimsys.analysis.table import ANALYSES, recipe_class
from stimsys.base.settings import Kind, builtin_files
from stimsys.base.toml import read_toml
from stimsys.base.typed.annotations import alternatives, choices_of, type_of
from stimsys.base.typed.problems import what_to_give
from stimsys.hardware.rig.settings import Rig
from stimsys.protocols.paradigms.registry import PARADIGMS

ANY_NAME = "NAME"
"""In a table's path, a name that the user chooses."""
SELECTORS = ("paradigm", "analysis")
"""The keys by which a file says which schema it follows."""


@dataclass(frozen=True)
class Setting:
    """A key that holds a value."""

    name: str
    description: str
    accepts: str
    """The kind of value, with its choices and limits."""
    choices: tuple[str, ...]
    """The words that it takes, or that its list takes."""
    required: bool
    default: Any
    """As TOML would give it, or None if there is none."""
    origin: type[BaseModel]
    """The class that first declares it. Subclasses may change its default."""


@dataclass(frozen=True)
class Table:
    """A table of a settings file, or its top level."""

    path: tuple[str, ...]
    description: str = ""
    settings: tuple[Setting, ...] = ()
    required: bool = False
    absent: bool = False
    """Whether leaving the table out switches something off, and does not give its defaults."""
    repeated: bool = False
    """Whether it is an array of tables, as ``[[measures]]``."""
    kind: str = ""
    """The value of ``kind`` that selects these settings, where an array holds several kinds of table."""
    default: Any = None
    """The tables that an array has by default."""

    @property
    def header(self) -> str:
        """The line that opens it in TOML."""
        key = ".".join(self.path)
        return f"[[{key}]]" if self.repeated else f"[{key}]"


@dataclass(frozen=True)
class Schema:
    """The settings of a paradigm, of an analysis or of rigs."""

    name: str
    tables: tuple[Table, ...]
    files: dict[str, dict[str, Any]]
    """The content of its built-in files, by their names."""


@cache
def schemas(kind: Kind) -> list[Schema]:
    """Describe each paradigm, each analysis, or the one schema of rigs."""
    files = {name: read_toml(path) for name, path in sorted(builtin_files(kind).items())}
    if kind == "rig":
        return [Schema("rig", tuple(_tables(Rig, Table(()))), files)]
    if kind == "protocol":
        key, classes = "paradigm", PARADIGMS
    else:
        key, classes = "analysis", {name: recipe_class(name) for name in ANALYSES}
    found = []
    for name, model in classes.items():
        own_files = {file: values for file, values in files.items() if values[key] == name}
        found.append(Schema(name, tuple(_tables(model, Table(()))), own_files))
    return found


def as_first_declared(setting: Setting) -> Setting:
    """Give a setting without the changes that subclasses make."""
    return _setting(setting.origin, setting.name, None)


def _tables(model: type[BaseModel], table: Table, defaults: BaseModel | None = None) -> Iterator[Table]:
    """Fill `table` in from its class, and go on to the tables within it."""
    settings = []
    within = []
    for name, field in model.model_fields.items():
        inner = list(_tables_of_field(model, name, field, (*table.path, name)))
        within += inner
        is_the_kind = table.kind and name == "kind"
        if not (inner or is_the_kind):
            settings.append(_setting(model, name, defaults))
    yield replace(table, settings=tuple(settings))
    yield from within


def _tables_of_field(model: type[BaseModel], name: str, field: FieldInfo, path: tuple[str, ...]) -> Iterator[Table]:
    (held, *_) = [each for each in alternatives(field.annotation) if each.kind is not NoneType]
    default = field.get_default(call_default_factory=True)
    description = _description(model, name)
    if held.is_table:
        table = Table(path, description or _summary(held.kind), required=field.is_required(), absent=default is None)
        yield from _tables(held.kind, table, default if isinstance(default, BaseModel) else None)
        return
    members = [each.kind for each in alternatives(held.item) if each.is_table]
    for member in members:
        table = Table(path, description or _summary(member), repeated=True, default=_plain(default))
        if held.kind is dict:
            table = replace(table, path=(*path, ANY_NAME), repeated=False)
        if len(members) > 1:
            (kind,) = choices_of(member.model_fields["kind"].annotation)
            table = replace(table, kind=kind, description=_summary(member))
        yield from _tables(member, table)


def _setting(model: type[BaseModel], name: str, defaults: BaseModel | None) -> Setting:
    field = model.model_fields[name]
    if defaults is not None:
        default = getattr(defaults, name)
    elif field.is_required():
        default = None
    else:
        default = field.get_default(call_default_factory=True)
    return Setting(
        name=name,
        description=_description(model, name),
        accepts=_accepts(type_of(field)),
        choices=_choices(field.annotation),
        required=field.is_required() and defaults is None,
        default=_plain(default),
        origin=_declaring(model, name)[-1],
    )


def _accepts(annotation: Any, entry: str = "Each entry") -> str:
    """Word a type as the error messages do, and add what a table's entries hold."""
    text = what_to_give(annotation)
    for each in alternatives(annotation):
        if each.kind is dict and each.item is not Any:
            return f"{text}. {entry} takes {_accepts(each.item, 'Each entry within it')}"
    return text


def _choices(annotation: Any) -> tuple[str, ...]:
    words = choices_of(annotation)
    for each in alternatives(annotation):
        if each.is_list:
            words += choices_of(each.item)
    return tuple(words)


def _declaring(model: type[BaseModel], name: str) -> list[type[BaseModel]]:
    """List the classes that declare a setting, from `model` to its farthest base."""
    having = [each for each in model.__mro__ if issubclass(each, BaseModel) and name in each.model_fields]
    return [each for each in having if name in inspect.get_annotations(each)]


def _description(model: type[BaseModel], name: str) -> str:
    """A subclass that changes only the default need not repeat the docstring."""
    descriptions = (each.model_fields[name].description for each in _declaring(model, name))
    return next(filter(None, descriptions), "")


def _summary(model: type[BaseModel]) -> str:
    return inspect.cleandoc(model.__doc__ or "")


def _plain(value: Any) -> Any:
    if isinstance(value, BaseModel):
        return _plain(value.model_dump(exclude_defaults=True))
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, PurePath):
        return value.as_posix()
    return value
