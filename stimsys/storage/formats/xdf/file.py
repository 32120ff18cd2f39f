"""An XDF file whose EEG stream has been singled out, and whose samples have been timed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import mne
import numpy as np

from stimsys.base.errors import InputError
from stimsys.storage.channels.acquisition import Acquisition
from stimsys.storage.channels.units import make_raw
from stimsys.storage.events.amplifier_streams import AmplifierStreams, timing_columns
from stimsys.storage.events.marks import (
    Mark,
    annotate,
    gap_marks,
    gap_warnings,
    stall_warnings,
    wander_warnings,
    working_rate,
)
from stimsys.storage.formats.xdf.chunks import read_streams
from stimsys.storage.formats.xdf.markers import is_typed_as_events, without_false_rate
from stimsys.storage.reading import Reading
from stimsys.storage.recording import NoEegError
from stimsys.storage.streams.header import StreamHeader
from stimsys.storage.streams.sample_clock import SampleClock
from stimsys.storage.streams.stream import Stream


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
            if is_typed_as_events(header) or (len(header.channels) == 1 and header.type.lower() != "eeg"):
                return list(range(len(header.channels)))
            return timing_columns(header, reading)

        found, damaged = read_streams(path, narrow if triggers_only else None)
        eeg = _choose_eeg(path, found, reading)
        others = tuple(without_false_rate(stream) for stream in found if stream is not eeg)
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
        """Make a Raw that carries `marks` and the gaps, with all the warnings so far. It uses up the EEG's values."""
        eeg = self.eeg
        sfreq, rate_warnings = working_rate(self.clock, eeg.header.sfreq)
        raw, unit_warnings = make_raw(eeg.header.channels, eeg.values, sfreq, self.streams.reading, may_overwrite=True)
        annotate(raw, [*marks, *gap_marks(self.clock)])
        return raw, [*self.warnings, *rate_warnings, *unit_warnings]


def _choose_eeg(path: Path, streams: list[Stream], reading: Reading) -> Stream:
    numbered = list(enumerate(streams, start=1))
    signals = [(number, stream) for number, stream in numbered if _is_signal(stream)]
    candidates = [stream for number, stream in signals if _is_meant(reading.stream, number, stream.header)]
    wanted_type = (reading.stream_type or "eeg").lower()
    of_the_type = [stream for stream in candidates if stream.header.type.lower() == wanted_type]
    if of_the_type or reading.stream_type:
        candidates = of_the_type
    if len(candidates) == 1:
        return candidates[0]

    found = "; ".join(f"{number}: {each.header} with {len(each.stamps)} samples" for number, each in numbered)
    choose = "Choose one by name or number: --set input.stream=NAME"
    if candidates:
        raise InputError(f"{path} holds several streams that could be the EEG: {found}. {choose}")
    if signals and reading.stream_type:
        raise NoEegError(f'{path} holds no such stream of type "{reading.stream_type}". Found: {found}. {choose}')
    if signals:
        raise NoEegError(f'{path} holds no EEG samples in a stream "{reading.stream}". Found: {found}. {choose}')
    raise NoEegError(f"{path} holds no EEG samples. Found: {found or 'no streams'}. Give a recording with EEG.")


def _is_meant(wanted: str | None, number: int, header: StreamHeader) -> bool:
    return not wanted or wanted in (header.name, header.source_id, str(number))


def _is_signal(stream: Stream) -> bool:
    header = stream.header
    if header.sfreq or header.format == "string":
        return header.is_signal and len(stream.stamps) > 0 and not is_typed_as_events(header)
    return header.type.lower() == "eeg" and len(stream.stamps) > 1 and np.ptp(stream.stamps) > 0


def _with_a_rate(eeg: Stream) -> Stream:
    """Some drivers declare no rate for EEG that has one."""
    if eeg.header.sfreq:
        return eeg
    measured = np.clip((len(eeg.stamps) - 1) / np.ptp(eeg.stamps), 1e-3, 1e6)
    return replace(eeg, header=replace(eeg.header, sfreq=float(f"{measured:.3g}")))
