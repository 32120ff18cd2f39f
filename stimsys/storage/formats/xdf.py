"""An XDF file as a recording: which stream is the EEG, and on which of its samples each marker falls."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import mne
import numpy as np
import pandas as pd

from stimsys.errors import InputError, suggestion
from stimsys.storage.acquisition import Acquisition
from stimsys.storage.channel_names import settle_channels
from stimsys.storage.channels import make_raw
from stimsys.storage.formats.xdf_chunks import Stream, read_streams
from stimsys.storage.labels import code_of
from stimsys.storage.marks import (
    GAP,
    Mark,
    annotate,
    bad,
    gap_marks,
    gap_warnings,
    pulse_marks,
    wander_warnings,
    working_rate,
)
from stimsys.storage.pulses import Pulses, busiest_pulses, find_pulses
from stimsys.storage.reading import Reading
from stimsys.storage.recording import NoEegError, Recording
from stimsys.storage.sample_clock import SampleClock
from stimsys.storage.streams import TRIAL_STREAM, StreamHeader
from stimsys.storage.witnesses import reconcile

_EVENT_TYPES = ("marker", "event", "trig", "stim", "annotation")


@dataclass(frozen=True)
class XdfFile:
    """An XDF file whose EEG stream has been singled out and timed."""

    path: Path
    reading: Reading
    eeg: Stream
    others: tuple[Stream, ...]
    clock: SampleClock
    warnings: tuple[str, ...]

    @classmethod
    def read(cls, path: Path, reading: Reading, *, triggers_only: bool = False) -> Self:
        """Read `path`. The EEG is the stream that `reading` names, or else the only one that it can be."""

        def narrow(header: StreamHeader) -> list[int]:
            return trigger_columns(header, reading)

        streams, damaged = read_streams(path, narrow if triggers_only else None)
        eeg = _choose_eeg(path, streams, reading.stream)
        others = tuple(stream for stream in streams if stream is not eeg)
        eeg = _with_a_rate(eeg)
        clock = SampleClock.fit(eeg.stamps, eeg.header.sfreq)
        warnings = ["The file is damaged or cut off. All that could be read of it is used."] * damaged
        return cls(path, reading, eeg, others, clock, (*warnings, *gap_warnings(clock), *wander_warnings(clock)))

    @property
    def acquisition(self) -> Acquisition:
        """The reference, ground and mains frequency."""
        return Acquisition.of_stream(self.eeg.header, self.reading)

    def pulses(self) -> Pulses | None:
        """Decode the trigger channel, if there is one."""
        return stream_pulses(self.eeg.header, self.eeg.values, self.reading)

    def to_raw(self, marks: Sequence[Mark]) -> tuple[mne.io.BaseRaw, list[str]]:
        """Make a Raw that carries `marks` and the gaps, with all the warnings so far."""
        sfreq, rate_warnings = working_rate(self.clock, self.eeg.header.sfreq)
        raw, unit_warnings = make_raw(self.eeg.header.channels, self.eeg.values, sfreq, self.reading)
        annotate(raw, [*marks, *gap_marks(self.clock)])
        return raw, [*self.warnings, *rate_warnings, *unit_warnings]


def trigger_columns(header: StreamHeader, reading: Reading) -> list[int]:
    """Find the channels of a stream that may carry triggers."""
    with suppress(InputError):  # the names in `reading` are those of another stream
        return [column for column, each in enumerate(settle_channels(header.channels, reading)) if each.type == "stim"]
    return []


def stream_pulses(header: StreamHeader, values: np.ndarray, reading: Reading) -> Pulses | None:
    """Decode the trigger channel among (samples, channels) `values`, if there is one."""
    channels = {header.channels[column].name: values[:, column] for column in trigger_columns(header, reading)}
    return busiest_pulses(channels, reading.trigger_mask, reading.trigger_codes)


def read_xdf(path: Path, reading: Reading) -> Recording:
    """Read an XDF file by itself, with the events of its marker streams and of its trigger channel."""
    file = XdfFile.read(path, reading)
    markers = sorted(_markers(file)) if reading.events != "triggers" else []
    labels = [label for _, label in markers]
    positions, recorded = file.clock.locate(np.array([time for time, _ in markers]))
    samples = np.rint(positions).astype(int)
    marks: list[Mark] = []
    warnings: list[str] = []
    if reading.events != "annotations" and (pulses := file.pulses()):
        codes = np.array([code_of(label) or 0 for label in labels], int)
        coded = recorded & (codes > 0)
        samples[coded], marks, warnings = _merge_pulses(positions[coded], codes[coded], pulses.table, file.clock.sfreq)
        warnings += pulses.warnings
    marks += [Mark(sample, label) for sample, label in zip(samples, labels, strict=True)]
    marks += [bad(sample, GAP) for sample in np.unique(samples[~recorded])]
    if not recorded.all():
        warnings.append(f"{(~recorded).sum()} marker(s) fall where no EEG was recorded, and cannot be analysed.")
    raw, file_warnings = file.to_raw(marks)
    return Recording(raw, (path,), (*file_warnings, *warnings), acquisition=file.acquisition)


def _merge_pulses(
    positions: np.ndarray, codes: np.ndarray, pulses: pd.DataFrame, sfreq: float
) -> tuple[np.ndarray, list[Mark], list[str]]:
    """Give numeric markers their samples, and make events of the pulses that are not merely the markers again.

    If most markers keep step with pulses, they are the same events: a pulse then gives the time and a marker the label.
    """
    _, firsts, copies = np.unique(
        np.column_stack([np.rint(positions), codes]), axis=0, return_index=True, return_inverse=True
    )
    found = reconcile(positions[firsts], codes[firsts], pulses, sfreq)
    in_step = (found.pulse_codes > 0) & ~found.displaced
    if 2 * in_step.sum() <= min(len(pulses), len(firsts)):
        others = pulses[~pulses["code"].isin(codes)]
        warning = (
            f"{len(pulses) - len(others)} trigger pulse(s) have the markers' codes but not their times. "
            "Only the markers are used, and may be shifted."
        )
        return np.rint(positions).astype(int), pulse_marks(others), [warning] * (len(others) < len(pulses))
    count = (~in_step | (found.pulse_codes != codes[firsts])).sum() + len(found.unexplained)
    warnings = [f"The markers and the trigger channel disagree on {count} event(s). The markers' codes are used."]
    return found.samples[copies], pulse_marks(found.unexplained), warnings * bool(count)


def _choose_eeg(path: Path, streams: list[Stream], wanted: str | None) -> Stream:
    signals = {number: stream for number, stream in enumerate(streams, start=1) if _is_signal(stream)}
    if wanted:
        candidates = [s for n, s in signals.items() if wanted in (s.header.name, s.header.source_id, str(n))]
    else:
        candidates = [s for s in signals.values() if s.header.type.lower() == "eeg"] or list(signals.values())
    if len(candidates) == 1:
        return candidates[0]
    found = "; ".join(f"{n}: {s.header} with {len(s.stamps)} samples" for n, s in enumerate(streams, start=1))
    choose = "Choose one by name or number: --set input.stream=NAME"
    if candidates:
        raise InputError(f"{path} holds several streams that could be the EEG: {found}. {choose}")
    if signals:
        raise NoEegError(f'{path} holds no EEG samples in a stream "{wanted}". Found: {found}. {choose}')
    raise NoEegError(f"{path} holds no EEG samples. Found: {found or 'no streams'}. Give a recording with EEG.")


def _is_signal(stream: Stream) -> bool:
    header = stream.header
    if header.sfreq or header.format == "string":
        return header.is_signal and len(stream.stamps) > 0 and not _is_typed_as_events(header)
    return header.type.lower() == "eeg" and len(stream.stamps) > 1 and np.ptp(stream.stamps) > 0


def _is_typed_as_events(header: StreamHeader) -> bool:
    return any(word in header.type.lower() for word in _EVENT_TYPES)


def _with_a_rate(eeg: Stream) -> Stream:
    """Some drivers declare no rate for EEG that has one."""
    sfreq = eeg.header.sfreq or float(f"{np.clip((len(eeg.stamps) - 1) / np.ptp(eeg.stamps), 1e-3, 1e6):.3g}")
    return replace(eeg, header=replace(eeg.header, sfreq=sfreq))


def _markers(file: XdfFile) -> Iterator[tuple[float, str]]:
    wanted, names = file.reading.markers, [stream.header.name for stream in file.others]
    for name in wanted or ():
        if name not in names:
            raise InputError(f'{file.path} has no marker stream "{name}". {suggestion(name, names)}')
    for stream in file.others:
        header = stream.header
        has_events = header.format == "string" or _is_typed_as_events(header)
        has_events |= not header.sfreq and len(header.channels) == 1
        if (has_events and header.name != TRIAL_STREAM) if wanted is None else header.name in wanted:
            yield from ((time, label) for time, label in _events_of(stream) if label)


def _events_of(stream: Stream) -> Iterator[tuple[float, str]]:
    header, stamps, values = stream.header, stream.stamps, stream.values
    if header.format == "string":
        return zip(stamps, (value.replace("\0", "").strip() for value in values[:, 0]), strict=True)
    if header.type.lower() == "annotations":  # mne-lsl gives each label a channel
        return ((stamps[row], header.channels[column].name) for row, column in np.argwhere(values))
    if header.sfreq and len(stamps):
        return ((stamps[sample], label) for sample, label, _ in pulse_marks(find_pulses(values[:, 0]).table))
    return zip(stamps, (f"{value:.10g}" for value in values[:, 0].tolist()), strict=True)
