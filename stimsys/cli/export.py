"""``stimsys export``"""

from pathlib import Path
from typing import Annotated

import typer

from stimsys.cli.options import InputOption
from stimsys.cli.terminal import console, counting


def command(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="A study, or one participant or session of it.")],
    bids: Annotated[Path, typer.Option(metavar="DIR", help="A new folder.")],
    settings: InputOption = None,
) -> None:
    """Write a study as BIDS, with its events, ratings and stimuli."""
    from stimsys.api.exports import export
    from stimsys.base.settings import parse_overrides

    with counting("Exporting sessions") as progress:
        export(study, bids=bids, overrides=parse_overrides(settings), progress=progress)
    console.print(f"BIDS: {bids}. Before you share it, add the authors and a licence to dataset_description.json.")
