"""``stimsys copy``"""

from pathlib import Path
from typing import Annotated

import typer

from stimsys.cli.terminal import console


def command(
    name: Annotated[
        str,
        typer.Argument(
            metavar="NAME",
            help="A name that stimsys list shows. If a protocol and a recipe share a name, write analysis/NAME for "
            "the recipe.",
        ),
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The file or folder to copy to. By default the current folder.")
    ] = None,
) -> None:
    """Copy a built-in protocol, rig or recipe to edit it.

    If a protocol has a table of trials, the table is copied too. No file is overwritten.
    """
    from stimsys.base.copies import copy_builtin

    copy = copy_builtin(name, out)
    console.print(f"Copied the {copy.kind} to {copy.path}. Give that path wherever you gave its name.")
    if copy.table:
        console.print(f"Its trials are in {copy.table}. Keep the two files together.")
    for namesake in copy.namesakes:
        console.print(f"Another built-in file has this name too: stimsys copy {namesake}")
