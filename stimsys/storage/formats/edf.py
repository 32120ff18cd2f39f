"""What MNE leaves undone in EDF and BDF files."""

import re
from itertools import chain
from pathlib import Path

import mne
import numpy as np

from stimsys.storage.events.marks import Mark, annotate, seam_marks

ALL_BITS = 0x1FFFF
"""The mask for EDF, which has no status bits."""

_LIST = re.compile(rb"([+-][\d.]+)(?:\x15([\d.]*))?\x14([^\0]*)\0")


def open_edf(path: Path) -> mne.io.BaseRaw:
    """Open a file whose annotations may be in Latin-1, against the standard."""
    try:
        return mne.io.read_raw(path)
    except Exception as error:
        if "encoding" not in str(error):
            raise
        return mne.io.read_raw(path, encoding="latin1")


def close_up_pauses(path: Path, raw: mne.io.BaseRaw) -> list[str]:
    """Put the annotations of an EDF+D file on their samples, and mark its pauses.

    Its records follow one another in the file but not in time. MNE ignores that, which makes each event after a
    pause late by the length of the pause.
    """
    if path.suffix.lower() not in (".edf", ".bdf") or not (records := _annotation_lists(path)):
        return []
    length = raw.n_times // len(records)
    sfreq = raw.info["sfreq"]
    starts = sfreq * np.array([float(lists[0][0]) for lists in records])
    jumps = np.abs(np.diff(starts) - length) > 0.5
    pauses = np.flatnonzero(jumps) + 1
    if not len(pauses):
        return []
    marks = seam_marks(length * pauses)
    lost = 0
    for onset, duration, texts in chain.from_iterable(records):
        record = max(0, int(np.searchsorted(starts, sfreq * float(onset) + 0.5, "right")) - 1)
        within = round(sfreq * float(onset) - starts[record])
        labels = [text.decode("utf-8", "replace") for text in texts.split(b"\x14") if text]
        if 0 <= within < length:
            marks += [Mark(record * length + within, label, float(duration or 0)) for label in labels]
        else:
            lost += len(labels)
    raw.set_annotations(None)
    annotate(raw, marks)
    return [f"The recording pauses {len(pauses)} time(s). The pauses are marked, and {lost} event(s) in them left out."]


def _annotation_lists(path: Path) -> list[list[tuple[bytes, bytes, bytes]]]:
    """Give each record's onsets, durations and texts if the file is discontinuous. The first onset is the record's."""
    with path.open("rb") as file:
        header = file.read(256)
        if header[192:197] not in (b"EDF+D", b"BDF+D"):
            return []
        count = int(header[252:])
        signals = file.read(256 * count)
        width = 3 if header[192:195] == b"BDF" else 2
        sizes = [width * int(signals[216 * count + 8 * index :][:8]) for index in range(count)]
        textual = [index for index in range(count) if b"DF Annotations" in signals[16 * index :][:16]]
        edges = np.cumsum([0, *sizes])
        records = []
        while len(record := file.read(edges[-1])) == edges[-1]:
            lists = []
            for index in textual:
                lists += _LIST.findall(record[edges[index] : edges[index + 1]] + b"\0")
            records.append(lists)
    return records if all(records) else []
