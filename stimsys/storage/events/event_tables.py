"""Events from a table beside the recording."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from stimsys.base.errors import InputError, quoted
from stimsys.base.tables import column_of, is_blank, is_number, numbers, read_table, require_no_thousands
from stimsys.storage.events.marks import Mark, annotate
from stimsys.storage.recording import Recording

_TIMES = "onset|time|onset_s|time_s|onset (s)|time (s)|start|onset_ms|time_ms|onset (ms)|time (ms)|sample"
_NAMES = "trial_type|trial type|label|condition|type|description|event"
_CODES = "value|code|marker|trigger|event_id"
_DURATIONS = "duration|duration_s|duration (s)|duration_ms|duration (ms)"
_UNNAMED = (("onset", "label"), ("onset", "end", "label"))  # the second as Audacity saves labels
_ENDINGS = tuple(f"{joint}events.{kind}" for joint in "_-." for kind in ("tsv", "csv", "txt"))


def is_event_table(path: Path) -> bool:
    """Whether a file is named as a table of events."""
    return path.name.lower().endswith(_ENDINGS)


def table_beside(path: Path, stem: str) -> Path | None:
    """Find ``STEM_events.tsv`` or the like beside a recording."""
    names = {f"{stem.lower()}{ending}" for ending in _ENDINGS}
    found = sorted(each for each in path.parent.iterdir() if each.name.lower() in names)
    if len(found) > 1:
        raise InputError(f"{path} has the event tables {quoted(each.name for each in found)}. Keep one of them.")
    return next(iter(found), None)


def read_events(path: Path, sfreq: float, label_column: str | None = None) -> pd.DataFrame:
    """Read a table as text, and add each row's `at` (a sample from 0), `event` (its label), `lasts` and `coded`."""
    labelling = label_column.lower() if label_column else _NAMES
    required = [_TIMES, labelling if label_column else f"{_NAMES}|{_CODES}"]
    table = read_table(path, required=required, unnamed=() if label_column else _UNNAMED)
    time = column_of(table, _TIMES)
    assert time
    per_unit = _samples_per_unit(time, sfreq)
    if time == "sample" or "ms" in time:
        require_no_thousands(table, time, path)
    at = (per_unit * numbers(table, time, path, blanks=True).clip(-1e12, 1e12)).round()
    names, codes = (_text(table, column_of(table, each)) for each in (labelling, _CODES))
    codes = codes.str.replace(r"^(\d+)[.,]0*$", r"\1", regex=True)
    # As in mne-bids, a name that has several codes is told apart by them.
    several = codes.groupby(names).transform("nunique").gt(1) & names.ne("") & codes.ne("")
    labels = names.mask(names == "", codes).mask(several, names + "/" + codes)
    lasts = _durations(table, time, per_unit / sfreq, path).fillna(0).clip(0, 1e9)
    untimed = table.index[at.isna() & labels.ne("")]
    table = table.assign(at=at, event=labels, lasts=lasts, coded=codes)
    table = table[at.notna() & labels.ne("")].astype({"at": np.int64})
    table.attrs["untimed"] = untimed.tolist()
    return table


def with_table_events(recording: Recording, path: Path, table: pd.DataFrame) -> Recording:
    """Replace a recording's events by those of a table. Its bad stretches and seams stay."""
    raw = recording.raw
    inside = table["at"].between(0, raw.n_times - 1)
    if 2 * inside.sum() < len(table):
        raise InputError(
            f"{path}: {(~inside).sum()} of {len(table)} events lie outside the recording, which lasts "
            f'{raw.times[-1]:.1f} s. Give seconds from its start, or name the column "time_ms" or "sample".'
        )
    raw.annotations.delete(recording.event_annotations.index.to_numpy())
    annotate(raw, [Mark(*row) for row in table.loc[inside, ["at", "event", "lasts"]].itertuples(index=False)])
    warnings = []
    if not inside.all():
        warnings.append(f"{(~inside).sum()} event(s) of {path.name} lie outside the recording.")
    if lines := table.attrs["untimed"]:
        warnings.append(f"{len(lines)} event(s) of {path.name} have no time and are ignored, first in line {lines[0]}.")
    codes = {label: code for label, code in zip(table["event"], table["coded"], strict=True) if code}
    return replace(
        recording, warnings=(*recording.warnings, *warnings), codes=codes, sidecars=(*recording.sidecars, path)
    )


def _samples_per_unit(time_column: str, sfreq: float) -> float:
    if time_column == "sample":
        return 1.0
    if "ms" in time_column:
        return sfreq / 1000
    return sfreq


def _durations(table: pd.DataFrame, time: str, seconds_per_unit: float, path: Path) -> pd.Series:
    """Give seconds. A column that names no unit has that of the times."""
    if column := column_of(table, _DURATIONS):
        if column.lower() != "duration":
            seconds_per_unit = 0.001 if "ms" in column.lower() else 1.0
        return seconds_per_unit * numbers(table, column, path, blanks=True)
    if (end := column_of(table, "end")) and all(map(is_number, table[end])):
        return seconds_per_unit * (numbers(table, end, path) - numbers(table, time, path, blanks=True))
    return pd.Series(0.0, table.index)


def _text(table: pd.DataFrame, column: str | None) -> pd.Series:
    if not column:
        return pd.Series("", table.index, dtype=str)
    return table[column].mask(is_blank(table[column]), "")
