"""BrainVision's header, marker and data files: continuous, segmented or averaged."""

import re
from collections import Counter, defaultdict
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from io import BytesIO
from itertools import islice
from pathlib import Path

import mne
import numpy as np

from stimsys.base.errors import InputError
from stimsys.base.limits import LARGEST_TABLE, MEGABYTE, require_channels, require_size
from stimsys.storage.channels.electrodes import standard_spelling
from stimsys.storage.channels.units import volts_per_unit
from stimsys.storage.events.marks import Mark
from stimsys.storage.events.trigger_channel import stored_codes
from stimsys.storage.formats.binary.contents import Contents, decoded, file_named, own_file, require_data_file
from stimsys.storage.formats.binary.failures import EXPORT_AGAIN, blaming, not_of_format
from stimsys.storage.formats.binary.samples import BLOCK, Frames, require_samples, whole_part
from stimsys.storage.reading import Reading
from stimsys.storage.recording import Extent
from stimsys.storage.signals import raw_of

_DTYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
_MARKER = re.compile(r"(?im)^Mk\d+=([^,\n]*),([^,\n]*),\s*(-?\d{1,18})\s*,([^,\n]*)(?:,[^,\n]*,(\d{20}))?")
_NEW_SEGMENT, _TIME_ZERO, _BAD = "New Segment/", "Time 0/", "Bad Interval/"
_LARGEST_HEADER = 10 * MEGABYTE


@dataclass(frozen=True)
class _Header:
    """The keys of a header file, in lower case. Its sections share none, but for those of the channels."""

    path: Path
    values: dict[str, str]
    units: list[str]

    def word(self, key: str) -> str:
        return self.values.get(key.lower(), "").upper()

    def number(self, key: str) -> float:
        try:
            number = float(self.word(key) or 0)
        except ValueError:
            number = np.nan
        if not 0 <= number < np.inf:
            raise InputError(f"{self.path} has {key}={self.word(key)}, which must be a number. Correct that line.")
        return number

    def file(self, key: str, ending: str) -> str:
        name = self.values.get(key.lower()) or f"$b{ending}"
        return name.replace("$b", self.path.stem)  # the format's own sign for the header's name


def read_brainvision(path: Path, reading: Reading) -> Contents:
    """Read a set of files. MNE describes the channels, but knows only some of the layouts of the samples."""
    header = _read_header(path)
    warnings: list[str] = []
    data_file = own_file(path, header.file("DataFile", ".eeg"), warnings)
    require_data_file(path, data_file)
    with blaming(path):
        numbers = _read_text(header, data_file) if header.word("DataFormat") == "ASCII" else None
        info = _describe(header, data_file)
    extent = Extent(int(header.number("DataPoints")) or None)
    frames = None
    if numbers is None:
        frames = _frames(header, data_file)
        extent = frames.extent(extent.declared_samples)
        numbers = _read_binary(header, frames, reading.precision_for(frames.dtype), warnings)
    count = min(len(numbers), len(info["chs"]))
    if count < len(info["chs"]):
        info = mne.pick_info(info, range(count))
    resolutions = np.array([channel["cal"] for channel in info["chs"]])
    applied = np.array([channel["range"] for channel in info["chs"]])
    data = numbers[:count]
    with np.errstate(invalid="ignore", over="ignore"):
        data *= (resolutions * applied)[:, None]
    contents = Contents(raw_of(data, info), [path, data_file], header.units[:count], applied.tolist())
    contents.extent = extent
    contents.warnings = warnings
    contents.sidecars = [path]
    if frames:
        contents.codes = partial(_codes, header, frames, resolutions, data.shape[1])
    _add_markers(header, contents)
    if _is_locked_to_events(header, contents.marks):
        _take_as_segments(header, contents)
    contents.marks = [mark for mark in contents.marks if not mark.label.startswith(_TIME_ZERO)]
    return contents


def _codes(header: _Header, frames: Frames, resolutions: np.ndarray, length: int, index: int) -> np.ndarray:
    """Read a trigger channel once more, since scaling in single precision would change a large code."""
    if header.word("DataOrientation") == "VECTORIZED":
        start = frames.offset + index * length * np.dtype(frames.dtype).itemsize
        stored = np.fromfile(frames.path, frames.dtype, length, offset=start)
    else:
        stored = frames.channel(index)
    with np.errstate(invalid="ignore", over="ignore"):
        if "INT" in header.word("BinaryFormat"):
            return stored_codes(stored.astype(float), resolutions[index], 0.0)
        return stored.astype(float) * resolutions[index]


def _read_header(path: Path) -> _Header:
    require_size(path, _LARGEST_HEADER)
    text = decoded(path.read_bytes()).partition("[Comment]")[0]
    if "[common infos]" not in text.lower():
        raise not_of_format(path, "a BrainVision header")
    values = {key.lower(): value.strip() for key, value in re.findall(r"(?m)^(\w+)[ \t]*=(.*)", text)}
    header = _Header(path, values, [])
    count = int(header.number("NumberOfChannels"))
    require_channels(path, count)
    for key in ("NumberOfChannels", "SamplingInterval"):
        if header.number(key) < 1e-9:
            raise InputError(f"{path} gives no {key}. Add that line under [Common Infos], or export the file again.")
    if header.word("DataType").startswith("FREQUENCY"):
        raise InputError(f"{path} holds spectra. Export the data from before the transform, in the time domain.")
    section = re.search(r"(?ims)^\[Channel Infos\](.*?)(^\[|\Z)", text)
    entries = dict(re.findall(r"(?im)^Ch(\d+)[ \t]*=(.*)", section[1] if section else ""))
    for number in range(1, count + 1):
        if str(number) not in entries:
            raise InputError(f"{path} declares {count} channels, but has no line Ch{number}. Add it, or export again.")
        fields = [*entries[str(number)].split(","), "", "", ""]
        header.units.append(fields[3].strip() or "µV")
    return header


def _describe(header: _Header, data_file: Path) -> mne.Info:
    """Give names, resolutions, filters and positions."""
    layout = {"data_format": "BINARY", "binary_format": "INT_16", "data_orientation": "MULTIPLEXED"}
    overrides = layout | {"data_fname": data_file.absolute(), "marker_fname": False}
    try:
        raw = mne.io.read_raw_brainvision(header.path, misc=[], overrides=overrides)
    except Exception:  # most often over the amplifier's settings in the comment, or a name that is there twice
        keys = _with_distinct_names(header.path.read_bytes().partition(b"[Comment]")[0])
        with whole_part(BytesIO(keys), len(keys), f"header{header.path.suffix.lower()}") as copy:
            raw = mne.io.read_raw_brainvision(copy, misc=[], overrides=overrides)
    has_voltages = any(map(volts_per_unit, header.units))
    types = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    is_placed = "eeg" in types.values()  # MNE takes a channel whose coordinates are 0 for no EEG
    for name, unit in zip(raw.ch_names, header.units, strict=True):
        if types[name] == "eeg" and has_voltages and not volts_per_unit(unit) and not unit.endswith("V"):
            types[name] = "misc"
        elif types[name] == "misc" and volts_per_unit(unit) and (standard_spelling(name) or not is_placed):
            types[name] = "eeg"
    return raw.set_channel_types(types, on_unit_change="ignore").info


def _with_distinct_names(header: bytes) -> bytes:
    seen = set()

    def distinct(entry: re.Match[bytes]) -> bytes:
        is_repeated = entry[2] in seen
        seen.add(entry[2])
        return entry[0] + b"-" + entry[1] if is_repeated else entry[0]

    channels, heading, coordinates = header.partition(b"[Coordinates]")
    return re.sub(rb"(?m)^Ch(\d+)=([^,\r\n]*)", distinct, channels) + heading + coordinates


def _frames(header: _Header, data_file: Path) -> Frames:
    kind = header.word("BinaryFormat") or "INT_16"
    if kind not in _DTYPES:
        raise InputError(
            f"{header.path} has BinaryFormat={kind}, and stimsys reads {', '.join(_DTYPES)}. Export those."
        )
    order = ">" if header.word("UseBigEndianOrder") == "YES" else "<"
    channels = len(header.units)
    if header.path.suffix.lower() == ".ahdr":
        channels += 1  # its data file has one that the header does not list
    return Frames(data_file, order + _DTYPES[kind], channels, int(header.number("DataOffset")))


def _require_samples(header: _Header, found: int) -> None:
    sfreq = 1e6 / header.number("SamplingInterval")
    declared = int(header.number("DataPoints"))
    require_samples(header.path, channels=len(header.units), sfreq=sfreq, found=found, declared=declared)


def _read_binary(header: _Header, frames: Frames, precision: type[np.floating], warnings: list[str]) -> np.ndarray:
    _require_samples(header, frames.count)
    if header.word("DataOrientation") != "VECTORIZED":
        return frames.read(frames.count, precision)
    values = Frames(frames.path, frames.dtype, 1, frames.offset)
    length = int(header.number("DataPoints"))
    if not length and values.count % frames.channels == 0:
        length = frames.count
    whole = min(frames.channels, values.count // length) if length else 0
    if not whole or frames.count > length:
        raise InputError(
            f"{frames.path} stores one channel after another, and its size does not fit DataPoints in "
            f"{header.path}. It may be cut off. {EXPORT_AGAIN}"
        )
    if whole < frames.channels:
        warnings.append(
            f"{frames.path.name} is cut off. It stores one channel after another, so the last "
            f"{frames.channels - whole} of {frames.channels} channels are lost."
        )
    return values.read(whole * length, precision).reshape(whole, length)


def _read_text(header: _Header, data_file: Path) -> np.ndarray:
    """Read numbers with a line for each sample, or for each channel. A torn last line is left out."""
    is_by_channel = header.word("DataOrientation") == "VECTORIZED"
    skipped_lines = int(header.number("SkipLines"))
    skipped_columns = int(header.number("SkipColumns"))
    comma = b"." if header.word("DecimalSymbol") == "," else b" "
    with data_file.open("rb") as file:
        count = sum(1 for line in islice(file, skipped_lines, None) if line.strip())
        file.seek(0)
        lines = (line for line in islice(file, skipped_lines, None) if line.strip())
        rows = (np.array(line.replace(b",", comma).split()[skipped_columns:], float) for line in lines)
        first = next(rows, np.zeros(0))
        channels, samples = (count, len(first)) if is_by_channel else (len(first), count)
        _require_samples(header, samples)
        if channels != len(header.units) or count * len(first) > max(BLOCK, data_file.stat().st_size):
            raise InputError(
                f"{data_file} holds {channels} channels, and {header.path} declares {len(header.units)}. "
                "Check SkipLines and SkipColumns there, or export the data in a binary format."
            )
        data = np.empty((channels, samples))
        by_line = data if is_by_channel else data.T
        by_line[0] = first
        for number, row in enumerate(rows, start=1):
            if len(row) < len(first) and number == count - 1 and not is_by_channel:
                return data[:, :-1]
            if len(row) != len(first):
                raise InputError(
                    f"{data_file}, line {skipped_lines + number + 1}: {len(row)} numbers in place of {len(first)}. "
                    f"{EXPORT_AGAIN}"
                )
            by_line[number] = row
    return data


def _add_markers(header: _Header, contents: Contents) -> None:
    path = header.path
    ending = ".amrk" if path.suffix.lower() == ".ahdr" else ".vmrk"
    name = header.file("MarkerFile", ending)
    named_data = file_named(path, header.file("DataFile", ".eeg"))
    if named_data.is_file() and named_data != contents.files[1] and Path(name).stem == named_data.stem:
        name = path.stem + ending  # the set that the header names is there too, and those markers are its own
    marker_file = own_file(path, name, contents.warnings)
    if not marker_file.is_file():
        if header.word("MarkerFile"):
            contents.warnings.append(
                f"The marker file {marker_file.name} is missing, and so are its events. Put it beside {path.name}."
            )
        return
    require_size(marker_file, LARGEST_TABLE)
    text = decoded(marker_file.read_bytes()).replace("\r", "")
    markers = _MARKER.findall(text)
    unread = len(re.findall(r"(?im)^Mk\d+=", text)) - len(markers)
    if unread or "[marker infos]" not in text.lower():
        contents.warnings.append(f"{marker_file.name} is cut off or garbled, so that some markers cannot be read.")
    sfreq = contents.raw.info["sfreq"]
    for kind, description, position, size, _ in markers:
        duration = float(size) / sfreq if size.strip().isdecimal() else 0.0
        contents.marks.append(Mark(int(position) - 1, f"{kind}/{description}".replace(r"\1", ","), duration))
    if dates := [marker[4] for marker in markers if marker[4]]:
        with suppress(ValueError):  # anonymised files have zeros
            contents.raw.set_meas_date(datetime.strptime(dates[0], "%Y%m%d%H%M%S%f").replace(tzinfo=UTC))
    contents.sidecars.append(marker_file)


def _is_locked_to_events(header: _Header, marks: list[Mark]) -> bool:
    """Other segments stay continuous data, with a break at each. Not all programs name the type."""
    if header.word("Averaged") == "YES":
        return True
    if header.word("SegmentationType"):
        return header.word("SegmentationType") == "MARKERBASED"
    return sum(mark.label.startswith(_TIME_ZERO) for mark in marks) > 1


def _take_as_segments(header: _Header, contents: Contents) -> None:
    """Segments that differ in their length or their time 0 stay continuous data."""
    is_averaged = header.word("Averaged") == "YES"
    length = int(header.number("SegmentDataPoints"))
    starts = [mark.sample for mark in contents.marks if mark.label.startswith(_NEW_SEGMENT)]
    if not length:
        length = starts[1] - starts[0] if len(starts) > 1 else int(contents.raw.n_times)
    if length < 1:
        return
    zeros = {mark.sample % length for mark in contents.marks if mark.label.startswith(_TIME_ZERO)}
    events = [mark for mark in contents.marks if not mark.label.startswith((_NEW_SEGMENT, _TIME_ZERO, _BAD))]
    if len(zeros) > 1 or any(start % length for start in starts):
        return
    if not (zeros or events or is_averaged):
        return
    if zeros:
        zero = zeros.pop()
    else:
        offsets = Counter(mark.sample % length for mark in events)
        zero = max(offsets, key=offsets.__getitem__, default=0)
        contents.warnings.append(f'The segments have no "Time 0" marker. Their sample {zero + 1} is taken as time 0.')
    count = int(contents.raw.n_times) // length
    labels = _labels_at(zero, events, length, count, header.path.stem if is_averaged else "epoch")
    spoilt = {mark.sample // length for mark in contents.marks if mark.label.startswith(_BAD)}
    if spoilt:
        contents.warnings.append(
            f'{len(spoilt)} segment(s) hold a "Bad Interval". Only the recipe\'s rules reject them.'
        )
    lost = sum(mark.sample >= count * length for mark in events)
    is_torn = contents.extent.ends_abruptly or contents.raw.n_times % length > 0
    contents.extent = Extent(contents.extent.declared_samples, is_torn, lost)
    trials = [int(header.number("AveragedSegments")) or 1] * count if is_averaged else []
    contents.take_as_epochs(labels, length=length, zero=zero, trials=trials)


def _labels_at(zero: int, events: list[Mark], length: int, count: int, default: str) -> list[str]:
    """Label each segment by the event that is nearest to its time 0. Of two, a stimulus counts first."""
    by_segment = defaultdict(list)
    for mark in events:
        segment, within = divmod(mark.sample, length)
        by_segment[segment].append((abs(within - zero), not mark.label.startswith("Stimulus"), mark.label))
    return [min(by_segment[segment])[2] if by_segment[segment] else default for segment in range(count)]
