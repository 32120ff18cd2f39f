"""``stimsys align``"""

from pathlib import Path
from typing import Annotated

import typer

from stimsys.cli.options import OverwriteOption
from stimsys.cli.terminal import console


def command(
    score: Annotated[Path, typer.Argument(metavar="SCORE", help="The score, as a MIDI file.")],
    audio: Annotated[
        Path, typer.Argument(metavar="AUDIO", help="A recording of the score: WAV, FLAC, MP3, OGG or M4A.")
    ],
    out: Annotated[
        Path,
        typer.Option(metavar="FILE.tsv", help="The table of times to write. A plot for checking is written beside it."),
    ],
    marks: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="The places to find: seconds of the score, Audacity labels, or a table of bars and beats. By "
            "default the MIDI file's own markers.",
        ),
    ] = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Find when a recording reaches marked places in its MIDI score.

    Use it to time phrases or sections in a performance. See docs/how-to/music/alignment.md.
    """
    from stimsys.api.alignment import align

    onsets = align(score, audio, out, marks=marks, overwrite=overwrite)["onset"]
    console.print(f"{onsets.count()} of {len(onsets)} marks found, in {out}. Check them in {out.with_suffix('.svg')}")
