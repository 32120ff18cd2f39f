"""Settings files: finding a protocol, rig or recipe, overriding its keys and checking it against a schema."""

import glob
import re
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from stimsys.base.errors import InputError, quoted, suggestion
from stimsys.base.limits import DEEPEST
from stimsys.base.text import too_deep
from stimsys.base.toml import parse_value, read_toml
from stimsys.base.typed.annotations import respelled, type_of
from stimsys.base.typed.docstrings import attribute_docstrings
from stimsys.base.typed.problems import describe_problems, what_to_give
from stimsys.base.typed.values import Preset, as_meant, names_among, place_among, split_commas

FORMAT_VERSION = 1

Kind = Literal["protocol", "rig", "recipe"]
FOLDERS: dict[Kind, str] = {"protocol": "protocols", "rig": "hardware", "recipe": "analysis"}

_NEW_NAMES: dict[Kind, dict[str, str]] = {"recipe": {"band": "filter", "selection": "rejection"}}
"""Tables that have been renamed, by their old names, which keep working."""

Overrides = Mapping[str, Any]
"""Values by dotted key, such as ``{"codes.deviant": 4}``."""

T = TypeVar("T")
S = TypeVar("S", bound="Settings")


class Settings(BaseModel):
    """A table of a settings file. A validator's ``ValueError`` is shown to the user after the table's name."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        """Make the docstring under each setting its description."""
        super().__pydantic_init_subclass__(**options)
        for name, docstring in attribute_docstrings(cls).items():
            if name in cls.model_fields and cls.model_fields[name].description is None:
                cls.model_fields[name].description = docstring

    @model_validator(mode="before")
    @classmethod
    def _read_as_typed(cls, values: Any) -> Any:
        """Let letter case and ``a,b`` pass. Pydantic would also take ``true`` for 1."""
        if not isinstance(values, Mapping):
            return values
        problems = []
        tidied = {}
        for typed, value in values.items():
            key = respelled(typed, cls.model_fields)
            if key not in cls.model_fields:
                tidied[key] = value  # to be refused together with any wrong values
                continue
            setting = cls.model_fields[key]
            if key in tidied:
                problems.append(f"{key} is given twice. Keep one.")
            elif isinstance(value, bool) and not re.search(f"bool|{value}", str(setting.annotation)):
                problems.append(f"{key} cannot be {str(value).lower()}: give {what_to_give(type_of(setting))}.")
            tidied[key] = as_meant(value, setting.annotation, setting.default)
        if problems:
            raise ValueError(" ".join(problems))
        return tidied


class SettingsFile(Settings):
    """The top level of a protocol, rig or recipe."""

    format_version: Literal[1] = 1
    """The version of the file's format."""
    description: str = ""
    """One line for `stimsys list`."""


def _find_file(path: Path, info: ValidationInfo) -> Path:
    folder = (info.context or {}).get("folder", Path())
    for candidate in (folder / path.expanduser(), path):
        if candidate.is_file():
            return candidate.resolve()
    raise ValueError(f'There is no file "{path}". Give its path in full, or from the folder of the settings file.')


def _find_pattern(pattern: str, info: ValidationInfo) -> str:
    folder = (info.context or {}).get("folder", Path())
    path = Path(pattern).expanduser()
    with_wildcards = re.sub(r"\{\w+\}", "*", glob.escape(path.as_posix()))
    if not path.is_absolute() and any(folder.glob(with_wildcards)):
        path = folder / path
    return str(path.absolute())


def file_for(key: str, pattern: str, way_out: str = "Check the path.", **names: str) -> Path:
    """Fill `names` into the `PathPattern` of a setting, and require that file."""
    path = Path(re.sub(r"\{(\w+)\}", lambda found: names.get(found[1], found[0]), pattern))
    if not path.is_file():
        raise InputError(f"There is no file {path}, which {key} asks for. {way_out}")
    return path


ExistingFile = Annotated[Path, AfterValidator(_find_file)]
"""A path to a file, looked for beside the settings file and then in the working directory."""

PathPattern = Annotated[str, Field(min_length=1), AfterValidator(_find_pattern)]
"""A path that is looked for like an `ExistingFile`, but may hold placeholders such as ``{subject}``."""

Several = Annotated[tuple[T, ...], BeforeValidator(split_commas)]
"""A list that may also be written ``a,b``, because shells eat the quotes of ``--set keys=["C","G"]``."""


@dataclass(frozen=True)
class Document:
    """A settings file with its overrides applied, not yet checked."""

    origin: str
    """How messages name the file."""
    folder: Path
    values: dict[str, Any]

    def choose(self, key: str, options: Mapping[str, T]) -> T:
        """Pick the option that the top-level `key` names, such as the schema of the file's paradigm."""
        typed = respelled(key, self.values)
        if typed not in self.values:
            raise InputError(f'{self.origin} has no "{key}" key. Add one, such as {key} = "{next(iter(options))}".')
        name = respelled(str(self.values[typed]), options)
        if name not in options:
            raise InputError(f'{self.origin}: unknown {key} "{name}". {suggestion(name, options)}')
        return options[name]

    def validate(self, schema: type[S]) -> S:
        """Check the values against `schema`, and report everything that is wrong with them at once."""
        try:
            return schema.model_validate(self.values, context={"folder": self.folder})
        except ValidationError as error:
            problems = "".join(f"\n  {problem}" for problem in describe_problems(error, schema, self.values))
            raise InputError(f"{self.origin} cannot be used:{problems}") from None


def builtin_files(kind: Kind) -> dict[str, Path]:
    """Find the files of one kind that ship with stimsys, by name."""
    package = Path(__file__).parents[1]
    root = package / "builtin" if (package / "builtin").is_dir() else package.parent  # a wheel, or else a checkout
    return {path.stem: path for path in sorted((root / FOLDERS[kind]).glob("*.toml"))}


def _how_to_name(missing: Path, builtins: Mapping[str, Path]) -> str:
    """Suggest a built-in name or, if a file was meant, one of those in its folder."""
    if missing.suffix.lower() != ".toml" or missing.stem in builtins:
        return f"{suggestion(missing.stem, builtins)} For a file of your own, give its path with the .toml ending."
    folder = missing.absolute().parent
    if beside := sorted(path.name for path in folder.glob("*.toml*")):  # Notepad may have added .txt
        return f"It was looked for in {folder}. {suggestion(missing.name, beside)}"
    return f"There is no .toml file in {folder}. Give the file's whole path, or a name from stimsys list."


def read_document(kind: Kind, source: str | Path, overrides: Overrides | None = None) -> Document:
    """Read the built-in file or TOML path `source`, and apply `overrides` to it."""
    builtins = builtin_files(kind)
    if isinstance(source, str) and source in builtins:
        path = builtins[source]
        origin = f'The built-in {kind} "{source}"'
    elif Path(source).is_file():
        path = Path(source)
        origin = f"The {kind} {source}"
    else:
        raise InputError(f'"{source}" is neither a built-in {kind} nor a file. {_how_to_name(Path(source), builtins)}')
    values = read_toml(path)
    version = values.get(respelled("format_version", values), FORMAT_VERSION)
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(f"{origin} has format version {version}, from a newer stimsys. Upgrade stimsys to read it.")
    values = _with_current_names(kind, values, origin)
    if kind == "recipe" and source in builtins:
        values = _as_presets(values)
        if "conditions" in (overrides or {}):  # its contrasts name the conditions that are being replaced
            values.pop("contrasts", None)
    for key, value in (overrides or {}).items():
        override(values, current_key(kind, key), value)
    if overrides:
        origin = f"{origin}, with its overrides,"
    return Document(origin, path.parent, values)


def _as_presets(value: Any) -> Any:
    """Mark a built-in file's lists of numbers, such as a baseline, as not chosen by the user."""
    if isinstance(value, dict):
        return {key: _as_presets(item) for key, item in value.items()}
    if not isinstance(value, list):
        return value
    if value and all(isinstance(item, int | float) for item in value):
        return Preset(value)
    return [_as_presets(item) for item in value]


def current_key(kind: Kind, key: str) -> str:
    """Spell a dotted key with today's name for its table."""
    new_names = _NEW_NAMES.get(kind, {})
    table, dot, rest = key.partition(".")
    return new_names.get(respelled(table, new_names), table) + dot + rest


def _with_current_names(kind: Kind, values: dict[str, Any], origin: str) -> dict[str, Any]:
    renamed = {}
    for typed, value in values.items():
        key = current_key(kind, typed)
        if key != typed and respelled(key, values) in values:
            raise InputError(f"{origin} has both [{key}] and [{typed}], which is its old name. Keep [{key}].")
        renamed[key] = value
    return renamed


def parse_overrides(assignments: list[str] | None) -> dict[str, Any]:
    """Turn ``key=value`` arguments into overrides. A value is read as TOML, or else taken as text."""
    overrides = {}
    for assignment in assignments or []:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (key and equals):
            raise InputError(f'--set "{assignment}" is not of the form key=value, such as trials=100.')
        overrides[key] = parse_value(text)
    return overrides


def override(values: dict[str, Any], key: str, value: Any) -> None:
    """Set a dotted key. In a list, an item goes by its number from 1, as in ``measures.1.window``, or by its name."""
    steps = re.sub(r"\[(\w+)\]", r".\1", key).split(".")
    if len(steps) > DEEPEST:
        raise too_deep(f'The key "{key[:40]}..."')
    within: Any = values
    for depth, step in enumerate(steps[:-1], start=1):
        place = _place_in(within, step, key)
        if within[place] == []:
            within[place] = {}
        elif isinstance(within[place], tuple):
            within[place] = list(within[place])
        within = within[place]
        if not isinstance(within, dict | list):
            name = ".".join(steps[:depth])
            raise InputError(f'Cannot set "{key}": "{name}" is not a table of settings. Set "{name}" itself.')
    place = respelled(steps[-1], within) if isinstance(within, dict) else _place_in(within, steps[-1], key)
    within[place] = deepcopy(value)


def _place_in(within: dict[str, Any] | list[Any], step: str, key: str) -> Any:
    """Find the place that one `step` of a `key` means, and make it if it is new."""
    if isinstance(within, dict):
        name = respelled(step, within)
        within.setdefault(name, {})
        return name
    try:
        index = place_among(within, step)
    except ValueError as error:
        raise InputError(f'Cannot set "{key}". {error}') from None
    if index < len(within):
        return index
    if not step.isdecimal():
        names = [name for name in names_among(within) if name]
        by_name = f" or by its name ({quoted(names)})" if names else ""
        raise InputError(
            f'Cannot set "{key}": nothing in that list is named "{step}". Give an item by its number from 1{by_name}, '
            f"or add one as number {len(within) + 1}."
        )
    within.append({})
    return index
