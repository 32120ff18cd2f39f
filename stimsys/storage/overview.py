"""The facts that ``stimsys info`` shows."""

from collections import Counter
from pathlib import Path
from typing import Any

from stimsys.storage.readers import find_participants, read_recording
from stimsys.storage.recording import Recording


def overview(source: Path) -> dict[str, Any]:
    """Describe a recording or session.

    A study is described participant by participant under ``participants``. Its own keys then hold the totals, and the
    rate and channels of the first.
    """
    participants = find_participants([source])
    if len(participants) == 1:
        return _facts(read_recording(*participants[0].paths))
    each = [{"subject": one.subject, **_facts(read_recording(*one.paths))} for one in participants]
    return {
        "sfreq": each[0]["sfreq"],
        "n_samples": sum(facts["n_samples"] for facts in each),
        "channels": each[0]["channels"],
        "events": dict(sum((Counter(facts["events"]) for facts in each), Counter[str]())),
        "warnings": [f"sub-{facts['subject']}: {warning}" for facts in each for warning in facts["warnings"]],
        "participants": each,
    }


def _facts(recording: Recording) -> dict[str, Any]:
    raw = recording.raw
    return {
        "sfreq": float(raw.info["sfreq"]),
        "n_samples": int(raw.n_times),
        "channels": [
            {"name": name, "type": kind} for name, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True)
        ],
        "events": recording.event_counts,
        "warnings": list(recording.warnings),
    }
