"""Marks on a MIDI score: times in seconds, bars and beats, or the file's own markers."""

from contextlib import suppress
from itertools import accumulate
from pathlib import Path

import mido
import numpy as np
import pandas as pd

from stimsys.base.errors import InputError
from stimsys.base.tables import DELIMITERS, LINES_ABOVE_HEADER, cells_of, column_of, is_number, numbers, read_table
from stimsys.base.text import read_text
from stimsys.music.label_files import read_labels
from stimsys.music.midi.bars import keeps_to, midi_beats
from stimsys.music.score import Score

_TIMES, _BARS, _LABELS = "score_time|score time", "bar|measure", "label|section|name"
_SLACK = 0.05  # notation programs release the last note just before the bar line


def read_markers(path: Path, file: mido.MidiFile) -> pd.DataFrame:
    """Tabulate the `score_time` and `label` of a MIDI file's marker events."""
    messages = list(file)
    timed = zip(accumulate(message.time for message in messages), messages, strict=True)
    if not (rows := [(float(time), _text(message.text)) for time, message in timed if message.type == "marker"]):
        raise InputError(f"{path} holds no markers. Add some in a sequencer, or give times or bars with --marks FILE.")
    return pd.DataFrame(rows, columns=["score_time", "label"])


def read_marks(path: Path, file: mido.MidiFile, score: Score) -> tuple[pd.DataFrame, list[str]]:
    """Read `score_time` and `label` in the file's order, and any `bar` and `beat`, with notes on the bars."""
    notes: list[str] = []
    if _has_column(path, _TIMES):
        table = read_table(path, required=[_TIMES])
        times = numbers(table, column_of(table, _TIMES) or "", path)
        marks = pd.DataFrame({"score_time": times, "label": _labels(table)})
    elif _has_column(path, _BARS):
        marks, notes = _read_bars(path, file, score)
    else:
        marks = read_labels(path).rename(columns={"onset": "score_time"})[["score_time", "label"]]
    if marks.empty:
        raise InputError(f'{path} holds no marks. Give a time in seconds on each line, or bars under a header "bar".')
    end = max(score.duration, file.length)
    if (outside := ~marks["score_time"].between(0, end + _SLACK)).any():
        raise InputError(
            f"{path}, line {outside.idxmax()}: {marks['score_time'][outside].iloc[0]:g} s lies outside the score, "
            f"which lasts {end:.2f} s ({outside.sum()} of {len(marks)} marks do). Give seconds of the MIDI file, not "
            'of the recording, or put a header "bar" above bar numbers.'
        )
    return marks.reset_index(drop=True), notes


def _text(latin: str) -> str:
    """MIDI names no encoding. mido assumes Latin-1, and newer programs write UTF-8."""
    with suppress(UnicodeError):
        latin = latin.encode("latin-1").decode()
    return " ".join(latin.replace("\0", " ").split())


def _has_column(path: Path, names: str) -> bool:
    lines = read_text(path).lower().split("\n")[:LINES_ABOVE_HEADER]
    rows = (cells_of(line, delimiter) for line in lines for delimiter in DELIMITERS)
    return any(set(names.split("|")) & set(row) and not any(map(is_number, row[0].split()[:1])) for row in rows if row)


def _labels(table: pd.DataFrame) -> pd.Series | str:
    return table[column] if (column := column_of(table, _LABELS)) else ""


def _read_bars(path: Path, file: mido.MidiFile, score: Score) -> tuple[pd.DataFrame, list[str]]:
    table, grid = read_table(path, required=[_BARS]), midi_beats(file)
    notes = _doubts(grid, score, has_pickup := _has_pickup_bar(file) and grid["bar"].max() > 1)
    grid = _with_pickup(grid) if has_pickup else grid
    bars = numbers(table, column_of(table, _BARS) or "", path)
    beats = numbers(table, column, path, blanks=True) if (column := column_of(table, "beat")) else bars * np.nan
    onsets = grid["onset"].to_numpy()
    onsets = np.append(onsets, 2 * onsets[-1] - onsets[-2] if len(onsets) > 1 else score.duration)
    places = grid["bar"].searchsorted(bars) + beats.fillna(1) - 1
    times = pd.Series(np.interp(places, np.arange(len(onsets)), onsets), table.index)
    _require_in_score(path, bars, beats, times, grid["bar"].value_counts())
    marks = {"score_time": times.clip(lower=0), "label": _labels(table), "bar": bars.astype(int), "beat": beats}
    return pd.DataFrame(marks).drop(columns=[] if column else ["beat"]), notes


def _require_in_score(path: Path, bars: pd.Series, beats: pd.Series, times: pd.Series, counts: pd.Series) -> None:
    for line, bar, beat, time in zip(bars.index, bars, beats, times, strict=True):
        if bar % 1:
            problem = f'{bar:g} is not a whole bar. Give the beat in a column "beat".'
        elif bar not in counts.index:
            problem = (
                f"bar {bar:g} lies outside the score, which has bars {counts.index.min()} to {counts.index.max()}. "
                "Count the bars as the MIDI file plays them, with its repeats."
            )
        elif beat < 1 or beat >= counts[bar] + 1:
            problem = (
                f"bar {bar:g} has no beat {beat:g}, but beats 1 to {counts[bar]}. "
                "Correct it: in 6/8, 9/8 and 12/8 a beat is a dotted quarter."
            )
        elif time < -_SLACK and not np.isnan(beat):
            problem = f"bar 0 has no beat {beat:g}. Count a pickup as the end of a whole bar, or leave the beat empty."
        else:
            continue
        raise InputError(f"{path}, line {line}: {problem}")


def _has_pickup_bar(file: mido.MidiFile) -> bool:
    """Notation programs give a pickup a time signature of its own, which lasts for that one bar."""
    lengths = {
        tick: 4 * file.ticks_per_beat * message.numerator / message.denominator
        for track in file.tracks
        for tick, message in zip(accumulate(message.time for message in track), track, strict=True)
        if message.type == "time_signature"
    }
    return 0 in lengths and lengths.get(round(lengths[0]), 0) > lengths[0]


def _with_pickup(grid: pd.DataFrame) -> pd.DataFrame:
    """Make the first bar a whole bar 0, which begins before the file does."""
    rest = grid[grid["bar"] > 1].assign(bar=grid["bar"] - 1)
    model, line = rest[rest["bar"] == 1], rest["onset"].iloc[0]
    beat = rest["onset"].iloc[1] - line if len(rest) > 1 else line
    return pd.concat([model.assign(bar=0, onset=line - beat * np.arange(len(model), 0, -1)), rest], ignore_index=True)


def _doubts(grid: pd.DataFrame, score: Score, has_pickup: bool) -> list[str]:
    starts, lines = np.array([note.start for note in score.notes]), grid["onset"][grid["beat"] == 1].to_numpy()
    doubts = {
        "The score begins with a short bar. It is taken for a pickup and counted as bar 0.": has_pickup,
        "The score's first bar is at least half empty, and is counted as bar 1. If your edition takes it for a pickup, "
        "add 1 to your bar numbers.": not has_pickup and len(lines) > 1 and starts.min() >= lines[1] / 2 - 1e-6,
        "The score's notes do not keep to its beats, so its bars may not be those of the music. Check the marks, or "
        "give them in seconds.": not keeps_to(grid["onset"].to_numpy(), starts),
    }
    return [doubt for doubt, applies in doubts.items() if applies]
