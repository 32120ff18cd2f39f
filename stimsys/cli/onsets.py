"""``stimsys onsets``"""

from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import typer

from stimsys.base.errors import InputError
from stimsys.cli.options import OverwriteOption
from stimsys.cli.terminal import console, print_error


def command(
    audio: Annotated[list[Path], typer.Argument(metavar="AUDIO...", help="WAV, FLAC, MP3, OGG, M4A or MIDI files.")],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder for the tables, Audacity labels and lists of times.")
    ],
    threshold: Annotated[
        float, typer.Option(metavar="X", help="The detection threshold. Raise it for fewer and clearer onsets.")
    ] = 1.0,
    given: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Take the onsets from this file of Audacity labels or times, and detect none."
        ),
    ] = None,
    compare: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Score the onsets against the reference onsets in this file.")
    ] = None,
    tolerance: Annotated[
        float,
        typer.Option(metavar="S", help="With --compare: two onsets match if they are at most this many seconds apart."),
    ] = 0.05,
    triggers: Annotated[
        int,
        typer.Option(
            metavar="N",
            min=0,
            help="Also pick N salient onsets for each set of triggers, by the method of Haumann et al. (2021).",
        ),
    ] = 0,
    clicks: Annotated[
        bool, typer.Option("--clicks", help="Also write the music with a click at each onset, to check by ear.")
    ] = False,
    overwrite: OverwriteOption = False,
) -> None:
    """Detect the onsets of notes and other sounds in music.

    If one file cannot be used, the others still are, and the exit status is 2. See docs/how-to/music/acoustics.md.
    """
    from stimsys.api.acoustics import onsets

    if len(audio) > 1 and (given or compare):
        raise InputError("--given and --compare belong to one piece. Give one audio file at a time.")
    for stem, count in Counter(path.stem.casefold() for path in audio).items():
        if count > 1:
            raise InputError(f'{count} files are named "{stem}", and their results would be too. Rename all but one.')
    failed = 0
    for path in audio:
        try:
            tables = onsets(
                path,
                out,
                threshold=threshold,
                given=given,
                compare=compare,
                tolerance=tolerance,
                triggers=triggers,
                clicks=clicks,
                overwrite=overwrite,
            )
        except InputError as error:
            print_error(error)
            failed += 1
            continue
        console.print(f"{path.name}: {len(tables['onsets'])} onsets, in {out / f'{path.stem}_onsets.tsv'}")
        if compare:
            (agreement,) = tables["agreement"].itertuples()
            _print_agreement(agreement)
    if failed:
        raise typer.Exit(2)


def _print_agreement(row: Any) -> None:
    console.print(f"  {row.matched} matched, {row.missed} missed, {row.extra} extra: F = {row.f_measure:.3f}.")
    if row.matched:
        console.print(f"  Median error {1000 * row.median_error:.1f} ms, bias {1000 * row.bias:+.1f} ms.")
