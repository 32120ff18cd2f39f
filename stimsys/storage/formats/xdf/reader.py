"""An XDF file as a recording: which stream is the EEG, and on which of its samples each marker falls."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import mne
import numpy as np
import pandas as pd

from stimsys.base.errors import InputError, suggestion
from stimsys.storage.channels.acquisition import Acquisition
from stimsys.storage.channels.units import make_raw
from stimsys.storage.events.agreement import reconcile
from stimsys.storage.events.amplifier_streams import AmplifierStreams, ReceivedTriggers, timing_columns
from stimsys.storage.events.labels import code_of
from stimsys.storage.events.marker_streams import ARRIVALS, belongs_to
from stimsys.storage.events.marks import (
    GAP,
    Mark,
    annotate,
    bad,
    gap_marks,
    gap_warnings,
    pulse_marks,
    stall_warnings,
    wander_warnings,
    working_rate,
)
from stimsys.storage.events.timing_sources import marker_warnings, named_marker_streams
from stimsys.storage.events.transport_delay import SentTriggers
from stimsys.storage.events.trigger_channel import find_pulses
from stimsys.storage.formats.xdf.chunks import read_streams
from stimsys.storage.reading import Reading
from stimsys.storage.recording import NoEegError, Recording
from stimsys.storage.streams.header import TRIAL_STREAM, StreamHeader
from stimsys.storage.streams.sample_clock import SampleClock
from stimsys.storage.streams.stream import Stream

_EVENT_TYPES = ("marker", "event", "trig", "stim", "annotation")


@dataclass(frozen=True)
class XdfFile:
    """An XDF file whose EEG stream has been singled out and timed."""

    path: Path
    streams: AmplifierStreams
    warnings: tuple[str, ...]

    @classmethod
    def read(cls, path: Path, reading: Reading, *, triggers_only: bool = False, stamps_only: bool = False) -> Self:
        """Read `path`. The EEG is the stream that `reading` names, or else the only one that it can be.

        With `triggers_only`, the EEG itself is not kept. With `stamps_only`, its stamps are fitted just as they are.
        """

        def narrow(header: StreamHeader) -> list[int]:
            return timing_columns(header, reading)

        found, damaged = read_streams(path, narrow if triggers_only else None)
        eeg = _choose_eeg(path, found, reading)
        others = tuple(stream for stream in found if stream is not eeg)
        eeg = _with_a_rate(eeg)
        if stamps_only:
            streams = AmplifierStreams(eeg, others, reading, SampleClock.fit(eeg.stamps, eeg.header.sfreq))
        else:
            streams = AmplifierStreams.timed(eeg, others, reading)
        warnings = [*gap_warnings(streams.clock), *stall_warnings(streams.clock), *wander_warnings(streams.clock)]
        if damaged:
            warnings.insert(0, "The file is damaged or cut off. All that could be read of it is used.")
        return cls(path, streams, tuple(warnings))

    @property
    def eeg(self) -> Stream:
        """The EEG stream."""
        return self.streams.eeg

    @property
    def clock(self) -> SampleClock:
        """When each sample of the EEG was taken."""
        return self.streams.clock

    @property
    def acquisition(self) -> Acquisition:
        """The reference, ground and mains frequency."""
        return Acquisition.of_stream(self.eeg.header, self.streams.reading)

    def to_raw(self, marks: Sequence[Mark]) -> tuple[mne.io.BaseRaw, list[str]]:
        """Make a Raw that carries `marks` and the gaps, with all the warnings so far."""
        eeg = self.eeg
        sfreq, rate_warnings = working_rate(self.clock, eeg.header.sfreq)
        raw, unit_warnings = make_raw(eeg.header.channels, eeg.values, sfreq, self.streams.reading)
        annotate(raw, [*marks, *gap_marks(self.clock)])
        return raw, [*self.warnings, *rate_warnings, *unit_warnings]


def read_xdf(path: Path, reading: Reading) -> Recording:
    """Read an XDF file by itself, with the events of its marker streams and the amplifier's own triggers."""
    file = XdfFile.read(path, reading)
    amplifier_markers = _amplifier_markers(file.streams)
    markers = sorted(_markers(file, but=amplifier_markers)) if reading.events != "triggers" else []
    labels = [label for _, label in markers]
    positions, recorded = file.clock.locate(np.array([time for time, _ in markers]))
    samples = np.rint(positions).astype(int)
    codes = np.array([code_of(label) or 0 for label in labels], int)
    coded = recorded & (codes > 0)

    marks: list[Mark] = []
    warnings: list[str] = []
    sent = SentTriggers(positions[coded], codes[coded])
    if reading.events != "annotations" and (triggers := _own_triggers(file.streams, amplifier_markers, sent)):
        samples[coded], marks, warnings = _merge_pulses(sent.positions, sent.codes, triggers.pulses, file.clock.sfreq)
        marks += triggers.remarks
        warnings += triggers.warnings
    marks += [Mark(sample, label) for sample, label in zip(samples, labels, strict=True)]
    marks += [bad(sample, GAP) for sample in np.unique(samples[~recorded])]
    if not recorded.all():
        warnings.append(f"{(~recorded).sum()} marker(s) fall where no EEG was recorded, and cannot be analysed.")
    raw, file_warnings = file.to_raw(marks)
    return Recording(raw, (path,), (*file_warnings, *warnings), acquisition=file.acquisition)


@dataclass(frozen=True)
class _OwnTriggers:
    """The triggers that the amplifier received, and what else its marker streams say."""

    pulses: pd.DataFrame
    remarks: Sequence[Mark]
    warnings: Sequence[str]


def _amplifier_markers(streams: AmplifierStreams) -> list[Stream]:
    """Find the marker streams that are to be read as the amplifier's triggers, and not as plain labels."""
    reading = streams.reading
    if reading.trigger_stream:
        return named_marker_streams(streams, reading.trigger_stream)
    if reading.trigger_stream is False or reading.events == "annotations":
        return []
    found = [each for each in streams.others if belongs_to(each.header, streams.eeg.header)]
    return [each for each in found if reading.markers is None or each.header.name in reading.markers]


def _own_triggers(streams: AmplifierStreams, markers: Sequence[Stream], sent: SentTriggers) -> _OwnTriggers | None:
    """Take the triggers from the trigger channel or, if one has far more to tell, from a marker stream."""
    in_channel = streams.channel_pulses()
    in_streams = [streams.in_stream(each, sent) for each in markers]
    remarks = [
        Mark(round(sample), label)
        for each in in_streams
        if each.markers and streams.reading.events != "triggers"
        for label, sample in each.markers.remarks.itertuples(index=False)
    ]
    best = max(in_streams, key=lambda each: (each.matches, each.pulses["code"].nunique()), default=None)
    if best and (streams.reading.trigger_stream or not in_channel or len(best.pulses) > 2 * len(in_channel.table)):
        return _OwnTriggers(best.pulses, remarks, _stream_warnings(best, streams.clock.sfreq))
    if in_channel:
        return _OwnTriggers(in_channel.table, remarks, in_channel.warnings)
    return None


def _stream_warnings(received: ReceivedTriggers, sfreq: float) -> list[str]:
    assert received.markers
    warnings = marker_warnings(received, sfreq)
    triggers = received.markers.triggers
    if received.markers.stamping == "chunk" and received.matches < len(triggers) / 2:
        error = (triggers["last"] - triggers["first"]).median() / 2 / sfreq
        warnings.append(
            f"The markers of {received.source} are stamped by the chunk. Each event was put in the middle of its "
            f"chunk, and may be off by {1000 * error:.0f} ms either way."
        )
    return warnings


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


def _choose_eeg(path: Path, streams: list[Stream], reading: Reading) -> Stream:
    wanted = reading.stream
    signals = {number: stream for number, stream in enumerate(streams, start=1) if _is_signal(stream)}
    candidates = [s for n, s in signals.items() if not wanted or wanted in (s.header.name, s.header.source_id, str(n))]
    of_the_type = [s for s in candidates if s.header.type.lower() == (reading.stream_type or "eeg").lower()]
    if of_the_type or reading.stream_type:
        candidates = of_the_type
    if len(candidates) == 1:
        return candidates[0]
    found = "; ".join(f"{n}: {s.header} with {len(s.stamps)} samples" for n, s in enumerate(streams, start=1))
    choose = "Choose one by name or number: --set input.stream=NAME"
    if candidates:
        raise InputError(f"{path} holds several streams that could be the EEG: {found}. {choose}")
    if signals and reading.stream_type:
        raise NoEegError(f'{path} holds no such stream of type "{reading.stream_type}". Found: {found}. {choose}')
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


def _markers(file: XdfFile, *, but: Sequence[Stream]) -> Iterator[tuple[float, str]]:
    wanted, others = file.streams.reading.markers, file.streams.others
    names = [stream.header.name for stream in others]
    for name in wanted or ():
        if name not in names:
            raise InputError(f'{file.path} has no marker stream "{name}". {suggestion(name, names)}')
    for stream in others:
        counts = _has_events(stream.header) if wanted is None else stream.header.name in wanted
        if counts and all(stream is not each for each in but):
            yield from ((time, label) for time, label in _events_of(stream) if label)


def _has_events(header: StreamHeader) -> bool:
    if header.name == TRIAL_STREAM or header.type == ARRIVALS:
        return False
    is_irregular = not header.sfreq and len(header.channels) == 1
    return header.format == "string" or _is_typed_as_events(header) or is_irregular


def _events_of(stream: Stream) -> Iterator[tuple[float, str]]:
    header, stamps, values = stream.header, stream.stamps, stream.values
    if header.format == "string":
        return zip(stamps, (value.replace("\0", "").strip() for value in values[:, 0]), strict=True)
    if header.type.lower() == "annotations":  # mne-lsl gives each label a channel
        return ((stamps[row], header.channels[column].name) for row, column in np.argwhere(values))
    if header.sfreq and len(stamps):
        return ((stamps[sample], label) for sample, label, _ in pulse_marks(find_pulses(values[:, 0]).table))
    return zip(stamps, (f"{value:.10g}" for value in values[:, 0].tolist()), strict=True)
