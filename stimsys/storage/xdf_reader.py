"""Reading XDF files. pyxdf parses them and aligns their clocks; samples and events are placed here."""

import logging
import struct
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self
from xml.etree.ElementTree import Element, ParseError

import mne
import numpy as np
import pandas as pd
import pyxdf

from stimsys.errors import InputError
from stimsys.storage.channels import make_raw
from stimsys.storage.eeg_stream import EegStream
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
from stimsys.storage.recording import Recording
from stimsys.storage.sample_clock import SampleClock
from stimsys.storage.streams import TRIAL_STREAM, StreamHeader
from stimsys.storage.witnesses import reconcile, stuck_line_warnings


@dataclass(frozen=True)
class Stream:
    """One recorded stream."""

    header: StreamHeader
    stamps: np.ndarray
    """On the recording computer's clock, with their jitter."""
    values: np.ndarray
    """Of shape (samples, channels)."""


class NoEegError(InputError):
    """A file holds no samples of EEG that can be read."""


@dataclass(frozen=True)
class XdfFile:
    """An XDF file whose EEG stream has been singled out and timed."""

    path: Path
    declared: EegStream
    eeg: Stream
    others: tuple[Stream, ...]
    clock: SampleClock
    warnings: tuple[str, ...]

    @classmethod
    def read(cls, path: Path, declared: EegStream, *, triggers_only: bool = False) -> Self:
        """Read `path`. The EEG is the stream that is `declared`, or else the only one that it can be."""
        streams, warnings = load_streams(path, declared.trigger_columns if triggers_only else None)
        eeg = _choose_eeg(path, streams, declared.stream)
        clock = SampleClock.fit(eeg.stamps, eeg.header.sfreq)
        others = tuple(stream for stream in streams if stream is not eeg)
        return cls(path, declared, eeg, others, clock, (*warnings, *gap_warnings(clock), *wander_warnings(clock)))

    def pulses(self) -> pd.DataFrame | None:
        """Find the pulses of the trigger channel, if there is one."""
        return self.declared.pulses(self.eeg.header, self.eeg.values)

    def to_raw(self, marks: Sequence[Mark]) -> tuple[mne.io.BaseRaw, list[str]]:
        """Make a Raw that carries `marks` and the gaps, with all the warnings so far."""
        sfreq, rate_warnings = working_rate(self.clock, self.eeg.header.sfreq)
        raw, unit_warnings = make_raw(self.declared.channels(self.eeg.header), self.eeg.values, sfreq)
        annotate(raw, [*marks, *gap_marks(self.clock)])
        return raw, [*self.warnings, *rate_warnings, *unit_warnings]


def read_xdf(path: Path) -> Recording:
    """Read an XDF file by itself, with the events of its marker streams and of its trigger channel."""
    file = XdfFile.read(path, EegStream())
    times, labels = _markers(file.others)
    positions, recorded = file.clock.locate(times)
    samples = np.rint(positions).astype(int)
    marks: list[Mark] = []
    warnings: list[str] = []
    if (pulses := file.pulses()) is not None:
        codes = np.array([int(label) if label.isdecimal() and len(label) < 6 else 0 for label in labels], int)
        coded = recorded & (codes > 0)
        samples[coded], marks, warnings = _merge_pulses(positions[coded], codes[coded], pulses, file.clock.sfreq)
        for column in file.declared.trigger_columns(file.eeg.header):
            warnings += stuck_line_warnings(file.eeg.values[:, column])
    marks += [Mark(sample, label) for sample, label in zip(samples, labels, strict=True)]
    marks += [bad(sample, GAP) for sample in np.unique(samples[~recorded])]
    if not recorded.all():
        warnings.append(f"{(~recorded).sum()} marker(s) fall where no EEG was recorded, and cannot be analysed.")
    raw, file_warnings = file.to_raw(marks)
    return Recording(raw, (path,), (*file_warnings, *warnings))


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


def load_streams(
    path: Path, columns_of: Callable[[StreamHeader], list[int]] | None = None
) -> tuple[list[Stream], list[str]]:
    """Read every stream, with a warning if the file is damaged. `columns_of` picks the channels to keep of signals."""
    headers: dict[int, tuple[StreamHeader, list[int] | slice]] = {}

    def declare(stream: int, loaded: dict[str, Any]) -> tuple[StreamHeader, list[int] | slice]:
        if stream not in headers:
            header = StreamHeader.from_xml(_element("info", loaded["info"]))
            headers[stream] = header, slice(None)
            if columns_of and header.is_signal:
                columns = columns_of(header)
                headers[stream] = replace(header, channels=tuple(header.channels[c] for c in columns)), columns
        return headers[stream]

    def narrow(values: Any, stamps: np.ndarray, loaded: dict[str, Any], stream: int) -> tuple[Any, ...]:
        header, columns = declare(stream, loaded)
        return values[:, columns] if header.is_signal else values, stamps, loaded

    try:
        with path.open("rb") as file, _pyxdf_errors() as errors:
            # pyxdf's dejittering would smooth over short gaps, and so shift the events around them.
            loaded, _ = pyxdf.load_xdf(file, on_chunk=narrow, dejitter_timestamps=False)
        streams = [_stream(declare(stream["info"]["stream_id"], stream)[0], stream) for stream in loaded]
    except (OSError, ValueError, KeyError, IndexError, TypeError, struct.error, ParseError) as error:
        raise NoEegError(f"{path} cannot be read as XDF ({error}). Check that it is a whole XDF recording.") from None
    return streams, ["The file is damaged or cut off. All that could be read of it is used."] if errors else []


def _stream(header: StreamHeader, loaded: dict[str, Any]) -> Stream:
    values = np.asarray(loaded["time_series"], dtype=object if header.format == "string" else None)
    return Stream(header, loaded["time_stamps"], values.reshape(len(values), len(header.channels)))


def _element(tag: str, content: object) -> Element:
    """Undo pyxdf's conversion of XML into dictionaries of lists."""
    element = Element(tag)
    if isinstance(content, dict):
        lists = {name: children for name, children in content.items() if isinstance(children, list)}
        element.extend([_element(name, child) for name, children in lists.items() for child in children])
    elif isinstance(content, str):
        element.text = content
    return element


def _choose_eeg(path: Path, streams: list[Stream], name: str | None) -> Stream:
    signals = [stream for stream in streams if stream.header.is_signal and len(stream.stamps)]
    if name:
        candidates = [stream for stream in signals if stream.header.name == name]
    else:
        candidates = [stream for stream in signals if stream.header.type.lower() == "eeg"] or signals
    if len(candidates) == 1:
        return candidates[0]
    found = ", ".join(f"{stream.header} with {len(stream.stamps)} samples" for stream in streams) or "no streams"
    if not candidates:
        raise NoEegError(f"{path} holds no EEG samples. Found: {found}. Give a recording with an EEG stream.")
    raise InputError(f"{path} holds several streams that could be the EEG: {found}. Give a recording with one.")


def _markers(streams: Sequence[Stream]) -> tuple[np.ndarray, list[str]]:
    events = sorted(
        (stamp, value.strip() if isinstance(value, str) else f"{value:.10g}")
        for stream in streams
        if not stream.header.is_signal and stream.header.name != TRIAL_STREAM
        for stamp, value in zip(stream.stamps, stream.values[:, 0], strict=True)
    )
    return np.array([stamp for stamp, _ in events]), [label for _, label in events]


@contextmanager
def _pyxdf_errors() -> Iterator[list[logging.LogRecord]]:
    """Collect the errors that pyxdf logs when it skips damage, and keep all its logging off the terminal."""
    errors: list[logging.LogRecord] = []

    def collect(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            errors.append(record)
        return False

    logger = logging.getLogger("pyxdf.pyxdf")
    logger.addFilter(collect)
    try:
        yield errors
    finally:
        logger.removeFilter(collect)
