"""``stimsys features``"""

from pathlib import Path
from typing import Annotated

import typer

from stimsys.cli.options import OverwriteOption
from stimsys.cli.terminal import console


def command(
    audio: Annotated[Path, typer.Argument(metavar="AUDIO", help="A WAV, FLAC, MP3, OGG or MIDI file.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the tables go.")],
    overwrite: OverwriteOption = False,
) -> None:
    """Describe music frame by frame: level, flux, brightness and more."""
    from stimsys.api.acoustics import features

    for name, table in features(audio, out, overwrite=overwrite).items():
        console.print(f"{len(table):,} {name}, in {out / f'{name}.tsv'}")
