"""What a setting's type allows."""

from collections.abc import Collection
from dataclasses import dataclass
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo


@dataclass(frozen=True)
class Typed:
    """Annotates a class of ours with the words for what a user types in its place."""

    wording: str


@dataclass(frozen=True)
class Alternative:
    """One of the kinds of value that a setting may have."""

    kind: Any
    """A class such as ``float`` or ``tuple``, or ``Literal``."""
    arguments: tuple[Any, ...]
    """The types of a list's items, or the values of a ``Literal``."""
    constraints: tuple[Any, ...]

    @property
    def is_list(self) -> bool:
        """Whether it is a list, of any length or of a fixed one."""
        return self.kind in (list, tuple)

    @property
    def is_pair(self) -> bool:
        """Whether it is a list of exactly two items."""
        return self.kind is tuple and len(self.arguments) == 2 and self.arguments[1] is not Ellipsis

    @property
    def is_table(self) -> bool:
        """Whether it is a table with keys of its own."""
        return isinstance(self.kind, type) and issubclass(self.kind, BaseModel)

    @property
    def item(self) -> Any:
        """The type of a list's items, or of a dictionary's values."""
        if not self.arguments:
            return Any
        return self.arguments[1] if self.kind is dict else self.arguments[0]

    @property
    def holds_numbers(self) -> bool:
        """Whether it is a list of numbers."""
        return self.is_list and all(each.kind in (int, float) for each in alternatives(self.item))

    @property
    def holds_tables(self) -> bool:
        """Whether it is a list of tables."""
        return self.is_list and all(each.is_table for each in alternatives(self.item))

    def limit(self, name: str) -> Any:
        """Give a constraint such as ``ge`` or ``min_length``, or None."""
        for constraint in self.constraints:
            if getattr(constraint, name, None) is not None:
                return getattr(constraint, name)
        return None


def alternatives(annotation: Any, constraints: tuple[Any, ...] = ()) -> list[Alternative]:
    """Take a type apart into the members of its union."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        for extra in arguments[1:]:
            constraints += tuple(extra.metadata) if isinstance(extra, FieldInfo) else (extra,)
        return alternatives(arguments[0], constraints)
    if origin in (Union, UnionType):
        return [each for member in arguments for each in alternatives(member, constraints)]
    return [Alternative(origin or annotation, arguments, constraints)]


def type_of(field: FieldInfo) -> Any:
    """Give a setting's type together with its constraints."""
    return Annotated[field.annotation, field]


def choices_of(annotation: Any) -> list[str]:
    """List the words that a setting's type offers."""
    literals = [each for each in alternatives(annotation) if each.kind is Literal]
    return [choice for literal in literals for choice in literal.arguments if isinstance(choice, str)]


def respelled(typed: Any, names: Collection[str]) -> Any:
    """Give the one of `names` that differs from `typed` at most in letter case, or else `typed`."""
    if not isinstance(typed, str) or typed in names:
        return typed
    plain = typed.strip().casefold().replace("\u03bc", "u")  # either micro sign folds to this mu
    return next((name for name in names if name.casefold() == plain), typed)
