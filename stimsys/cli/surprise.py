"""``stimsys surprise``"""

from pathlib import Path
from typing import Annotated

import typer

from stimsys.base.wording import counted
from stimsys.cli.options import OverwriteOption
from stimsys.cli.terminal import console


def command(
    midi: Annotated[list[Path], typer.Argument(metavar="MIDI...", help="MIDI files, or folders of them.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for surprise.tsv and a plot.")],
    corpus: Annotated[
        Path | None,
        typer.Option(
            metavar="FOLDER",
            help="Train the long-term model on this folder of MIDI files, in place of the built-in songs.",
        ),
    ] = None,
    viewpoints: Annotated[
        str | None,
        typer.Option(
            metavar="NAME,...",
            help="Use IDyOM's model with these viewpoints: pitch, interval, degree, contour, height or ioi. Separate "
            "them with commas, or link two with +.",
        ),
    ] = None,
    track: Annotated[
        str | None,
        typer.Option(
            metavar="N|NAME",
            help='The track with the melody: its number from 1, its name, or "channel 2". By default the track that '
            "is named as a melody, or else the highest.",
        ),
    ] = None,
    key: Annotated[
        str | None,
        typer.Option(
            "--key",
            metavar="KEY",
            help='The key: "file" for the key signature, "estimate", or a key such as "F# minor". By default '
            '"estimate", or "file" with --viewpoints.',
        ),
    ] = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Compute each note's surprise (information content) and entropy.

    A statistical model of melodies predicts each note from the notes before it. See docs/how-to/music/surprise.md.
    """
    from stimsys.api.expectation import surprise

    table = surprise(midi, out, corpus=corpus, viewpoints=viewpoints, track=track, key=key, overwrite=overwrite)
    console.print(
        f"{counted(len(table), 'note')} of {counted(table['file'].nunique(), 'file')}, with a mean of "
        f"{table['information_bits'].mean():.2f} bits, in {out / 'surprise.tsv'}"
    )
