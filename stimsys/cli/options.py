"""Arguments and options that several commands share."""

from enum import StrEnum
from typing import Annotated

import typer

ProtocolArgument = Annotated[
    str, typer.Argument(metavar="PROTOCOL", help="The name of a built-in protocol, or the path of a TOML file.")
]
RigOption = Annotated[
    str,
    typer.Option(
        "--rig", metavar="RIG", help="The lab's equipment: the name of a built-in rig, or the path of a TOML file."
    ),
]
SeedOption = Annotated[
    int | None,
    typer.Option(
        "--seed",
        metavar="N",
        min=0,
        help="The random seed. The same seed gives the same result. By default a new one is drawn.",
    ),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a setting of the protocol for this command, such as break_duration=30. Repeat it for several.",
    ),
]
InputOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="input.KEY=VALUE",
        help="Correct how a recording is read, such as input.unit=uV. The keys are those of a recipe's [input] table.",
    ),
]
JobsOption = Annotated[
    int | None,
    typer.Option(
        "--jobs",
        metavar="N",
        min=1,
        help="How many participants to work on at once. By default one per processor core, up to 4.",
    ),
]


class Scope(StrEnum):
    """The choices of ``--scope``."""

    machine = "machine"
    lan = "lan"


ScopeOption = Annotated[
    Scope,
    typer.Option(
        "--scope",
        metavar="machine|lan",
        help="Use Lab Streaming Layer (LSL) on this computer only (machine), or on the local network too (lan).",
    ),
]
OverwriteOption = Annotated[bool, typer.Option("--overwrite", help="Replace earlier results in --out if they differ.")]
