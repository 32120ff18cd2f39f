"""A recording in memory, whichever format it came from."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from stimsys.errors import InputError, quoted
from stimsys.storage.channels import info_at_rate

_SAME_MOMENT = 0.005
_SAME_RATE = 0.01


@dataclass(frozen=True)
class Recording:
    """Continuous data with their events.

    Events are annotations of `raw`. Following MNE, an annotation that begins with ``BAD`` marks a stretch that must
    not be analysed (``BAD_<reason>``), and one that begins with ``EDGE`` marks a place where time jumps.
    """

    raw: mne.io.BaseRaw
    """Loaded, in volts, with electrode positions where they are known."""
    files: tuple[Path, ...]
    """Every file that was read."""
    warnings: tuple[str, ...] = ()
    """What the reader found doubtful, as sentences."""
    codes: Mapping[str, int] = field(default_factory=dict)
    """For a stimsys session, whose events are labelled by condition: each condition's trigger code."""
    target_onset: float | None = None
    """For a stimsys session: the seconds from each trigger to the sound of interest, as planned."""
    examples: Mapping[str, Path] = field(default_factory=dict)
    """For a stimsys session: one sound file that was played in each condition."""
    trials: pd.DataFrame | None = None
    """For a stimsys session: the plan's row for each event, with its `sample`, `sound` file and `session` folder."""
    stimulation: str = ""
    """For a stimsys session: what was played, in the words of a methods section."""
    simulated: bool = False
    """Whether the participant is known to be a simulated one."""

    @property
    def events(self) -> pd.DataFrame:
        """One row per event, in order: `sample` (an index into the data) and `label`."""
        return _event_annotations(self.raw).reset_index(drop=True)

    @property
    def event_counts(self) -> dict[str, int]:
        """How often each label occurs, with numbers in numerical order."""
        counts = Counter(self.events["label"])
        return {label: counts[label] for label in sorted(counts, key=lambda label: label.rjust(12 * label.isdecimal()))}


def without_repeated_events(recording: Recording) -> Recording:
    """Keep one of events that have the same label at the same time, as when two streams carry the same markers.

    Counted twice, they would pass for independent trials, and make noise significant.
    """
    events = _event_annotations(recording.raw)
    repeated = events.groupby("label")["sample"].diff() <= max(1, _SAME_MOMENT * recording.raw.info["sfreq"])
    if not repeated.any():
        return recording
    recording.raw.annotations.delete(events.index[repeated].to_numpy())
    return replace(
        recording, warnings=(*recording.warnings, f"{repeated.sum()} event(s) are there twice, and count once.")
    )


def join_recordings(recordings: Sequence[Recording]) -> Recording:
    """Put one participant's recordings end to end, with each seam marked. The first one's data are used up."""
    first, *rest = recordings
    if not rest:
        return first
    for other in rest:
        _require_alike(first, other)
        other.raw.reorder_channels(first.raw.ch_names)
    bads = {name for recording in recordings for name in recording.raw.info["bads"]}
    for recording in recordings:
        recording.raw.info["bads"] = sorted(bads)
    # Each run's true rate is measured, and comes out a little differently. The longest has the best estimate.
    sfreq = max(recordings, key=lambda recording: recording.raw.n_times).raw.info["sfreq"]
    starts = np.cumsum([0, *(recording.raw.n_times for recording in recordings)])
    tables = [
        each.trials.assign(sample=each.trials["sample"] + start)
        for each, start in zip(recordings, starts, strict=False)
        if each.trials is not None
    ]
    try:
        raw = mne.concatenate_raws(
            [_at_rate(each.raw, sfreq) for each in recordings], on_mismatch="ignore", verbose="error"
        )
    except ValueError as error:
        names = quoted(recording.files[0] for recording in recordings)
        raise InputError(f"{names} cannot be joined ({error}). Analyse them apart.") from None
    return replace(
        first,
        raw=raw,
        trials=pd.concat(tables, ignore_index=True) if len(tables) == len(recordings) else None,
        files=tuple(path for recording in recordings for path in recording.files),
        warnings=tuple(f"{each.files[0].name}: {warning}" for each in recordings for warning in each.warnings),
    )


def _event_annotations(raw: mne.io.BaseRaw) -> pd.DataFrame:
    """Tabulate the annotations that are events, indexed by their place among all annotations."""
    samples = ((raw.annotations.onset - raw.first_time) * raw.info["sfreq"]).round().astype(int)
    table = pd.DataFrame({"sample": samples, "label": pd.Series(list(raw.annotations.description), dtype=str)})
    return table[~table["label"].str.upper().str.startswith(("BAD", "EDGE"))]


def _at_rate(raw: mne.io.BaseRaw, sfreq: float) -> mne.io.BaseRaw:
    """Declare another rate for the same samples. Events stay on theirs."""
    if raw.info["sfreq"] == sfreq:
        return raw
    old, stretch = raw.annotations, raw.info["sfreq"] / sfreq
    relabelled = mne.io.RawArray(raw.get_data(), info_at_rate(raw.info, sfreq), verbose="error")
    relabelled.annotations.append((old.onset - raw.first_time) * stretch, old.duration * stretch, list(old.description))
    return relabelled


def _require_alike(first: Recording, other: Recording) -> None:
    rates = first.raw.info["sfreq"], other.raw.info["sfreq"]
    if unshared := set(first.raw.ch_names) ^ set(other.raw.ch_names):
        difference = f"only one has the channels {quoted(sorted(unshared))}"
    elif abs(rates[0] / rates[1] - 1) > _SAME_RATE:
        difference = f"their rates are {rates[0]:g} and {rates[1]:g} Hz"
    elif first.target_onset != other.target_onset:
        difference = "their stimuli are timed differently"
    else:
        return
    raise InputError(f"{first.files[0]} and {other.files[0]} cannot be joined: {difference}. Analyse them apart.")
