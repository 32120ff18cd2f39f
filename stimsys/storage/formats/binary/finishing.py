"""From the contents of a binary file to a recording: names, units, breaks and events."""

import re
from dataclasses import replace

import mne
import numpy as np

from stimsys.storage.channels.acquisition import Acquisition, net_reference
from stimsys.storage.channels.names import settle_channels
from stimsys.storage.channels.positions import place_electrodes, socket_warnings
from stimsys.storage.channels.sockets import find_sockets
from stimsys.storage.channels.types import ELECTRODE_TYPES
from stimsys.storage.channels.units import declared_scale, excerpt_of, is_other_quantity, unit_scales, volts_per_unit
from stimsys.storage.events.marks import Mark, annotate, marks_of, pulse_marks, seam_marks
from stimsys.storage.events.trigger_channel import busiest_pulses
from stimsys.storage.formats.binary.contents import SEAM, Contents
from stimsys.storage.reading import Reading
from stimsys.storage.recording import Recording
from stimsys.storage.streams.header import Channel

_SEAMS = rf"new segment/?.*|{SEAM}|-99"  # in BrainVision, EEGLAB and ERPLAB
_CLOSING = r"(?<![a-z])(end(s|ed)?|stop(ped)?)(?![a-z])"


def finished(contents: Contents, reading: Reading) -> Recording:
    """Apply the user's corrections. Events are the file's marks, and the trigger pulses that have none."""
    raw = contents.raw
    if not all(name is None or name.exists() for name in raw.filenames):
        raw.filenames = contents.files[:1]  # it was read from a mended copy, and MNE's crop looks for the file
    labels = list(raw.ch_names)
    notes = [*contents.warnings, *_settle(contents, reading)]
    acquisition = contents.acquisition
    if acquisition == Acquisition() and (reference := net_reference(labels)):
        acquisition = Acquisition(raw.ch_names[labels.index(reference)])
    outside = _add_marks(contents)
    if not contents.cut:
        notes += _mark_seams(raw)
        notes += _add_pulses(contents, reading)
    return Recording(
        raw,
        tuple(contents.files),
        tuple(notes),
        sidecars=tuple(contents.sidecars),
        cut=contents.cut,
        metadata=contents.metadata,
        acquisition=acquisition,
        extent=replace(contents.extent, events_outside=contents.extent.events_outside + outside),
    )


def _settle(contents: Contents, reading: Reading) -> list[str]:
    """Correct names, types, units and positions in place."""
    raw = contents.raw
    found = raw.get_channel_types()
    are_units_overruled = reading.unit and not any(map(volts_per_unit, contents.units))
    before = []
    for name, kind, unit in zip(raw.ch_names, found, contents.units, strict=True):
        if kind == "eeg" and is_other_quantity(unit) and not are_units_overruled:
            kind = "misc"
        before.append(Channel(name, kind, unit))
    after = settle_channels(before, reading)
    retyped = {}
    for kind, new in zip(found, after, strict=True):
        # MEG sensors and other types that only MNE knows come back as "misc".
        if new.type != kind and (new.type != "misc" or kind in (*ELECTRODE_TYPES, "stim")):
            retyped[new.name] = new.type
    raw.rename_channels({old.name: new.name for old, new in zip(before, after, strict=True)}, verbose="error")
    unapplied = [index for index, each in enumerate(raw.info["projs"]) if not each["active"]]
    raw.del_proj(unapplied)
    _retype(raw, retyped)
    notes = _scale(contents, after, reading)
    place_electrodes(raw, reading, after)
    if find_sockets(raw.ch_names).is_biosemi:  # in other files, numbered channels are as often no scalp EEG
        notes += socket_warnings(raw, after, reading)
    if unapplied:
        notes.append(f"The file's {len(unapplied)} unapplied projector(s) are ignored.")
    return notes


def _retype(raw: mne.io.BaseRaw, types: dict[str, str]) -> None:
    """MNE refuses a new type for a channel that an applied projector names, although the samples are past it."""
    projectors = list(raw.info["projs"])
    raw.info["projs"].clear()
    raw.set_channel_types(types, on_unit_change="ignore", verbose="error")
    raw.info["projs"].extend(projectors)


def _scale(contents: Contents, channels: list[Channel], reading: Reading) -> list[str]:
    """Bring voltages to volts and trigger channels to their codes. Other quantities stay as they were read."""
    raw = contents.raw
    applied = np.ones(len(channels)) if contents.applied is None else np.array(contents.applied, float)
    numbers = excerpt_of(raw)
    numbers /= applied[:, None]
    scales, notes = unit_scales(channels, numbers, raw.info["sfreq"], reading)
    for index, channel in enumerate(channels):
        has_scale = channel.type in ELECTRODE_TYPES or declared_scale(channel)
        if channel.type == "stim" and contents.codes:
            raw._data[index] = contents.codes(index)[: raw.n_times]
        elif has_scale and scales[index] != applied[index]:
            with np.errstate(invalid="ignore", over="ignore"):
                raw._data[index] *= scales[index] / applied[index]
    return notes


def _add_marks(contents: Contents) -> int:
    """Annotate the data, and count the events that lie outside them."""
    raw = contents.raw
    at_the_end = {index: mark for index, mark in enumerate(marks_of(raw)) if mark.sample >= raw.n_times}
    raw.annotations.delete(list(at_the_end))  # MNE keeps those that are just one sample late
    marks = [*contents.marks, *at_the_end.values()]
    annotate(raw, [mark for mark in marks if 0 <= mark.sample < raw.n_times])
    outside = [mark for mark in marks if not 0 <= mark.sample < raw.n_times]
    return sum(not _is_no_loss(mark, int(raw.n_times)) for mark in outside)


def _is_no_loss(mark: Mark, length: int) -> bool:
    """Whether a mark outside the data is no event, or only says that they end, as in many an EDF+ file."""
    label = mark.label.lower()
    if label.startswith((SEAM, "new segment", "bad", "edge")):
        return True
    return mark.sample == length and bool(re.search(_CLOSING, label))


def _mark_seams(raw: mne.io.BaseRaw) -> list[str]:
    """Other programs note a pause or a cut as if it were an event."""
    events = Recording(raw, ()).event_annotations
    seams = events[events["label"].str.fullmatch(_SEAMS, case=False)]
    raw.annotations.delete(seams.index.to_numpy())
    seams = seams[seams["sample"] > 0]
    annotate(raw, seam_marks(seams["sample"]))
    if seams.empty:
        return []
    labels = ", ".join(f'"{label}"' for label in seams["label"].unique())
    return [f"{len(seams)} marker(s) {labels} are taken as breaks in the recording, and not as events."]


def _add_pulses(contents: Contents, reading: Reading) -> list[str]:
    """Make events of the pulses in the trigger channel, and leave the kinds of event that `reading` asks for."""
    raw = contents.raw
    if reading.events == "annotations":
        return []
    if reading.events == "triggers":
        if contents.marks_are_triggers and not reading.trigger_channel:
            return []
        raw.annotations.delete(Recording(raw, ()).event_annotations.index.to_numpy())
    kinds = raw.get_channel_types()
    channels = {name: raw._data[index] for index, name in enumerate(raw.ch_names) if kinds[index] == "stim"}
    pulses = busiest_pulses(channels, reading.trigger_mask or contents.trigger_mask, reading.trigger_codes)
    if not pulses:
        return []
    annotated = Recording(raw, ()).events["sample"].to_numpy()
    # An annotation at a pulse was made from that pulse, whatever it is called.
    repeated = pulses.table["sample"].isin(np.concatenate([annotated + shift for shift in (-1, 0, 1)]))
    annotate(raw, pulse_marks(pulses.table[~repeated]))
    return list(pulses.warnings)
