"""Micromed's TRC files. neo reads the header."""

import struct
from contextlib import ExitStack
from pathlib import Path

from stimsys.base.errors import InputError
from stimsys.base.limits import require_channels
from stimsys.storage.events.marks import Mark, seam_marks
from stimsys.storage.formats.binary.contents import Contents, decoded, info_of
from stimsys.storage.formats.binary.failures import blaming, cut_off
from stimsys.storage.formats.binary.samples import Frames, require_samples, whole_part
from stimsys.storage.reading import Reading
from stimsys.storage.signals import raw_of

_UNITS = {"1": "V"}  # neo's name for the format's unit 2
_HEADER = 640
_NOTES, _TRIGGERS = 2, 14  # among the header's zones
_UNUSED = (0, 0xFFFFFFFF)


def read_trc(path: Path, reading: Reading) -> Contents:
    """Read a file with header type 4. Events are its serial triggers and its notes."""
    from neo.rawio import MicromedRawIO  # it takes a second to load

    with path.open("rb") as file:
        header = file.read(_HEADER)
    if len(header) < _HEADER:
        raise cut_off(path, "within its header")
    if header[175] != 4:
        raise InputError(f"{path} has header type {header[175]}, and stimsys reads TRC of type 4. Export it as EDF.")
    offset, channels, _, _, width = struct.unpack_from("<IHHHH", header, 138)
    require_channels(path, channels)
    if path.stat().st_size <= offset:
        raise cut_off(path, "before its first samples")
    with blaming(path), ExitStack() as stack:
        frames = Frames(path, f"<u{width}", channels, offset)
        extent = frames.extent(None)
        whole = path
        if extent.ends_abruptly:
            size = offset + frames.count * frames.frame_size
            whole = stack.enter_context(whole_part(stack.enter_context(path.open("rb")), size, path.name))
        described = MicromedRawIO(filename=str(whole))
        described.parse_header()
        signals = described.header["signal_channels"]
        sfreq = float(described.get_signal_sampling_rate(0))
        require_samples(path, channels=channels, sfreq=sfreq, found=frames.count)
        marks = seam_marks(start for _, start in described.info_segments[1:])
        marks += [Mark(sample, str(code)) for sample, code in _entries(path, header, _TRIGGERS, "<IH")]
        for sample, text in _entries(path, header, _NOTES, "<I40s"):
            if label := decoded(text.partition(b"\0")[0]).strip():
                marks.append(Mark(sample, label))
    data = frames.read(frames.count)
    data *= signals["gain"][:, None]
    data += signals["offset"][:, None]
    units = [_UNITS.get(unit, unit) for unit in signals["units"].tolist()]
    info = info_of(signals["name"].tolist(), sfreq, ["eeg" if unit.endswith("V") else "misc" for unit in units])
    return Contents(raw_of(data, info), [path], units, marks=marks, marks_are_triggers=True, extent=extent)


def _entries(path: Path, header: bytes, zone: int, layout: str) -> list[tuple]:
    """Read a zone's entries, which begin with a sample. neo would drop those that lie beyond the data."""
    start, size = struct.unpack_from("<II", header, 184 + 16 * zone)
    with path.open("rb") as file:
        file.seek(start)
        content = file.read(size - size % struct.calcsize(layout))
    return [entry for entry in struct.iter_unpack(layout, content) if entry[0] not in _UNUSED]
