"""Arguments and options that several commands share."""

from enum import StrEnum
from typing import Annotated

import typer

ProtocolArgument = Annotated[str, typer.Argument(metavar="PROTOCOL", help="A built-in protocol, or a TOML file.")]
RigOption = Annotated[str, typer.Option("--rig", metavar="RIG", help="A built-in rig, or a TOML file.")]
SeedOption = Annotated[
    int | None, typer.Option("--seed", metavar="N", min=0, help="Fixes all that is random. Drawn afresh if not given.")
]
SetOption = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Overrides a setting. Dotted keys; repeatable.")
]
InputOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="input.KEY=VALUE", help="Corrects how a file is read, as [input] in a recipe does."),
]
JobsOption = Annotated[
    int | None,
    typer.Option("--jobs", metavar="N", min=1, help="Participants at a time. By default one per core, up to 4."),
]


class Scope(StrEnum):
    """The choices of ``--scope``."""

    machine = "machine"
    lan = "lan"


ScopeOption = Annotated[
    Scope,
    typer.Option("--scope", metavar="machine|lan", help="Whether LSL keeps to this computer or uses the network."),
]
OverwriteOption = Annotated[bool, typer.Option("--overwrite", help="Replace earlier results that differ.")]
