"""``stimsys features``"""

from pathlib import Path
from typing import Annotated

import typer

from stimsys.cli.options import OverwriteOption
from stimsys.cli.terminal import console


def command(
    audio: Annotated[Path, typer.Argument(metavar="AUDIO", help="A WAV, FLAC, MP3, OGG, M4A or MIDI file.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the tables.")],
    beats: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="A file of beat times. By default STEM_beats.txt beside the sound, a MIDI file's own beats, or else "
            "beat tracking.",
        ),
    ] = None,
    meter: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="The number of beats in a bar. By default it is read with the beats, or estimated."
        ),
    ] = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Extract acoustic and musical features from a piece of music.

    Level, spectral flux and brightness are given every 12.5 ms. Accent and key are given for each beat. See
    docs/how-to/music/acoustics.md.
    """
    from stimsys.api.acoustics import features

    for name, table in features(audio, out, beats=beats, meter=meter, overwrite=overwrite).items():
        console.print(f"{len(table):,} {name}, in {out / f'{name}.tsv'}")
