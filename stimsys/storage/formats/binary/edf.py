"""EDF, BDF and GDF files. MNE reads the signals, but would truncate a trigger channel's codes or resample them."""

import re
import struct
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path

import mne
import numpy as np

from stimsys.base.errors import InputError
from stimsys.storage.channels.acquisition import Acquisition
from stimsys.storage.channels.sockets import find_sockets
from stimsys.storage.events.marks import Mark, seam_marks
from stimsys.storage.events.trigger_channel import stored_codes
from stimsys.storage.formats.binary.contents import Contents, decoded
from stimsys.storage.formats.binary.failures import blaming, omitted_annotations
from stimsys.storage.formats.binary.records import Records, read_records
from stimsys.storage.formats.binary.samples import loaded, require_believable, require_samples, whole_part
from stimsys.storage.reading import Reading
from stimsys.storage.recording import Extent

_SEVENTEEN_BITS = 0x1FFFF
_NEW_EPOCH = 1 << 16  # in BioSemi's Status: high for a while whenever saving begins or goes on
_LIST = re.compile(rb"([+-][\d.]+)(?:\x15([\d.]*))?\x14([^\0]*)\0")


def read_edf(path: Path, reading: Reading) -> Contents:
    """Read a file. Channels of a lower rate are brought to the highest."""
    records = read_records(path)
    indices = [index for index, signal in enumerate(records.signals) if not signal.is_text]
    length = max(records.signals[index].per_record for index in indices)
    declared = records.declared * length if records.declared > 0 else None
    sfreq = length / records.duration
    require_samples(path, channels=len(indices), sfreq=sfreq, found=records.count * length, declared=declared)
    with blaming(path) as heard, ExitStack() as stack:
        opened = _load_gdf(records) if records.format == "GDF" else _opened(records, stack)
        raw = _with_samples(records, opened, reading)
    is_torn = records.format != "GDF" and path.stat().st_size > records.offset + records.count * records.size
    contents = Contents(
        raw,
        [path],
        units=[records.signals[index].unit for index in indices],
        applied=opened._raw_extras[0]["units"],
        codes=lambda channel: _codes(records, indices[channel], length),
        trigger_mask=_SEVENTEEN_BITS if records.format == "EDF" else None,  # which has no status bits
        extent=Extent(declared, is_torn and records.count != records.declared, omitted_annotations(heard)),
    )
    if records.declared <= 0:
        contents.warnings.append("The header gives no length, as when a recording is not stopped. Its end may be lost.")
    if records.format == "GDF" and records.count < records.declared:
        contents.warnings.append("GDF keeps its table of events after the samples, so that table is lost.")
    if records.is_discontinuous:
        _close_up_pauses(records, contents)
    if records.format == "BDF":
        _add_what_biosemi_tells(contents, reading)
    return contents


def _opened(records: Records, stack: ExitStack) -> mne.io.BaseRaw:
    try:
        raw = _open(records, _with_true_ending(records, stack))
    except Exception:
        raw = _open(records, _with_plain_header(records, stack))
    require_believable(records.path, raw)
    return raw


def _with_samples(records: Records, raw: mne.io.BaseRaw, reading: Reading) -> mne.io.BaseRaw:
    """MNE brings channels of several rates to one only if it loads them all at once, and so in double precision."""
    precision = reading.precision_for(np.float32)  # which holds the 16 bits of EDF and the 24 of BDF
    rates = {signal.per_record for signal in records.signals if not signal.is_text}
    if raw.preload or len(rates) > 1 or precision is np.float64:
        return raw.load_data()
    return loaded(records.path, raw, precision)


def _open(records: Records, path: Path) -> mne.io.BaseRaw:
    read = partial(mne.io.read_raw_bdf if records.format == "BDF" else mne.io.read_raw_edf, path, stim_channel=None)
    try:
        return read()
    except Exception as error:
        if "encoding" not in str(error):
            raise
        return read(encoding="latin1")  # against the standard, but common


def _with_plain_header(records: Records, stack: ExitStack) -> Path:
    """Copy the file without the fields that bear on no sample, and that programs fill in against the standard."""
    file = stack.enter_context(records.path.open("rb"))
    path = stack.enter_context(whole_part(file, records.path.stat().st_size, f"plain.{records.format.lower()}"))
    count = len(records.signals)
    file.seek(244)
    duration = file.read(8)
    fields = {
        8: b" " * 176,  # the patient, the recording, its date and its time
        184: f"{records.offset:<8}".encode(),
        244: duration.replace(b",", b"."),
        256 + 136 * count: b" " * 80 * count,  # filters
        256 + 224 * count: b" " * 32 * count,  # reserved
    }
    with path.open("r+b") as copy:
        for place, content in fields.items():
            copy.seek(place)
            copy.write(content)
    return path


def _with_true_ending(records: Records, stack: ExitStack) -> Path:
    """MNE goes by the ending, and would take the 24 bits of a BDF file that is called EDF for 16."""
    path = records.path
    if path.suffix[1:].upper() == records.format:
        return path
    file = stack.enter_context(path.open("rb"))
    return stack.enter_context(whole_part(file, path.stat().st_size, f"{path.stem}.{records.format.lower()}"))


def _load_gdf(records: Records) -> mne.io.BaseRaw:
    with ExitStack() as stack:
        if records.count == records.declared:
            path = _with_true_ending(records, stack)
        else:
            file = stack.enter_context(records.path.open("rb"))
            path = stack.enter_context(whole_part(file, records.offset + records.count * records.size, "whole.gdf"))
            with path.open("r+b") as copy:
                copy.seek(236)
                copy.write(struct.pack("<q", records.count))
                copy.seek(0, 2)
                copy.write(b"\x01" + bytes(7))  # a table of no events
        raw = mne.io.read_raw_gdf(path, stim_channel=None)
        require_believable(path, raw)
        return raw.load_data()


def _codes(records: Records, index: int, length: int) -> np.ndarray:
    """Read a trigger channel, holding each of its samples until the next if it has under `length` in a record."""
    signal = records.signals[index]
    if not signal.per_record:
        raise InputError(f'{records.path} has no samples of "{signal.label}". Set input.trigger_channel to another.')
    codes = stored_codes(records.digital(index), signal.gain, signal.offset, has_status_bits=records.format == "BDF")
    if signal.per_record == length:
        return codes
    held = np.arange(length) * signal.per_record // length
    return codes.reshape(-1, signal.per_record)[:, held].ravel()


def _add_what_biosemi_tells(contents: Contents, reading: Reading) -> None:
    """Other makers write BDF too, with a Status channel. BioSemi's rates are powers of two."""
    labels = contents.raw.ch_names
    sfreq = contents.raw.info["sfreq"]
    if find_sockets(labels).is_biosemi or ("Status" in labels and float(np.log2(sfreq)).is_integer()):
        contents.acquisition = Acquisition.of_biosemi()
    elif reading.referenced is None:
        contents.warnings.append(
            "BioSemi records without a reference. If this file has none yet, set input.referenced = false."
        )
    is_a_code = (reading.trigger_mask or 0) & _NEW_EPOCH
    status = next((index for index, label in enumerate(labels) if label.lower() == "status"), None)
    if status is None or is_a_code or not contents.codes:
        return
    is_high = contents.codes(status).astype(np.int64) & _NEW_EPOCH > 0
    pauses = np.flatnonzero(is_high[1:] & ~is_high[:-1]) + 1
    if len(pauses):
        contents.marks += seam_marks(pauses)
        contents.warnings.append(
            f"The Status channel shows that the recording was paused {len(pauses)} time(s), first at sample "
            f"{pauses[0]:,} ({pauses[0] / sfreq:g} s). Each pause is marked as a break."
        )


def _close_up_pauses(records: Records, contents: Contents) -> None:
    """Put the annotations of an EDF+D file on their samples, and mark its pauses.

    Its records follow one another in the file but not in time. MNE ignores that, which makes each event after a
    pause late by the length of the pause.
    """
    raw = contents.raw
    by_record = _annotation_lists(records)
    if not all(by_record):
        return
    length = raw.n_times // len(by_record)
    sfreq = raw.info["sfreq"]
    with blaming(records.path):
        starts = sfreq * np.array([float(lists[0][0]) for lists in by_record])
        timed = [(float(onset), float(span or 0), texts) for onset, span, texts in chain.from_iterable(by_record)]
    jumps = np.abs(np.diff(starts) - length) > 0.5
    pauses = np.flatnonzero(jumps) + 1
    if not len(pauses):
        return
    contents.marks += seam_marks(length * pauses)
    lost = 0
    for onset, duration, texts in timed:
        record = max(0, int(np.searchsorted(starts, sfreq * onset + 0.5, "right")) - 1)
        within = round(sfreq * onset - starts[record])
        labels = [decoded(text) for text in texts.split(b"\x14") if text]
        if 0 <= within < length or record == len(by_record) - 1:
            contents.marks += [Mark(record * length + within, label, duration) for label in labels]
        else:
            lost += len(labels)
    raw.set_annotations(None)
    contents.extent = replace(contents.extent, events_outside=0)
    contents.warnings.append(
        f"The recording pauses {len(pauses)} time(s). The pauses are marked, and {lost} event(s) in them left out."
    )


def _annotation_lists(records: Records) -> list[list[tuple[bytes, bytes, bytes]]]:
    """Give each record's onsets, durations and texts. The first onset is the record's own."""
    by_record: list[list[tuple[bytes, bytes, bytes]]] = [[] for _ in range(records.count)]
    for index, signal in enumerate(records.signals):
        if signal.is_text:
            for lists, text in zip(by_record, chain.from_iterable(records.bytes_of(index)), strict=True):
                lists += _LIST.findall(text.tobytes() + b"\0")
    return by_record
