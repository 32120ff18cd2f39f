"""The tables of an export: their cells as BIDS allows them, and what a sidecar says of their columns."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from stimsys.base.tables import MISSING, format_table, write_table
from stimsys.protocols import stored_events

# The validator and mne-bids take every tab and line break for the end of a cell, even within quotes.
_PICTURES = {"\t": "\u2409", "\n": "\u240a", "\r": "\u240d"}
_NUMBER = r"[+-]?([0-9]+([.][0-9]*)?|[.][0-9]+)([eE][+-]?[0-9]+)?"
_DEFINED_BY_BIDS = ("onset", "duration", "stim_file")

_MEANINGS = {
    "trial": "The trial's number, from 1 through the session; 0 for a press or tap that belongs to none",
    "block": "The block's number; 0 for practice",
    "run": "The run's number",
    "trial_type": "The condition or, for a trigger within a trial, what it marks",
    "condition": "The condition of the trial",
    "value": "The trigger code",
    "stim_duration": "The length of the stimulus, in seconds",
    "stimulus": "The name of the stimulus",
    "pause": "The silence after the stimulus, in seconds; negative where the next sound overlaps it",
    "target_onset": "From the trigger to the target sound, in seconds",
    "baseline": "The silence before the trigger, in seconds",
    **stored_events.MEANINGS,
    "position": "The seconds of the stimulus that had sounded at this trigger",
    "task_go": "How many of them called for a press",
    "task_omissions": "How many of those got none",
    "task_no_go": "How many called for no press",
    "task_commissions": "How many of those got one",
    "task_response_time": "The mean time from a digit to a correct press, in seconds",
    "played": "1 if the trial sounded, and 0 if the session ended before it",
    "sample": "The onset as a sample, counted from 0",
    "response": "The answer for which the pressed key stands",
    "response_time": "From the trial's target sound, at target_onset, to the press",
    "response_correct": "1 if the trial was answered rightly, and 0 if wrongly or too late",
    "response_status": "answer, miss, withheld (no press was due), or why the press or the trial does not count",
    "response_key": "The key or button that was pressed",
    "response_device": "The device that the press or tap came from",
    "tap_time": "From the start of the trial's stimulus to the tap",
    "tap_velocity": "How hard the tap was, from 0 to 127",
}
_TABLE_MEANINGS = {
    "file": "The sound file that the table names",
    "tone_hz": "The frequency of the tone",
    "notes": "The notes that were played",
    "chords": "The chords that were played",
    "key": "The key of the chords",
    "rhythm": "The rhythm, with x for a sound and . for a rest",
    "table_duration": "The length of a tone or note",
    "step": "From one note to the next",
    "level_db": "The level of the sound",
    "count": "How often the table's row is played in each repeat",
    "target_code": "The trigger code at the target sound",
    "correct": "The right answer",
    "tap": "1 if the participant was to tap along",
}
_UNITS = dict.fromkeys(
    ("stim_duration", "pause", "target_onset", "baseline", "position", "response_time", "tap_time"), "s"
)
_TABLE_UNITS = {"table_duration": "s", "table_pause": "s", "step": "s", "soa": "s"}
_UNITS_BY_ENDING = {"hz": "Hz", "db": "dB", "ms": "ms"}


def write_bids_table(path: Path, table: pd.DataFrame) -> None:
    """Write a table in which a symbol stands for each tab or line break of a text."""
    path.parent.mkdir(parents=True, exist_ok=True)
    write_table(path, _translated(table, _PICTURES))


def with_tabs_back(table: pd.DataFrame) -> pd.DataFrame:
    """Undo what `write_bids_table` has done to a table's texts."""
    return _translated(table, {picture: character for character, picture in _PICTURES.items()})


def as_written(text: str) -> str:
    """Spell a heading or a cell as its file does, which is how a sidecar must name it."""
    return format_table(_translated(pd.DataFrame([[text]]), _PICTURES), header=False).removesuffix("\n")


def described(table: pd.DataFrame, protocol: Mapping[str, Any]) -> dict[str, Any]:
    """Describe the columns that BIDS does not define, for a sidecar."""
    is_from_a_table = protocol["paradigm"] == "table"
    meanings = _MEANINGS | _TABLE_MEANINGS if is_from_a_table else _MEANINGS
    factors = protocol["factors"] if is_from_a_table else ()
    sidecar = {}
    for name in table.columns.drop(list(_DEFINED_BY_BIDS), errors="ignore"):
        about: dict[str, Any] = {"Description": meanings.get(name, f'The column "{name}" of the plan')}
        values = [text for text in table[name].dropna().astype(str).unique() if text not in ("", MISSING)]
        unit = _UNITS.get(name) or (_unit_in_a_table(name) if is_from_a_table else None)
        if unit and pd.Series(values, dtype=str).str.fullmatch(_NUMBER).all():
            about["Units"] = unit
        if name in factors:
            about["Description"] += ". It is a factor of the design"
            about["Levels"] = {as_written(level): f"Trials whose {name} is {level}" for level in sorted(values)}
        sidecar[as_written(name)] = about
    return sidecar


def _unit_in_a_table(name: str) -> str | None:
    return _TABLE_UNITS.get(name) or _UNITS_BY_ENDING.get(name.rpartition("_")[2])


def _translated(table: pd.DataFrame, characters: Mapping[str, str]) -> pd.DataFrame:
    translation = str.maketrans(dict(characters))

    def translate(cell: object) -> object:
        return cell.translate(translation) if isinstance(cell, str) else cell

    translated = table.rename(columns=translate)
    for position, (_, column) in enumerate(table.items()):
        if not pd.api.types.is_numeric_dtype(column):
            translated.isetitem(position, column.map(translate).astype(column.dtype))
    return translated
