"""``stimsys record``"""

from pathlib import Path
from typing import Annotated

import typer

from stimsys.cli.options import Scope, ScopeOption
from stimsys.cli.terminal import console


def command(
    streams: Annotated[list[str], typer.Option("--stream", metavar="NAME", help="An LSL stream; repeatable.")],
    out: Annotated[Path, typer.Option(metavar="FILE.xdf", help="A new file.")],
    duration: Annotated[float | None, typer.Option(metavar="S", help="Seconds. Otherwise until Ctrl-C.")] = None,
    scope: ScopeOption = Scope.machine,
) -> None:
    """Record LSL streams to XDF, without playing anything.

    An amplifier's own marker stream is recorded too, as is the NAME-markers of a replay.
    """
    from stimsys.live.recording.standalone import record_streams

    samples = record_streams(streams, out, duration=duration, scope=scope.value, tell=console.print)
    for name, count in samples.items():
        console.print(f"{name}: {count} samples")
    console.print(f"Saved {out}")
