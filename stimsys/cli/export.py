"""``stimsys export``"""

from pathlib import Path
from typing import Annotated

import typer

from stimsys.cli.options import InputOption
from stimsys.cli.terminal import console, counting


def command(
    study: Annotated[
        Path, typer.Argument(metavar="STUDY", help="A study folder, or the folder of one participant or session.")
    ],
    bids: Annotated[Path, typer.Option(metavar="DIR", help="A new folder for the BIDS dataset.")],
    settings: InputOption = None,
) -> None:
    """Export a study to BIDS, with its events, responses and stimuli.

    BIDS is the Brain Imaging Data Structure, a standard layout for sharing data. See docs/how-to/analyze/bids.md.
    """
    from stimsys.api.exports import export
    from stimsys.base.settings import parse_overrides

    with counting("Exporting sessions") as progress:
        export(study, bids=bids, overrides=parse_overrides(settings), progress=progress)
    console.print(f"BIDS: {bids}. Before you share it, add the authors and a licence to dataset_description.json.")
