"""The page of commands, from what ``--help`` shows."""

import inspect
from dataclasses import dataclass
from enum import Enum
from typing import Any, get_args

import typer

from stimsys.cli.help import TASKS
from stimsys.cli.main import app
from tools.reference.markdown import fenced, item, paragraph, paragraphs

_INTRODUCTION = """
`stimsys --help` lists the commands, and `stimsys COMMAND --help` shows what this page says of one.
`stimsys --version` prints the version.

A command exits with status 0 when it is done. Status 2 means that a file, setting or device is not what the command
needs, and the message says what to change. Any other failure gives status 1.
"""


@dataclass(frozen=True)
class Parameter:
    """An argument or an option of a command."""

    flag: str
    """Empty for an argument."""
    placeholder: str
    """What stands for its value in the help. Empty for a switch."""
    description: str
    required: bool
    repeatable: bool
    default: Any
    lowest: float | None
    highest: float | None

    @property
    def usage(self) -> str:
        """How it is typed."""
        return f"{self.flag} {self.placeholder}".strip()


@dataclass(frozen=True)
class Command:
    """What follows ``stimsys``."""

    name: str
    description: str
    parameters: list[Parameter]


def commands() -> dict[str, Command]:
    """Describe every command, by its name."""
    found = {}
    for name, command in typer.main.get_command(app).commands.items():
        signature = inspect.signature(command.callback).parameters
        parameters = [_parameter(each, signature[each.name]) for each in command.params]
        found[name] = Command(name, inspect.cleandoc(command.help or ""), parameters)
    return found


def _parameter(parsed: Any, declared: inspect.Parameter) -> Parameter:
    """Take the limits from the declaration, since typer's versions keep them in different places."""
    _, declaration = get_args(declared.annotation)
    default = declared.default
    if default is declared.empty:
        default = None
    elif isinstance(default, Enum):
        default = default.value
    return Parameter(
        flag=parsed.opts[0] if parsed.param_type_name == "option" else "",
        placeholder=declaration.metavar or "",
        description=declaration.help or "",
        required=parsed.required,
        repeatable=parsed.multiple,
        default=default,
        lowest=declaration.min,
        highest=declaration.max,
    )


def commands_page() -> list[str]:
    """List the commands by task, and then describe each."""
    described = commands()
    blocks = ["# Commands", *paragraphs(_INTRODUCTION)]
    rows = ["| Task | Commands |", "|---|---|"]
    for task, names in TASKS.items():
        links = ", ".join(f"[`{name}`](#stimsys-{name})" for name in names)
        rows.append(f"| {task} | {links} |")
    blocks.append("\n".join(rows))
    for task, names in TASKS.items():
        blocks.append(f"## {task}")
        for name in names:
            blocks += _section(described[name])
    return blocks


def _section(command: Command) -> list[str]:
    blocks = [f"### `stimsys {command.name}`", *paragraphs(command.description), fenced(_usage(command), "text")]
    if command.parameters:
        blocks.append("\n".join(map(_entry, command.parameters)))
    return blocks


def _usage(command: Command) -> str:
    words = ["stimsys", command.name]
    for each in command.parameters:
        if each.required:
            words.append(each.usage)
        elif not each.flag:
            words.append(f"[{each.placeholder.strip('[]')}]")
    if any(each.flag and not each.required for each in command.parameters):
        words.append("[OPTIONS]")
    return paragraph(" ".join(words))


def _entry(parameter: Parameter) -> str:
    facts = []
    if parameter.required:
        facts.append("required")
    if parameter.repeatable:
        facts.append("repeatable")
    if parameter.highest is not None:
        facts.append(f"from {parameter.lowest} to {parameter.highest}")
    elif parameter.lowest is not None:
        facts.append(f"at least {parameter.lowest}")
    if parameter.placeholder and parameter.default not in (None, ""):
        facts.append(f"default `{parameter.default}`")
    heading = f"**`{parameter.usage}`**"
    if facts:
        heading += f" ({', '.join(facts)})"
    return item(f"{heading}: {parameter.description}")
