"""``stimsys record``"""

from pathlib import Path
from typing import Annotated

import typer

from stimsys.cli.options import Scope, ScopeOption
from stimsys.cli.terminal import console


def command(
    streams: Annotated[
        list[str],
        typer.Option(
            "--stream",
            metavar="NAME",
            help="The name of an LSL stream, as stimsys devices shows it. Repeat it for several.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="FILE.xdf", help="The file to write, which must be new.")],
    duration: Annotated[
        float | None, typer.Option(metavar="S", help="Stop after this many seconds. By default it runs until Ctrl-C.")
    ] = None,
    scope: ScopeOption = Scope.machine,
) -> None:
    """Record LSL streams to an XDF file, without playing anything.

    An amplifier's own marker stream is recorded too. So is the stream NAME-markers of a replayed recording.
    """
    from stimsys.live.recording.standalone import record_streams

    samples = record_streams(streams, out, duration=duration, scope=scope.value, tell=console.print)
    for name, count in samples.items():
        console.print(f"{name}: {count} samples")
    console.print(f"Saved {out}")
