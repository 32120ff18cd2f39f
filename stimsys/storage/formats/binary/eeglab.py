"""EEGLAB's data sets, continuous or epoched, with their samples inside or in an .fdt file."""

from pathlib import Path
from typing import Any

import mne
import numpy as np

from stimsys.base.errors import InputError
from stimsys.base.limits import MOST_VALUES, require_channels
from stimsys.storage.channels.electrodes import at_head_size, is_known, set_positions, turned
from stimsys.storage.channels.types import ELECTRODE_TYPES
from stimsys.storage.events.marks import Mark
from stimsys.storage.formats.binary.contents import Contents, info_of, own_file, require_data_file
from stimsys.storage.formats.binary.failures import blaming, cut_off, not_of_format
from stimsys.storage.formats.binary.samples import Frames, require_samples
from stimsys.storage.reading import Reading
from stimsys.storage.recording import Extent
from stimsys.storage.signals import raw_of

Fields = dict[str, Any]

_FIELDS = ["EEG", "data", "nbchan", "pnts", "trials", "srate", "xmin", "chanlocs", "chaninfo", "event", "epoch"]
_TYPES = (*ELECTRODE_TYPES, "stim", "misc", "resp", "bio", "gsr", "temperature")
# The quarter turns to the left that bring the nose from this axis to our y.
_TURNS = {"+X": 1, "+Y": 0, "-X": 3, "-Y": 2}
_MAT_HEADER = 128


def read_eeglab(path: Path, reading: Reading) -> Contents:
    """Read a data set. An epoch is labelled by the event at its time 0."""
    from pymatreader import read_mat, whosmat  # slow to load, with h5py
    from scipy.io import loadmat

    _require_whole(path)
    with blaming(path):
        for _, shape, _ in whosmat(path):
            if np.prod(shape, dtype=float) > MOST_VALUES:
                raise InputError(f"{path} declares over {MOST_VALUES:,} values, which is the limit. Split it.")
        try:
            fields = loadmat(path, variable_names=_FIELDS, appendmat=False, simplify_cells=True)
        except NotImplementedError:  # version 7.3, which is HDF5. pymatreader reads the others too, but copies more
            fields = read_mat(path, variable_names=_FIELDS)
        fields = fields.get("EEG", fields)
        if not isinstance(fields, dict) or "srate" not in fields or "data" not in fields:
            raise InputError(f'{path} holds no single EEGLAB data set. Save one with "Save current dataset as".')
        contents = _read_samples(path, fields, reading)
        _place(contents.raw, fields)
        if int(fields.get("trials", 1)) > 1:
            zero = round(-float(fields.get("xmin", 0)) * float(fields["srate"]))
            contents.take_as_epochs(_epoch_labels(fields), length=int(fields["pnts"]), zero=zero)
        else:
            contents.marks = _marks(fields)
    return contents


def _require_whole(path: Path) -> None:
    """A MAT file of version 5 is a row of variables, each of which begins with its length."""
    size = path.stat().st_size
    with path.open("rb") as file:
        start = file.read(_MAT_HEADER)
        if not start.startswith(b"MATLAB") and start[-2:] not in (b"IM", b"MI"):
            raise not_of_format(path, "an EEGLAB data set")
        if start[-4:] != b"\0\x01IM":
            return
        while file.tell() < size:
            length = int.from_bytes(file.read(8)[4:], "little")
            if file.seek(length, 1) > size:
                raise cut_off(path, "within one of its MATLAB variables")


def _read_samples(path: Path, fields: Fields, reading: Reading) -> Contents:
    stored = fields.pop("data")
    channels = int(fields.get("nbchan", 1))
    require_channels(path, channels)
    sfreq = float(fields["srate"])
    declared = int(fields.get("pnts", 1)) * int(fields.get("trials", 1))
    files = [path]
    warnings: list[str] = []
    if isinstance(stored, str):
        if not stored.lower().endswith(".fdt"):
            raise InputError(f"{path} keeps its samples in {stored}, an old format. Save it again in EEGLAB.")
        files.append(own_file(path, stored, warnings))
        require_data_file(path, files[1])
        frames = Frames(files[1], "<f4", channels)
        require_samples(path, channels=channels, sfreq=sfreq, found=frames.count, declared=declared)
        extent = frames.extent(declared)
        if frames.count > declared:
            raise InputError(
                f"{path} declares {declared:,} samples, and {files[1].name} holds {frames.count:,}. They are not of "
                "one data set. Put the right .fdt file beside it, or save the set again in EEGLAB."
            )
        data = frames.read(frames.count, reading.precision_for(frames.dtype))
    else:
        require_samples(path, channels=channels, sfreq=sfreq, found=np.size(stored) // channels, declared=declared)
        data = np.asarray(np.reshape(stored, (channels, -1), order="F"), float, order="C")
        extent = Extent(declared)
    sites = _rows(fields.get("chanlocs"), "labels")[:channels]
    sites += [{}] * (channels - len(sites))
    names = [_text(site.get("labels")) or f"EEG {index:03d}" for index, site in enumerate(sites)]
    kinds = [_text(site.get("type")).lower() for site in sites]
    info = info_of(names, sfreq, [kind if kind in _TYPES else "eeg" for kind in kinds])
    return Contents(raw_of(data, info), files, ["uV"] * channels, extent=extent, warnings=warnings)


def _place(raw: mne.io.BaseRaw, fields: Fields) -> None:
    """EEGLAB's X points to the nose and its Y to the left ear, unless ``chaninfo.nosedir`` says otherwise."""
    sites = _rows(fields.get("chanlocs"), "labels")
    positions = {}
    for name, kind, site in zip(raw.ch_names, raw.get_channel_types(), sites, strict=False):
        xyz = np.array([_number(site.get(axis)) for axis in "XYZ"])
        if kind in ("eeg", "ecog", "seeg", "dbs") and is_known(xyz):
            positions[name] = tuple(xyz.tolist())
    about = fields.get("chaninfo")
    nose = _text(about.get("nosedir")).upper() if isinstance(about, dict) else ""
    if positions:
        set_positions(raw, turned(at_head_size(positions), _TURNS.get(nose, _TURNS["+X"])))


def _marks(fields: Fields) -> list[Mark]:
    """Latencies count samples from 1, and that of a boundary lies between two."""
    marks = []
    for event in _rows(fields.get("event"), "latency"):
        latency = _number(event["latency"])
        label = _text(event.get("type")) or "event"
        duration = max(0.0, float(np.nan_to_num(_number(event.get("duration"))))) / float(fields["srate"])
        if np.isfinite(latency):
            marks.append(Mark(int(np.floor(latency - 0.5)), label, duration))
    return marks


def _epoch_labels(fields: Fields) -> list[str]:
    """An epoch lists all events within it, and those of the next trial may be among them."""
    count = int(fields["trials"])
    epochs = _rows(fields.get("epoch"), "eventtype")
    if len(epochs) == count:
        return [_event_at_zero(epoch["eventtype"], epoch.get("eventlatency", 0)) for epoch in epochs]
    length = int(fields["pnts"])
    zero = -float(fields.get("xmin", 0)) * float(fields["srate"])
    labels = ["epoch"] * count
    for mark in sorted(_marks(fields), key=lambda mark: -abs(mark.sample % length - zero)):
        if 0 <= mark.sample < count * length:
            labels[mark.sample // length] = mark.label
    return labels


def _event_at_zero(types: object, latencies: object) -> str:
    names = list(types) if isinstance(types, list | np.ndarray) else [types]
    if not names:
        return "epoch"
    distances = np.abs(np.ravel(np.array(latencies, float)))
    return _text(names[int(distances.argmin())]) or "epoch"


def _rows(struct: object, key: str) -> list[Fields]:
    """List the elements of a MATLAB struct array that has the field `key`. It comes as lists, unless there is one."""
    if isinstance(struct, list):
        return [each for each in struct if isinstance(each, dict) and key in each]
    if not isinstance(struct, dict) or key not in struct:
        return []
    if not isinstance(struct[key], list | np.ndarray):
        return [struct]
    length = len(struct[key])
    columns = {
        name: each for name, each in struct.items() if isinstance(each, list | np.ndarray) and len(each) == length
    }
    return [{name: column[index] for name, column in columns.items()} for index in range(length)]


def _number(value: Any) -> float:
    """MATLAB has an empty array for a missing number."""
    if isinstance(value, str) or value is None or np.size(value) != 1:
        return np.nan
    return float(np.ravel(value)[0])


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value.strip()
    number = _number(value)
    return "" if np.isnan(number) else f"{number:.12g}"
