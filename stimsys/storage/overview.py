"""The facts that ``stimsys info`` shows."""

from collections import Counter
from pathlib import Path
from typing import Any

from stimsys.base.errors import InputError
from stimsys.storage.channels.contacts import locate_contacts
from stimsys.storage.inputs import find_participants
from stimsys.storage.readers import read_recording
from stimsys.storage.reading import Reading
from stimsys.storage.recording import Recording


def overview(sources: list[Path], reading: Reading) -> dict[str, Any]:
    """Describe a recording or session.

    Several participants are described one by one under ``participants``, or else under ``unreadable``. The other keys
    then hold the totals, and the rate and channels of the first.
    """
    participants = find_participants(sources, reading)
    each, errors = [], {}
    for one in participants:
        try:
            recording = read_recording(*one.paths, reading=reading)
            each.append({"subject": one.subject, **_facts(recording, _regions(recording, reading, one.subject))})
        except InputError as error:
            errors[one.subject] = error
    if not each:
        raise next(iter(errors.values()))
    if len(participants) == 1:
        return {key: value for key, value in each[0].items() if key != "subject"}
    return {
        "sfreq": each[0]["sfreq"],
        "n_samples": sum(facts["n_samples"] for facts in each),
        "channels": each[0]["channels"],
        "events": dict(sum((Counter(facts["events"]) for facts in each), Counter[str]())),
        "warnings": [f"{facts['subject']}: {warning}" for facts in each for warning in facts["warnings"]],
        "participants": each,
        "unreadable": {subject: str(error) for subject, error in errors.items()},
    }


def _regions(recording: Recording, reading: Reading, subject: str) -> dict[str, dict[str, str]]:
    try:
        contacts = locate_contacts(recording, reading, subject)
    except InputError:
        if reading.electrodes or reading.segmentation:
            raise
        return {}  # nobody asked for this table
    return (
        {row.channel: {"region": row.region} for row in contacts.table.itertuples()}
        if contacts and contacts.has_regions
        else {}
    )


def _facts(recording: Recording, regions: dict[str, dict[str, str]]) -> dict[str, Any]:
    raw, cut = recording.raw, recording.cut
    return {
        "sfreq": float(raw.info["sfreq"]),
        "n_samples": len(cut.times) if cut else int(raw.n_times),
        "channels": [
            {"name": name, "type": kind, **regions.get(name, {})}
            for name, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True)
        ],
        "events": recording.event_counts,
        "warnings": list(recording.warnings),
        "stage": recording.stage,
        "bad_channels": list(raw.info["bads"]),
        "reference": recording.acquisition.reference or None,
        "unreferenced": recording.acquisition.unreferenced,
        "ground": recording.acquisition.ground or None,
        "mains": recording.acquisition.mains,
        "timing": list(recording.timing),
        **({"tmin": float(cut.times[0]), "n_segments": len(recording.events)} if cut else {}),
    }
