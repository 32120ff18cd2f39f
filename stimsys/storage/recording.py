"""A recording in memory, whichever format it came from."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from stimsys.base.errors import InputError, quoted
from stimsys.protocols.plan import PRACTICE_BLOCK
from stimsys.storage.channels.acquisition import Acquisition
from stimsys.storage.channels.units import info_at_rate
from stimsys.storage.columns import named_apart
from stimsys.storage.events.marks import Mark, annotate, marks_of, seam_marks
from stimsys.storage.signals import raw_of, release_samples, samples_of

_SAME_MOMENT = 0.005
_SAME_RATE = 0.01
_SEAM = re.compile(r"(BAD|EDGE)[ _]boundary|EDGE", re.IGNORECASE)
TIMING_COLUMNS = ("lsl_time", "trigger_lateness", "marker_code", "trigger_code", "difference", "problem")


class NoEegError(InputError):
    """A file or a session holds no samples of EEG that can be read."""


@dataclass(frozen=True)
class Cut:
    """Says that a recording is epochs or averages laid end to end, each with one event."""

    times: np.ndarray
    trials: tuple[int, ...] | None
    """For averages: how many trials each holds."""
    seams: tuple[int, ...] = ()
    """Where files were joined: the first sample of each but the first."""
    codes: Mapping[str, int] = field(default_factory=dict)
    """The number that a file of epochs has for each label, if it has any."""

    @property
    def stage(self) -> str:
        """What the pieces are."""
        return "epochs" if self.trials is None else "averages"


@dataclass(frozen=True)
class Extent:
    """What a reader has learnt of a file's true length, for the checks that follow it."""

    declared_samples: int | None = None
    ends_abruptly: bool = False
    """Whether the file stops in the middle of something."""
    events_outside: int = 0
    """How many of the file's own events were left out, for lying outside its samples."""


@dataclass(frozen=True)
class Recording:
    """Signals with their events.

    Events are annotations of `raw`. Following MNE, an annotation that begins with ``BAD`` marks a stretch that must
    not be analysed (``BAD_<reason>``), and one that begins with ``EDGE`` marks a place where time jumps.
    """

    raw: mne.io.BaseRaw
    """Loaded, in volts, with electrode positions where they are known."""
    files: tuple[Path, ...]
    """The files of the signals."""
    warnings: tuple[str, ...] = ()
    """What the reader found doubtful, as sentences."""
    sidecars: tuple[Path, ...] = ()
    """Every other file that was read."""
    cut: Cut | None = None
    codes: Mapping[str, str] = field(default_factory=dict)
    """Where events are labelled by name: each label's trigger code."""
    target_onset: float | None = None
    """For a stimsys session: the seconds from each trigger to the target sound, if all trials agree."""
    examples: Mapping[str, Path] = field(default_factory=dict)
    """For a stimsys session: one sound file that was played in each condition."""
    trials: pd.DataFrame | None = None
    """For a stimsys session: the plan's row for each event, with its `sample`, `sound` file and `session` folder.

    Triggers within a trial are events too, with their own label as `condition` and their own `code`. All rows then
    have a `position` in their stimulus. Practice trials have no row.
    """
    metadata: pd.DataFrame | None = None
    """For other labs' data: each event's `sample` and `label`, with the further columns that its file gives it."""
    stimulation: str = ""
    """For a stimsys session: what was played, in the words of a methods section."""
    unplayed: int = 0
    """For a stimsys session: how many of the planned trials never sounded."""
    simulated: bool = False
    """Whether the participant is known to be a simulated one."""
    acquisition: Acquisition = field(default_factory=Acquisition)
    timing: tuple[str, ...] = ()
    """What the times of the events rest on, as sentences for a methods section."""
    live_names: Mapping[str, str] = field(default_factory=dict)
    """For a stimsys session: each channel's present name, by the one that it had while it was recorded."""
    lifted_flags: tuple[Mark, ...] = ()
    """The marks that an analysis has taken off, so as to keep their trials."""
    extent: Extent = Extent()

    @property
    def events(self) -> pd.DataFrame:
        """One row per event, in order: `sample` (an index into the data) and `label`."""
        return self.event_annotations.reset_index(drop=True)

    @property
    def event_annotations(self) -> pd.DataFrame:
        """The `events`, indexed by their place among all annotations."""
        table = pd.DataFrame(marks_of(self.raw), columns=Mark._fields)[["sample", "label"]]
        table = table.astype({"sample": int, "label": str})
        if self.cut:
            return table
        is_no_event = table["label"].str.upper().str.startswith(("BAD", "EDGE"))
        return table[~is_no_event]

    @property
    def seams(self) -> np.ndarray:
        """The samples at which a new run begins, after a pause or in another file. A gap in a run is none."""
        if self.cut:
            return np.array(self.cut.seams, int)
        at_seams = [mark.sample for mark in marks_of(self.raw) if _SEAM.fullmatch(mark.label)]
        return np.unique(np.array(at_seams, int))

    @property
    def stage(self) -> str:
        """How far the data have been processed."""
        return self.cut.stage if self.cut else "continuous"

    @property
    def event_counts(self) -> dict[str, int]:
        """How often each label occurs, with numbers in numerical order."""
        counts = Counter(self.events["label"])
        return {label: counts[label] for label in sorted(counts, key=_numbers_padded)}

    def target_delays(self, events: pd.DataFrame) -> np.ndarray | None:
        """Give the seconds from each of some `events` to its target sound, if a plan says.

        A trigger within a trial marks its own sound.
        """
        if self.trials is None:
            return None
        trials = self.trials.drop_duplicates(["sample", "condition"]).set_index(["sample", "condition"])
        delays = trials["target_onset"]
        if "position" in trials:
            delays = delays.mask(trials["position"] > 0, 0.0)
        of_events = delays.reindex(pd.MultiIndex.from_frame(events[["sample", "label"]]))
        return of_events.fillna(self.target_onset or 0.0).to_numpy(float)

    def as_mne(self) -> mne.io.BaseRaw | mne.BaseEpochs | list[mne.Evoked]:
        """Give the data in MNE's class for their stage."""
        if not self.cut:
            return self.raw
        labels = self.events["label"]
        info = self.raw.info
        tmin = self.cut.times[0]
        data = self.raw.get_data().reshape(len(info["chs"]), len(labels), -1).swapaxes(0, 1)
        if self.cut.trials:
            pieces = zip(data, labels, self.cut.trials, strict=True)
            return [mne.EvokedArray(each, info, tmin, label, count, verbose="error") for each, label, count in pieces]
        ids = {label: number for number, label in enumerate(self.event_counts, start=1)}
        events = np.column_stack([self.events["sample"], np.zeros(len(labels), int), labels.map(ids)])
        metadata = None
        if self.metadata is not None and len(self.metadata) == len(labels):
            metadata = self.metadata.drop(columns=["sample", "label"])
        return mne.EpochsArray(data, info, events, tmin, ids, metadata=metadata, verbose="error")


def _numbers_padded(label: str) -> str:
    return label.rjust(12) if label.isdecimal() else label


def with_plan(recording: Recording, plan: pd.DataFrame) -> Recording:
    """Add a session's plan, with its `sound` files, to the recording's `trials`. Practice trials are left out."""
    assert recording.trials is not None
    plan = named_apart(plan[plan["block"] != PRACTICE_BLOCK], TIMING_COLUMNS)
    further = [name for name in plan.columns if name not in recording.trials]
    codes_in_condition = plan.groupby("condition")["code"].transform("nunique")
    coded = plan[codes_in_condition == 1]  # or a code would stand for others too
    return replace(
        recording,
        trials=recording.trials.merge(plan[["trial", *further]], on="trial"),
        codes=dict(zip(coded["condition"], coded["code"].astype(str), strict=True)),
        target_onset=float(plan["target_onset"].iloc[0]) if plan["target_onset"].nunique() == 1 else None,
        examples=examples_of(plan),
    )


def examples_of(plan: pd.DataFrame) -> dict[str, Path]:
    """Pick a sound file of each condition. By name, so that they are twins or in one key."""
    by_code = plan.sort_values(["code", "condition"])["condition"].unique()
    firsts = plan.sort_values("stimulus").groupby("condition")["sound"].first()[by_code]
    return {name: path for name, path in firsts.items() if path.is_file()}


def without_repeated_events(recording: Recording) -> Recording:
    """Keep one of events that have the same label at the same time, as when two streams carry the same markers.

    Counted twice, they would pass for independent trials, and make noise significant.
    """
    events = recording.event_annotations
    since_the_last = events.groupby("label")["sample"].diff()
    repeated = since_the_last <= max(1, _SAME_MOMENT * recording.raw.info["sfreq"])
    if not repeated.any():
        return recording
    recording.raw.annotations.delete(events.index[repeated].to_numpy())
    return replace(
        recording, warnings=(*recording.warnings, f"{repeated.sum()} event(s) are there twice, and count once.")
    )


def join_recordings(recordings: Sequence[Recording]) -> Recording:
    """Put one participant's recordings end to end, with each seam marked. They give up their own samples."""
    first, *rest = recordings
    if not rest:
        return first
    for other in rest:
        _require_alike(first, other)
    # Each run's true rate is measured, and comes out a little differently. The longest has the best estimate.
    sfreq = max(recordings, key=lambda recording: recording.raw.n_times).raw.info["sfreq"]
    starts = np.cumsum([0, *(recording.raw.n_times for recording in recordings)])
    precision = np.result_type(*(samples_of(each.raw).dtype for each in recordings))
    data = np.empty((len(first.raw.ch_names), starts[-1]), precision)
    marks = [] if first.cut else seam_marks(starts[1:-1])
    tables = []
    metadata = []
    counts: list[int] = []
    for each, start in zip(recordings, starts, strict=False):
        for row, name in zip(data, first.raw.ch_names, strict=True):
            row[start : start + each.raw.n_times] = samples_of(each.raw)[each.raw.ch_names.index(name)]
        release_samples(each.raw)
        marks += [mark._replace(sample=mark.sample + start) for mark in marks_of(each.raw)]
        if each.trials is not None:
            tables.append(each.trials.assign(sample=each.trials["sample"] + start))
        if each.metadata is not None:
            metadata.append(each.metadata.assign(sample=each.metadata["sample"] + start))
        if each.cut and each.cut.trials:
            counts += each.cut.trials
    raw = raw_of(data, info_at_rate(first.raw.info, sfreq))
    raw.info["bads"] = sorted({name for each in recordings for name in each.raw.info["bads"]})
    annotate(raw, marks)
    return replace(
        first,
        raw=raw,
        cut=replace(first.cut, trials=tuple(counts) or None, seams=tuple(starts[1:-1].tolist())) if first.cut else None,
        codes={label: code for each in recordings for label, code in each.codes.items()},
        trials=pd.concat(tables, ignore_index=True) if len(tables) == len(recordings) else None,
        metadata=pd.concat(metadata, ignore_index=True) if metadata else None,
        files=tuple(path for each in recordings for path in each.files),
        unplayed=sum(each.unplayed for each in recordings),
        timing=tuple(dict.fromkeys(sentence for each in recordings for sentence in each.timing)),
        sidecars=tuple(dict.fromkeys(path for each in recordings for path in each.sidecars)),
        warnings=tuple(f"{each.files[0].name}: {warning}" for each in recordings for warning in each.warnings),
    )


def _require_alike(first: Recording, other: Recording) -> None:
    rates = first.raw.info["sfreq"], other.raw.info["sfreq"]
    if unshared := set(first.raw.ch_names) ^ set(other.raw.ch_names):
        difference = f"only one has the channels {quoted(sorted(unshared))}"
    elif abs(rates[0] / rates[1] - 1) > _SAME_RATE:
        difference = f"their rates are {rates[0]:g} and {rates[1]:g} Hz"
    elif first.acquisition.unreferenced != other.acquisition.unreferenced:
        difference = "only one has a reference"
    elif first.target_onset != other.target_onset:
        difference = "their stimuli are timed differently"
    elif first.stage != other.stage:
        difference = f"one is {first.stage} and one {other.stage}"
    elif first.cut and other.cut and not np.array_equal(first.cut.times, other.cut.times):
        difference = f"their {first.stage} span different times"
    else:
        return
    raise InputError(
        f"{first.files[0]} and {other.files[0]} cannot be joined: {difference}. They are taken as one participant's "
        "runs. Give only one of them or, if they are two people's, give them different IDs and no --subject."
    )
