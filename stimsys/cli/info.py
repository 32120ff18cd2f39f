"""``stimsys info``"""

import json
from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import typer

from stimsys.cli.options import InputOption
from stimsys.cli.terminal import console, counts, print_error, warn


def command(
    sources: Annotated[
        list[Path],
        typer.Argument(metavar="INPUT...", help="Recording files, session folders, study folders or BIDS folders."),
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for another program to read.")] = False,
    settings: InputOption = None,
) -> None:
    """Show a recording's sampling rate, channels and events.

    Use it to find the event labels for an analysis. See docs/how-to/analyze/recordings.md.
    """
    from stimsys.base.settings import parse_overrides
    from stimsys.storage.overview import overview
    from stimsys.storage.reading import Reading

    facts = overview(sources, Reading.of_overrides(parse_overrides(settings)))
    if as_json:
        print(json.dumps(facts, indent=2))
    else:
        for each in facts.get("participants", [facts]):
            console.print(each.get("subject") or ", ".join(map(str, sources)), style="bold")
            _print_recording(each)
    unreadable = facts.get("unreadable", {})
    for reason in unreadable.values():
        print_error(reason)
    if unreadable:
        raise typer.Exit(1)


def _print_acquisition(facts: dict[str, Any]) -> None:
    if facts["unreferenced"]:
        against = f", measured against {facts['reference']}" if facts["reference"] else ""
        console.print(f"  Reference: none{against}. By default an analysis takes the average.")
    elif facts["reference"]:
        console.print(f"  Reference: {facts['reference']}")
    if facts["ground"]:
        console.print(f"  Ground: {facts['ground']}")
    if facts["mains"]:
        console.print(f"  Mains: {facts['mains']:g} Hz")


def _print_channels(channels: list[dict[str, Any]]) -> None:
    kinds = Counter(channel["type"] for channel in channels)
    usual = "eeg" if "eeg" in kinds else kinds.most_common(1)[0][0]
    names = (each["name"] if each["type"] == usual else f"{each['name']} [{each['type']}]" for each in channels)
    console.print(f"  Channels ({counts(kinds)}): {', '.join(names)}")
    regions = Counter(channel["region"] or "in no region" for channel in channels if "region" in channel)
    if regions:
        console.print(f"  Contacts: {counts(dict(regions.most_common()))}")


def _print_signals(facts: dict[str, Any]) -> None:
    sfreq = facts["sfreq"]
    length = f"{facts['n_samples']} samples at {sfreq:g} Hz ({facts['n_samples'] / sfreq:.1f} s)"
    if "tmin" in facts:
        length = f"{facts['n_segments']} {facts['stage']}, each {length} from {facts['tmin']:.3f} s"
    console.print(f"  {length}")
    _print_channels(facts["channels"])
    if facts["bad_channels"]:
        console.print(f"  Marked bad: {', '.join(facts['bad_channels'])}")
    _print_acquisition(facts)


def _print_recording(facts: dict[str, Any]) -> None:
    if facts["channels"]:
        _print_signals(facts)
    events = ", ".join(f'"{label}" × {count}' for label, count in facts["events"].items())
    console.print(f"  Events: {events or 'none'}")
    if facts.get("timing"):
        console.print(f"  Timing: {' '.join(facts['timing'])}")
    if "responses" in facts:
        console.print("\n    ".join(["  Responses:", *facts["responses"]]))
    for warning in facts["warnings"]:
        warn(warning)
