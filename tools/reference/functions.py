"""The page of Python functions and classes, from their NumPy-style docstrings."""

import ast
import inspect
import re
import textwrap
from importlib import import_module
from itertools import pairwise
from types import ModuleType
from typing import Any

import stimsys
import stimsys.paradigm
from tools.reference.markdown import fenced, item, paragraphs

PARADIGM_METHODS = ("stimuli", "draw", "describe")

_WIDTH = 88
_INTRODUCTION = """
These are the public functions and classes. They will keep working in later versions. Everything else in the package
is internal. For a guide with examples, see docs/how-to/python.md.
"""


def python_page() -> list[str]:
    """Describe each public name."""
    blocks = ["# Python functions and classes", *paragraphs(_INTRODUCTION)]
    for module in (stimsys, stimsys.paradigm):
        functions_first = sorted(module.__all__, key=lambda name: not name.islower())
        blocks.append(f"## `{module.__name__}`")
        if module is stimsys.paradigm:
            blocks += paragraphs(inspect.getdoc(module) or "")
        for name in functions_first:
            blocks += [f"### `{module.__name__}.{name}`", *_description(module, name)]
    return blocks


def sections(thing: Any) -> dict[str, str]:
    """Cut a docstring into its sections, by heading. The text before the first has the heading ``""``."""
    summary, *parts = re.split(r"^(\w.*)\n-{3,}\n", inspect.getdoc(thing) or "", flags=re.MULTILINE)
    return {"": summary, **dict(zip(parts[::2], parts[1::2], strict=True))}


def signature(function: Any) -> str:
    """Write a signature with its defaults, and without the annotations, which may widen."""
    parameters = [each.replace(annotation=each.empty) for each in inspect.signature(function).parameters.values()]
    return str(inspect.Signature(parameters))


def _description(module: ModuleType, name: str) -> list[str]:
    thing = getattr(module, name)
    if not callable(thing):
        return [fenced(f"{name} = {thing}", "python"), *paragraphs(_docstring_of_constant(module, name))]
    if thing is stimsys.paradigm.Paradigm:
        blocks = _docstring(thing)
        for method in PARADIGM_METHODS:
            blocks += [f"#### `{name}.{method}`", *_callable(method, getattr(thing, method))]
        return blocks
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return [fenced(f"class {name}({thing.__base__.__name__})", "python"), *_docstring(thing)]
    return _callable(name, thing)


def _callable(name: str, thing: Any) -> list[str]:
    call = name + signature(thing).replace("'", '"').replace("<factory>", "{}")
    lines = textwrap.wrap(call, _WIDTH, subsequent_indent=" " * (len(name) + 1))
    return [fenced("\n".join(lines), "python"), *_docstring(thing)]


def _docstring(thing: Any) -> list[str]:
    blocks = []
    for heading, text in sections(thing).items():
        if not heading:
            blocks += paragraphs(text)
        elif heading == "Examples":
            blocks += [f"**{heading}**", *_examples(text)]
        else:
            blocks += [f"**{heading}**", _entries(text)]
    return blocks


def _examples(text: str) -> list[str]:
    blocks = []
    for part in text.strip().split("\n\n"):
        if part.startswith(">>>"):
            blocks.append(fenced(part, "pycon"))
        else:
            blocks += paragraphs(part)
    return blocks


def _entries(text: str) -> str:
    """Make a list of entries that are ``name : type``, or a type alone, above their indented description."""
    items = []
    for entry in re.split(r"\n(?=\S)", text.strip()):
        heading, _, body = entry.partition("\n")
        name, _, kind = heading.partition(" : ")
        label = f"**`{name}`** ({kind})" if kind else f"**{name}**"
        description, *details = re.split(r"^\s*- ", body, flags=re.MULTILINE)
        items.append(item(f"{label}: {description}", details))
    return "\n".join(items)


def _docstring_of_constant(module: ModuleType, name: str) -> str:
    """Read the text under a constant, and follow imports to where it is defined."""
    for statement, following in pairwise(ast.parse(inspect.getsource(module)).body):
        if isinstance(statement, ast.ImportFrom) and name in [alias.name for alias in statement.names]:
            return _docstring_of_constant(import_module(statement.module), name)
        if isinstance(statement, ast.Assign) and ast.unparse(statement.targets[0]) == name:
            return ast.literal_eval(following.value)
    raise LookupError(f"{module.__name__} does not define {name}.")
