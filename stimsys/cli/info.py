"""``stimsys info``"""

import json
from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import typer

from stimsys.cli.terminal import console, counts, warn


def command(
    source: Annotated[Path, typer.Argument(metavar="INPUT", help="A recording, a session or a study.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for programs.")] = False,
) -> None:
    """Show a recording's rate, channels and events."""
    from stimsys.storage.overview import overview

    facts = overview(source)
    if as_json:
        print(json.dumps(facts, indent=2))
        return
    for each in facts.get("participants", [facts]):
        console.print(f"sub-{each['subject']}" if "subject" in each else str(source), style="bold")
        _print(each)


def _print(facts: dict[str, Any]) -> None:
    sfreq, channels = facts["sfreq"], facts["channels"]
    console.print(f"  {facts['n_samples']} samples at {sfreq:g} Hz ({facts['n_samples'] / sfreq:.1f} s)")
    console.print(
        f"  Channels ({counts(Counter(c['type'] for c in channels))}): {' '.join(c['name'] for c in channels)}"
    )
    events = ", ".join(f'"{label}" × {count}' for label, count in facts["events"].items())
    console.print(f"  Events: {events or 'none'}")
    for warning in facts["warnings"]:
        warn(warning)
