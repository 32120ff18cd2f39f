"""A subscription to one LSL stream, which outlasts the stream's restarts."""

import math
from collections.abc import Iterator

import numpy as np
import pylsl
from pylsl import local_clock
from pylsl.util import LostError
from pylsl.util import TimeoutError as LslTimeoutError

from stimsys.base.errors import InputError
from stimsys.hardware.lsl.streams import StreamQuery, header_of, xml_of
from stimsys.live.recording.unix_time import is_unix_time, unix_offset

LONGEST_AGE = 1.0
"""A sample whose time stamp is further than this from its arrival was stamped by some other clock."""

_BUFFER = 360  # seconds that liblsl holds for us if we cannot write
_VALUES_PER_PULL = 2**18
_TIME_TO_CONNECT = 5.0
_SILENCE = 1.0
_OFFSET_EVERY = 5.0


class Tap:
    """Pulls a stream's samples and clock offsets, and says what is wrong with it."""

    def __init__(self, query: StreamQuery, info: pylsl.StreamInfo) -> None:
        self.query = query
        self._inlet: pylsl.StreamInlet | None = None
        try:
            inlet, full = _subscribe(info)
        except (LostError, LslTimeoutError):
            raise InputError(
                f'The LSL stream "{query.name}" is visible but does not answer. Restart its program, and check that '
                "no firewall blocks it."
            ) from None
        self.header, self.header_xml = header_of(full), xml_of(full)
        self.host = full.hostname()
        self._length = max(16, _VALUES_PER_PULL // len(self.header.channels)) if self.header.is_signal else 64
        self._buffer = (
            None if inlet.np_dtype is None else np.empty((self._length, info.channel_count()), inlet.np_dtype)
        )
        self._resolver: pylsl.ContinuousResolver | None = None
        self._changed = self._measured = self._has_samples = False
        self.has_unix_time = False
        """Whether the stream is stamped with the time of day, which `offset` then allows for."""
        self._offset_due, self._correction = -math.inf, 0.0
        self.age = 0.0
        """From the time stamp of the latest sample to its arrival."""
        self.offset = 0.0
        """What to add to the stream's time stamps to get our clock."""
        self._adopt(inlet, full)

    def pull(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Hand over what has arrived, as stamps and (samples, channels) values. The next pull reuses the values."""
        while self._inlet:
            try:
                values, stamps = self._inlet.pull_chunk(0.0, self._length, self._buffer, as_numpy=True)
            except LostError:
                self._inlet = None
                return
            if len(stamps):
                self._take_first_stamp(stamps[-1])
                self._arrived = local_clock()
                self.age = self._arrived - stamps[-1] - self.offset
                if abs(self.age) < LONGEST_AGE or not self._measured:
                    self._on_time = self._arrived
                yield stamps, values
            if len(stamps) < self._length:
                return

    def measure_offset(self, *, patience: float = 0.0) -> tuple[float, float] | None:
        """If one is due and ready, give a new clock offset and its time on the stream's clock."""
        inlet = self._inlet
        if not inlet or local_clock() < self._offset_due:
            return None
        try:
            self._correction = inlet.time_correction(patience)
        except (LostError, LslTimeoutError):
            return None
        self.offset = unix_offset() if self.has_unix_time else self._correction
        self._measured, self._offset_due = True, local_clock() + _OFFSET_EVERY
        return local_clock() - self.offset, self.offset

    @property
    def knows_its_clock(self) -> bool:
        """Whether the offsets are final. Only a signal's first samples show which clock stamps it."""
        return self._has_samples or not self.header.is_signal

    def close(self) -> None:
        """Leave the stream."""
        self._inlet = None

    def repeat_offset(self) -> None:
        """Make the next offset due now."""
        self._offset_due = -math.inf

    def fault(self) -> str | None:
        """Say what is wrong, if anything is."""
        name = f'The LSL stream "{self.header.name}"'
        if self._changed:
            return f"{name} came back with other channels or another rate. Start it again as it was: {self.header}."
        if self._is_quiet():
            return f"{name} {'sends no data' if self._inlet else 'is gone'}. Check the amplifier and its program."
        if self.header.is_signal and self._arrived - self._on_time > _SILENCE:
            return f"{name} has time stamps that are off the LSL clock. Restart its program."
        return None

    def recover(self) -> None:
        """If the stream has gone quiet and a successor is on offer, go over to that."""
        if not self._is_quiet():
            self._resolver = None
            return
        self._resolver = self._resolver or pylsl.ContinuousResolver(forget_after=2.0)
        offers = [info for info in self._resolver.results() if self.query.matches(info)]
        offers = [info for info in offers if not self._inlet or info.uid() != self.uid]
        if len(offers) != 1:
            return
        try:
            inlet, full = _subscribe(offers[0], patience=0.5)
        except (LostError, LslTimeoutError):
            self._resolver = None  # it still remembers the stream that has just gone
            return
        header = header_of(full)
        self._changed = any(
            getattr(header, key) != getattr(self.header, key) for key in ("channels", "sfreq", "format")
        )
        if not self._changed:
            self._adopt(inlet, full)

    def _take_first_stamp(self, stamp: float) -> None:
        if not self._has_samples and is_unix_time(stamp, self._correction):
            self.has_unix_time = True
            self.offset = unix_offset()
            self.repeat_offset()
        self._has_samples = True

    def _adopt(self, inlet: pylsl.StreamInlet, info: pylsl.StreamInfo) -> None:
        self._measured = self._has_samples = self.has_unix_time = False
        self.uid = info.uid()
        self._inlet = inlet
        self._arrived = self._on_time = local_clock()
        self.repeat_offset()

    def _is_quiet(self) -> bool:
        patience = _SILENCE + 2 / self.header.sfreq if self.header.is_signal else math.inf
        return not self._inlet or local_clock() - self._arrived > patience


def _subscribe(
    info: pylsl.StreamInfo, patience: float = _TIME_TO_CONNECT
) -> tuple[pylsl.StreamInlet, pylsl.StreamInfo]:
    # liblsl's own recovery works only for streams with a source ID, and would hide that anything happened.
    inlet = pylsl.StreamInlet(info, _BUFFER, recover=False)
    full = inlet.info(patience)
    inlet.open_stream(patience)
    return inlet, full
