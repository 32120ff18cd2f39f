"""The recorder: LSL streams to an XDF file as they arrive."""

from collections import deque
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from functools import partial
from pathlib import Path

import numpy as np
from pylsl import local_clock

from stimsys.base.errors import InputError, StimsysError
from stimsys.hardware.lsl.scope import use_scope
from stimsys.hardware.lsl.streams import FoundStream, StreamQuery, find_streams, header_of
from stimsys.hardware.rig.settings import Scope
from stimsys.live.processes.messages import Health
from stimsys.live.processes.worker import Link
from stimsys.live.recording.lookout import Keeper, Lookout
from stimsys.live.recording.marker_tap import MarkerTap
from stimsys.live.recording.messages import (
    Connect,
    Connected,
    Disconnect,
    FindTriggerStreams,
    Peek,
    Record,
    Recording,
    Subscription,
)
from stimsys.live.recording.tap import Tap
from stimsys.live.recording.trigger_streams import named_trigger_stream, possible_trigger_streams
from stimsys.storage.events.marker_streams import arrivals_header, is_marker_stream
from stimsys.storage.formats.xdf.writer import XdfWriter

STEP = 0.05
"""How often `Recorder.step` should be called."""

_SYNC_EVERY = 0.9  # with the step and the sync itself, that is once a second
_BOUNDARY_EVERY = 10.0
_TIME_FOR_FIRST_OFFSET = 5.0


class Recorder:
    """Drains its streams from the moment that it connects, and writes them once it has a file."""

    def __init__(self) -> None:
        self.taps: list[Tap] = []
        self.first_sample_time: float | None = None
        """Of the first stream, on our clock."""
        self.on_samples: Callable[[Tap, np.ndarray, np.ndarray], None] = lambda tap, stamps, values: None
        self._file: XdfWriter | None = None
        self._unwritten: deque[Callable[[], object]] = deque()
        self._arrival_streams: dict[Tap, int] = {}
        self._disk_fault: str | None = None
        self._sync_due = self._boundary_due = self._written_at = 0.0

    def connect(self, queries: Sequence[StreamQuery], names: Sequence[str] = (), *, way_out: str) -> None:
        """Subscribe to the one stream that each query means, and to each type of stream that has one of `names`."""
        self.subscribe(find_streams(queries, names, way_out=way_out))

    def subscribe(self, found: Sequence[FoundStream]) -> None:
        """Subscribe to those of the streams that are new."""
        known = {tap.uid for tap in self.taps}
        new = {each.info.uid(): each for each in found if each.info.uid() not in known}
        # Event streams first: a signal may start to flow as soon as it has a client.
        taps = {uid: _tap(new[uid]) for uid in sorted(new, key=lambda uid: new[uid].info.nominal_srate())}
        for tap in taps.values():
            tap.measure_offset()  # the first measurements take 0.6 s, so let them run side by side
        for tap in taps.values():
            tap.repeat_offset()
            if not tap.measure_offset(patience=_TIME_FOR_FIRST_OFFSET):
                raise InputError(
                    f'The LSL stream "{tap.header.name}" does not tell its time. Let UDP through the firewall.'
                )
        self.taps += [taps[uid] for uid in new]

    def find_trigger_streams(self, eeg: Tap, name: str | None = None, *, strangers: bool = False) -> None:
        """Subscribe to the marker stream of this `name` or, without one, to those that may be the amplifier's."""
        if name:
            self.subscribe([named_trigger_stream(name, eeg.header, eeg.host)])
            return
        for found in possible_trigger_streams(eeg.header, eeg.host, strangers=strangers):
            with suppress(InputError):  # nobody has asked for it, and the check says so if triggers are then missed
                self.subscribe([found])

    def disconnect(self, queries: Sequence[StreamQuery]) -> None:
        """Leave streams, which is possible until there is a file."""
        for tap in [tap for tap in self.taps if tap.query in queries]:
            tap.close()
            self.taps.remove(tap)

    def start(self, path: Path) -> None:
        """Write everything from now on to a new file."""
        self._file = XdfWriter(path)
        for tap in self.taps:
            self._file.add_stream(tap.header_xml)
            tap.repeat_offset()
            if isinstance(tap, MarkerTap):
                tap.arrivals.clear()
        self._path = path

    def step(self) -> None:
        """Move what has arrived to the disk. While the disk refuses, samples wait in liblsl's buffers."""
        try:
            self._write_all()
            for stream, tap in enumerate(self.taps, start=1):
                self._drain(stream, tap)
                tap.recover()
            self._secure()
            self._disk_fault, self._written_at = None, local_clock()
        except OSError as error:
            self._disk_fault = f"Cannot write to {self._path}: {error.strerror}. Free some space on that disk."

    def faults(self) -> tuple[str, ...]:
        """Say what is wrong. Streams are not judged while they are not being read."""
        if self._disk_fault:
            return (self._disk_fault,)
        faults = (tap.fault() for tap in self.taps)
        return tuple(fault for fault in faults if fault)

    @property
    def is_behind(self) -> bool:
        """Whether samples are waiting for the disk."""
        return self._disk_fault is not None

    def close(self) -> None:
        """Write what is left, and the footers if there is room for them: the file can be read without."""
        if self._file:
            self.step()
        for tap in self.taps:
            tap.close()
        if not self._file:
            return
        with suppress(OSError):
            self._file.close()
        self._file = None
        if self._disk_fault:
            raise StimsysError(
                f"The last {local_clock() - self._written_at:.0f} s of "
                f"{self._path} are lost: the disk did not take them."
            )

    def _drain(self, stream: int, tap: Tap) -> None:
        if tap.knows_its_clock and (offset := tap.measure_offset()) and self._file:
            self._unwritten.append(partial(self._file.write_clock_offset, stream, *offset))
        for stamps, values in tap.pull():
            self.on_samples(tap, stamps, values)
            if self._file:
                self._unwritten.append(partial(self._file.write_samples, stream, stamps, values))
                self._write_all()
                if stream == 1 and self.first_sample_time is None:
                    self.first_sample_time = float(stamps[0] + tap.offset)
        self._write_all()
        if self._file and isinstance(tap, MarkerTap):
            self._write_arrivals(self._file, tap)

    def _write_arrivals(self, file: XdfWriter, tap: MarkerTap) -> None:
        while tap.arrivals:
            if tap not in self._arrival_streams:
                self._arrival_streams[tap] = file.add_stream(arrivals_header(tap.header).to_xml())
            file.write_samples(self._arrival_streams[tap], *tap.arrivals[0])
            del tap.arrivals[0]

    def _write_all(self) -> None:
        while self._unwritten:
            self._unwritten[0]()
            self._unwritten.popleft()

    def _secure(self) -> None:
        now = local_clock()
        if self._file and now >= self._boundary_due:
            self._file.write_boundary()
            self._boundary_due = now + _BOUNDARY_EVERY
        if self._file and now >= self._sync_due:
            self._file.sync()
            self._sync_due = now + _SYNC_EVERY


def _tap(found: FoundStream) -> Tap:
    if is_marker_stream(header_of(found.info)):
        return MarkerTap(found.query, found.info)
    return Tap(found.query, found.info)


def _connected(recorder: Recorder) -> Connected:
    return Connected(tuple(Subscription(tap.query, tap.header) for tap in recorder.taps))


def record(link: Link, scope: Scope) -> None:
    """Run the recorder of a session."""
    use_scope(scope)
    with closing(Recorder()) as recorder:
        ignore = recorder.on_samples
        keeper: Keeper | None = None
        announced = False
        health = Health(())
        while True:
            message = link.receive(STEP)
            recorder.step()
            match message:
                case Connect(streams, way_out, names):
                    recorder.connect(streams, names, way_out=way_out)
                    link.send(_connected(recorder))
                case FindTriggerStreams(name, strangers):
                    recorder.find_trigger_streams(recorder.taps[0], name, strangers=strangers)
                    link.send(_connected(recorder))
                case Disconnect(streams):
                    recorder.disconnect(streams)
                case Peek(finish=False):
                    keeper = Keeper(recorder.taps)
                    recorder.on_samples = keeper.keep
                case Peek(finish=True) if keeper:
                    link.send(keeper.excerpt())
                    recorder.on_samples, keeper = ignore, None
                case Record(path):
                    recorder.on_samples = Lookout(link, recorder.taps[0], message).watch
                    try:
                        recorder.start(path)
                    except OSError as error:
                        raise StimsysError(f"Cannot write to {path}: {error.strerror}.") from None
            if recorder.first_sample_time is not None and not announced:
                link.send(Recording(recorder.first_sample_time))
                announced = True
            if announced and (faults := recorder.faults()) != health.faults:
                health = Health(faults, recorder.is_behind)
                link.send(health)
