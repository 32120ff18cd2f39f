"""What is known of each condition's stimuli: the frequencies at which they drive the brain, and how long they last."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stimsys.analysis.tagging.recipe import TaggingRecipe
from stimsys.base.errors import InputError
from stimsys.music.spelling.rhythms import parse_rhythm
from stimsys.pipeline.design.contrasts import conditions_meant
from stimsys.pipeline.design.design import Design
from stimsys.pipeline.design.selection import as_numbers
from stimsys.pipeline.design.trial_table import IN_NO_LEVEL, NOT_SELECTED
from stimsys.protocols.design.sounds.spelled import RHYTHM_STEP
from stimsys.storage.events.marks import marks_of
from stimsys.storage.recording import Recording

_MODULATIONS = ("am_hz", "fm_hz")
_SHORTEST_STIMULUS = 1.0  # a file's event that lasts less is a trigger's pulse
_LATE_TRIGGER = 0.02


@dataclass(frozen=True)
class Drive:
    """A rate at which a stimulus repeats."""

    frequency: float
    steps: int = 0
    """For a rhythm, how many steps its cycle has."""


@dataclass(frozen=True)
class Stimulation:
    """One condition's stimuli."""

    drives: tuple[Drive, ...]
    """None in a control condition."""
    tmax: float
    """Where the epoch ends."""


def stimulations(
    recording: Recording, table: pd.DataFrame, recipe: TaggingRecipe, design: Design, notes: list[str]
) -> dict[str, Stimulation]:
    """Describe the conditions that have trials, by what the recipe says or else by what the recording does."""
    table = table[~table["dropped"].isin([NOT_SELECTED, IN_NO_LEVEL])]
    given = given_frequencies(recipe, design)
    found = {}
    for condition in design.conditions:
        rows = table[table["condition"] == condition]
        if rows.empty:
            continue
        if given:
            drives = tuple(map(Drive, dict.fromkeys(given.get(condition, ()))))
        else:
            drives = _planned_drives(rows, condition)
        found[condition] = Stimulation(drives, _end_of_epoch(recording, rows, table, recipe, notes))
    if found and not any(each.drives for each in found.values()):
        raise InputError(
            "The recipe names no frequencies for these trials, and no column rhythm, am_hz or fm_hz tells them. Give "
            "them in hertz, as in --set frequencies=40,45, or by condition: --set frequencies.CONDITION=40"
        )
    return found


def given_frequencies(recipe: TaggingRecipe, design: Design) -> dict[str, tuple[float, ...]]:
    """Give the recipe's frequencies by condition. A level stands for all conditions that have it."""
    if not isinstance(recipe.frequencies, dict):
        return dict.fromkeys(design.conditions, recipe.frequencies) if recipe.frequencies else {}
    given: dict[str, tuple[float, ...]] = {}
    for name, frequencies in recipe.frequencies.items():
        try:
            conditions = conditions_meant(name, design)
        except InputError as error:
            raise InputError(f"frequencies.{name} cannot be used. {error}") from None
        for condition in conditions:
            given[condition] = (*given.get(condition, ()), *frequencies)
    return given


def _planned_drives(rows: pd.DataFrame, condition: str) -> tuple[Drive, ...]:
    columns = pd.DataFrame({name: _numbers(rows, name) for name in ("step", *_MODULATIONS)})
    columns["rhythm"] = rows.get("rhythm", "")
    kinds = {_drives_of(trial) for _, trial in columns.drop_duplicates().iterrows()}
    if len(kinds) > 1:
        raise InputError(
            f'The trials of "{condition}" differ in their rhythm\'s cycle or in their modulation rate, so their '
            "spectra cannot be averaged. Separate them with conditions or split, or choose some with where."
        )
    return kinds.pop()


def _drives_of(trial: pd.Series) -> tuple[Drive, ...]:
    drives = [Drive(float(trial[name])) for name in _MODULATIONS if trial[name] > 0]
    if steps := _steps_in(trial["rhythm"]):
        step = float(trial["step"]) if trial["step"] > 0 else RHYTHM_STEP
        drives.insert(0, Drive(1 / (steps * step), steps))
    return tuple(dict.fromkeys(drives))


def _steps_in(pattern: object) -> int:
    try:
        return len(parse_rhythm(str(pattern), pitch=0))
    except ValueError:  # the cell is empty, or only names a rhythm
        return 0


def _numbers(rows: pd.DataFrame, column: str) -> pd.Series:
    numbers = as_numbers(rows[column]) if column in rows else None
    return pd.Series(np.nan, rows.index) if numbers is None else numbers


def _end_of_epoch(
    recording: Recording, rows: pd.DataFrame, table: pd.DataFrame, recipe: TaggingRecipe, notes: list[str]
) -> float:
    """Find the end for one condition's `rows` of the `table`."""
    epoch = recipe.epoch
    offsets = _offsets(recording, rows, recipe)
    stimulus_end = float(np.min(_stimulus_lengths(recording, rows).to_numpy() - offsets))
    if epoch.tmax != "auto":
        end = epoch.tmax
    elif recording.cut:
        end = math.inf
    elif math.isnan(stimulus_end):
        end = _guessed_length(recording, table, notes) - offsets.max()
    else:
        end = stimulus_end
    if recording.cut:
        end = min(end, recording.cut.times[-1] + 1 / recording.raw.info["sfreq"] - offsets.max())
    elif end > stimulus_end + _LATE_TRIGGER:
        _note_once(notes, f"The epoch ends at {end:g} s, after a stimulus that ends at {stimulus_end:g} s.")
    if end <= epoch.tmin:
        raise InputError(f"The epoch would end at {end:g} s, before epoch.tmin = {epoch.tmin:g}. Set both in seconds.")
    return float(end)


def _offsets(recording: Recording, rows: pd.DataFrame, recipe: TaggingRecipe) -> np.ndarray:
    """Give the seconds from the events to time 0."""
    epoch = recipe.epoch
    if epoch.lock == "response" and epoch.tmax == "auto":
        raise InputError("An epoch that is locked to the response has no end of its own. Set epoch.tmax.")
    if epoch.offset != "plan":
        return np.array([epoch.offset])
    if recording.cut:
        return np.zeros(1)
    planned = recording.target_delays(rows)
    return np.array([epoch.offset_without_plan]) if planned is None else planned


def _stimulus_lengths(recording: Recording, rows: pd.DataFrame) -> pd.Series:
    """Give the seconds from each event to its stimulus's end, from a plan or the event's own duration, or NaN."""
    if recording.trials is not None:
        return _numbers(rows, "duration") - _numbers(rows, "position").fillna(0)
    durations = {(mark.sample, mark.label): mark.duration for mark in marks_of(recording.raw)}
    lengths = pd.Series(
        [durations.get(event) for event in zip(rows["sample"], rows["label"], strict=True)], dtype=float
    )
    return lengths.where(lengths >= _SHORTEST_STIMULUS)


def _guessed_length(recording: Recording, table: pd.DataFrame, notes: list[str]) -> float:
    """Take the whole seconds that pass before the next trial, and usually before the next event of any kind."""
    raw = recording.raw
    starts = np.unique(table["sample"])
    events = np.unique(np.append(recording.events["sample"], raw.n_times))
    following = events[np.searchsorted(events, starts, side="right").clip(max=len(events) - 1)]
    to_any = float(np.median(following - starts)) / raw.info["sfreq"]
    to_the_next_trial = np.diff(starts) / raw.info["sfreq"]
    length = float(np.quantile(to_the_next_trial, 0.1, method="lower")) if len(starts) > 1 else to_any
    if to_any >= _SHORTEST_STIMULUS:
        length = min(length, to_any)
    if length + _LATE_TRIGGER >= 1:
        length = math.floor(length + _LATE_TRIGGER)
    _note_once(
        notes,
        f"The recording does not say how long a stimulus lasts. From the time between events, {length:g} s were "
        "taken. If that is wrong, set epoch.tmax.",
    )
    return length


def _note_once(notes: list[str], note: str) -> None:
    if note not in notes:
        notes.append(note)
