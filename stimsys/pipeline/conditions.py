"""Which events belong to which condition."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from stimsys.base.errors import InputError, quoted
from stimsys.storage.events.labels import code_of, labels_meant
from stimsys.storage.recording import Recording

_LABELS_LISTED = 30


def assign_conditions(recording: Recording, conditions: Mapping[str, Sequence[str]]) -> tuple[pd.DataFrame, list[str]]:
    """List the events of the conditions (`sample`, `label`, `condition`), with notes on labels that never occur.

    Where events are labelled by name, as in a session, a trigger code stands for its label.
    """
    counts = recording.event_counts
    condition_of: dict[str, str] = {}
    notes = []
    for condition, labels in conditions.items():
        found = {label: meant for label in labels if (meant := _meant(label, counts, recording))}
        if not found and recording.trials is not None and any(_meant(e, recording.codes, recording) for e in labels):
            raise InputError(
                f'The session ended before any "{condition}" trial. Resume it, or leave it out by giving the other '
                "participants' folders."
            )
        if not found:
            raise InputError(
                f'No event is labelled {quoted(labels)}, which the condition "{condition}" needs. '
                f"Found: {_list(counts)}.\nSay which labels make each condition: --condition {condition}=LABEL[,LABEL]"
            )
        if absent := [label for label in labels if label not in found]:
            notes.append(f'No event is labelled {quoted(absent)}, so "{condition}" has only {quoted(found)}.')
        meant = [label for each in found.values() for label in each]
        if shared := [label for label in meant if condition_of.setdefault(label, condition) != condition]:
            raise InputError(f"The events {quoted(shared)} are in both conditions. Give them to one.")
    events = recording.events.assign(condition=lambda table: table["label"].map(condition_of))
    events = events.dropna().reset_index(drop=True)
    if recording.trials is None:  # in a session, each trial is one event
        events = _once_each(events, recording)
    return events, notes


def events_labelled(recording: Recording, labels: Sequence[str]) -> np.ndarray:
    """Give the samples of the events that any of `labels` means, each once."""
    meant = [each for label in labels for each in _meant(label, recording.event_counts, recording)]
    return np.unique(recording.events["sample"][recording.events["label"].isin(meant)])


def _meant(wanted: str, present: Collection[str], recording: Recording) -> list[str]:
    codes = labels_meant(wanted, set(recording.codes.values()))
    by_code = [label for label, code in recording.codes.items() if code in codes and label in present]
    return by_code if by_code and code_of(wanted) is not None else labels_meant(wanted, present) or by_code


def _once_each(events: pd.DataFrame, recording: Recording) -> pd.DataFrame:
    """Count a moment once if two of a condition's labels mark it, and refuse one that is in both conditions."""
    marks = recording.raw.annotations
    bad = np.char.startswith(np.char.upper(np.array(list(marks.description), str)), "BAD")
    # Events that fell into a gap all sit at its edge, and are dropped there.
    recorded = ~events["sample"].isin(
        np.rint((marks.onset[bad] - recording.raw.first_time) * recording.raw.info["sfreq"])
    )
    events = events[~(recorded & events.duplicated(["sample", "condition"]))]
    if (both := recorded & events["sample"].duplicated()).any():
        raise InputError(
            f"{both.sum()} moment(s) have an event of each condition. Give each "
            "condition labels that only its trials have."
        )
    return events.reset_index(drop=True)


def parse_conditions(assignments: Sequence[str]) -> dict[str, list[str]]:
    """Turn ``NAME=LABEL[,LABEL...]`` arguments into labels by condition."""
    conditions: dict[str, list[str]] = {}
    for assignment in assignments:
        name, _, text = assignment.partition("=")
        labels = [label.strip() for label in text.split(",") if label.strip()]
        if not (name.strip() and labels):
            raise InputError(
                f'--condition "{assignment}" is not of the form NAME=LABEL[,LABEL], such as deviant=11,21.'
            )
        conditions.setdefault(name.strip(), []).extend(labels)
    return conditions


def _list(counts: Mapping[str, int]) -> str:
    listed = [f'"{label}" ({count})' for label, count in counts.items()]
    return ", ".join(listed[:_LABELS_LISTED]) + ", ..." * (len(listed) > _LABELS_LISTED) or "no events at all"
