"""FIF and EEGLAB files, which may hold continuous data, epochs or averages."""

import re
from collections.abc import Sequence
from pathlib import Path

import mne
import numpy as np
from pymatreader import read_mat

from stimsys.base.errors import InputError
from stimsys.storage.events.marks import Mark, annotate
from stimsys.storage.formats.mne_files import blaming, read_continuous, settle
from stimsys.storage.reading import Reading
from stimsys.storage.recording import Cut, Recording

_WEIGHT = r"[-\d.]+ × "


def read_fif(path: Path, reading: Reading) -> Recording:
    """Read a FIF file by what it holds, whatever its name says."""
    with blaming(path):
        kind = mne.what(path)
        if kind == "epochs":
            epochs = mne.read_epochs(path, proj=False)
            names = {code: name for name, code in epochs.event_id.items()}
            return _of_epochs(path, epochs, [names[code] for code in epochs.events[:, 2]], reading, unit="V")
        if kind == "evoked":
            return _of_averages(path, mne.read_evokeds(path, proj=False), reading)
    if kind not in ("raw", "unknown"):
        raise InputError(f"{path} holds no recording, but what MNE calls {kind}. Give raw data, epochs or averages.")
    return read_continuous(path, reading)


def read_eeglab(path: Path, reading: Reading) -> Recording:
    """Read a data set. An epoch is labelled by the event at its time 0."""
    with blaming(path):
        fields = read_mat(path, variable_names=["EEG", "trials", "epoch"])
        fields = fields.get("EEG", fields)
        if int(fields.get("trials", 1)) > 1:
            epochs = mne.read_epochs_eeglab(path)
            described = fields.get("epoch") or {}
            types = described.get("eventtype", ["epoch"] * len(epochs))
            labels = list(map(_event_at_zero, types, described.get("eventlatency", [0] * len(epochs))))
            return _of_epochs(path, epochs, labels, reading, unit="uV")
    del fields
    return read_continuous(path, reading)


def _event_at_zero(types: object, latencies: object) -> str:
    """MNE joins the names of all events in an epoch, so the epoch of one trial would also count for the next."""
    names = list(types) if isinstance(types, list | np.ndarray) else [types]
    if not names:
        return "epoch"
    distances = np.abs(np.ravel(np.array(latencies, float)))
    name = names[int(distances.argmin())]
    return name if isinstance(name, str) else f"{name:g}"


def _of_epochs(path: Path, epochs: mne.BaseEpochs, labels: Sequence[str], reading: Reading, *, unit: str) -> Recording:
    data = epochs.get_data(copy=False)
    return _laid_end_to_end(path, epochs.info, data, labels, Cut(epochs.times, None), reading, unit)


def _of_averages(path: Path, found: Sequence[mne.Evoked], reading: Reading) -> Recording:
    averages = [each for each in found if each.kind == "average"]
    if len({(len(each.times), each.first) for each in averages}) != 1:
        raise InputError(f"{path} holds no averages, or averages of different lengths. Save them with one time span.")
    cut = Cut(averages[0].times, tuple(int(each.nave) for each in averages))
    labels = [_label_of(each.comment or f"average {number}") for number, each in enumerate(averages, start=1)]
    data = np.array([each.data for each in averages])
    return _laid_end_to_end(path, averages[0].info, data, labels, cut, reading, "V")


def _label_of(comment: str) -> str:
    """Shorten MNE's ``0.20 × a/b/11 + 0.80 × a/b/22`` to the tags that its terms share."""
    if not re.search(_WEIGHT, comment):
        return comment
    if " - " in comment:
        return "difference"
    terms = [re.sub(_WEIGHT, "", term).strip("()").split("/") for term in comment.split(" + ")]
    in_all = set(terms[0]).intersection(*terms)
    shared = [tag for tag in terms[0] if tag in in_all]
    return "/".join(shared) or "+".join("/".join(term) for term in terms)


def _laid_end_to_end(
    path: Path, info: mne.Info, data: np.ndarray, labels: Sequence[str], cut: Cut, reading: Reading, unit: str
) -> Recording:
    raw = mne.io.RawArray(np.concatenate(data, axis=1), info, verbose="error")
    notes = settle(raw, reading, unit=unit)
    zero = int(np.abs(cut.times).argmin())
    annotate(raw, [Mark(index * len(cut.times) + zero, label) for index, label in enumerate(labels)])
    files = [path]
    if path.suffix.lower() == ".set" and path.with_suffix(".fdt").exists():
        files.append(path.with_suffix(".fdt"))
    return Recording(raw, tuple(files), tuple(notes), cut=cut)
