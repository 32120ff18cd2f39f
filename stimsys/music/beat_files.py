"""Beats in files: a list of times, with or without each one's place in its bar."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from stimsys.base.errors import InputError
from stimsys.base.text import read_text
from stimsys.music.label_files import read_labels, within_sound
from stimsys.music.score import Pulse

BEATS = "_beats.txt"

_CUE = re.compile(
    r"^\W*offset of cue\W*?:[\s\";,]*([^\s\";]*[^\s\";,])?", re.IGNORECASE | re.MULTILINE
)  # as in OpenMIIR
_COUNT = r"^(?:\d+[.,:])?([1-9]\d?)$"
_DOWNBEAT = r"(?i)^(db|downbeat|strong)\b"
_CLOSEST = 0.1


@dataclass(frozen=True)
class ListedBeats:
    """What a file says."""

    times: np.ndarray
    counts: np.ndarray | None
    start: float
    notes: list[str]


def beats_beside(sound: Path) -> Path | None:
    """Find ``STEM_beats.txt``, ``.tsv`` or ``.csv`` beside a sound."""
    named = sound.with_name(sound.stem + BEATS)
    return next(filter(Path.is_file, (named.with_suffix(ending) for ending in (".txt", ".tsv", ".csv"))), None)


def format_beats(pulse: Pulse) -> str:
    """Write beats as `read_beats` reads them."""
    rows = (f"{time - pulse.start:.6f}\t{count}\n" for time, count in zip(pulse.times, pulse.counts, strict=True))
    return f"# offset of cue: {pulse.start:.6f}\nonset\tbeat\n{''.join(rows)}"


def read_beats(path: Path, duration: float) -> ListedBeats:
    """Read the beats of a sound that lasts `duration`. If the file gives a cue's length, its times count from there."""
    table, text = read_labels(path, "beat|position|accent|label"), read_text(path)
    start = _cue_length(path, text, duration)
    if table["label"].eq("").all() and table["end"].ne(table["onset"]).all():  # a count looks like a label's end
        lines = text.split("\n")
        table["label"] = [lines[number - 1].partition("\t")[2].strip() for number in table.index]
    table, notes = within_sound(table.assign(onset=table["onset"] + start), path, duration, "beat")
    if len(table) < 2 or table["onset"].diff().median() < _CLOSEST:
        raise InputError(f"{path} must list two or more beats, {_CLOSEST:g} s apart or more. Give them in seconds.")
    return ListedBeats(table["onset"].to_numpy(), _counts(table["label"].fillna("").astype(str)), start, notes)


def _cue_length(path: Path, text: str, duration: float) -> float:
    if not (found := _CUE.search(text)):
        return 0.0
    if re.fullmatch(r"\d+([.,]\d*)?", found[1] or "") and (length := float(found[1].replace(",", "."))) < duration:
        return length
    raise InputError(f'{path}: "{found[0][:80]}" gives no time within the sound. Correct or remove that line.')


def _counts(labels: pd.Series) -> np.ndarray | None:
    """Find the bars from counts such as ``3`` or ``12.3``, or from marked downbeats. Running numbers are neither."""
    counts = labels.str.replace(r"[.,]0+$", "", regex=True).str.extract(_COUNT)[0].astype(float)
    if counts.notna().all() and ((steps := counts.diff().iloc[1:]).eq(1) | counts.iloc[1:].eq(1)).all():
        return counts.to_numpy(int) if steps.lt(0).any() else None
    if len(downbeats := np.flatnonzero(labels.str.match(_DOWNBEAT))) < 2:
        return None
    numbers = np.arange(len(labels))
    latest = downbeats[np.maximum(0, np.searchsorted(downbeats, numbers, "right") - 1)]
    return np.where(numbers < latest, (numbers - latest) % (downbeats[1] - downbeats[0]), numbers - latest) + 1
