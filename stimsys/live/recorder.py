"""The recorder: LSL streams to an XDF file as they arrive."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from functools import partial
from pathlib import Path

import numpy as np
from pylsl import local_clock

from stimsys.errors import InputError, StimsysError
from stimsys.hardware.lsl import StreamQuery, find_streams
from stimsys.hardware.lsl_scope import use_scope
from stimsys.hardware.rig import Scope
from stimsys.live.gaps import GapWatch
from stimsys.live.messages import Health
from stimsys.live.recorder_messages import Connect, Connected, Excerpt, Gap, Peek, PulseSeen, Record, Recording
from stimsys.live.tap import Tap
from stimsys.live.worker import Link
from stimsys.storage.xdf_writer import XdfWriter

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
        self._disk_fault: str | None = None
        self._sync_due = self._boundary_due = self._written_at = 0.0

    def connect(self, queries: Sequence[StreamQuery], *, way_out: str) -> None:
        """Subscribe to streams."""
        found = list(zip(queries, find_streams(queries, way_out=way_out), strict=True))
        # Event streams first: a signal may start to flow as soon as it has a client.
        taps = {query: Tap(query, info) for query, info in sorted(found, key=lambda pair: pair[1].nominal_srate())}
        for tap in taps.values():
            tap.measure_offset()  # the first measurements take 0.6 s, so let them run side by side
        for tap in taps.values():
            tap.repeat_offset()
            if not tap.measure_offset(patience=_TIME_FOR_FIRST_OFFSET):
                raise InputError(
                    f'The LSL stream "{tap.header.name}" does not tell its time. Let UDP through the firewall.'
                )
        self.taps += [taps[query] for query in queries]

    def start(self, path: Path) -> None:
        """Write everything from now on to a new file."""
        self._file = XdfWriter(path)
        for tap in self.taps:
            self._file.add_stream(tap.header_xml)
            tap.repeat_offset()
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
        return (self._disk_fault,) if self._disk_fault else tuple(filter(None, (tap.fault() for tap in self.taps)))

    @property
    def is_behind(self) -> bool:
        """Whether samples are waiting for the disk."""
        return self._disk_fault is not None

    def close(self) -> None:
        """Write what is left, and the footers if there is room for them: the file can be read without."""
        if not self._file:
            return
        self.step()
        with suppress(OSError):
            self._file.close()
        self._file = None
        if self._disk_fault:
            raise StimsysError(
                f"The last {local_clock() - self._written_at:.0f} s of "
                f"{self._path} are lost: the disk did not take them."
            )

    def _drain(self, stream: int, tap: Tap) -> None:
        if (offset := tap.measure_offset()) and self._file:
            self._unwritten.append(partial(self._file.write_clock_offset, stream, *offset))
        for stamps, values in tap.pull():
            self.on_samples(tap, stamps, values)
            if self._file:
                self._unwritten.append(partial(self._file.write_samples, stream, stamps, values))
                self._write_all()
                if stream == 1 and self.first_sample_time is None:
                    self.first_sample_time = float(stamps[0] + tap.offset)
        self._write_all()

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


class _Lookout:
    """Tells the conductor whenever the trigger channel moves, and when samples were lost."""

    def __init__(self, link: Link, tap: Tap, columns: Sequence[int]) -> None:
        self._link, self._tap, self._columns = link, tap, list(columns)
        self._last: np.ndarray | None = None
        self._gaps = GapWatch(tap.header.sfreq)

    def watch(self, tap: Tap, stamps: np.ndarray, values: np.ndarray) -> None:
        if tap is self._tap:
            lines = values[:, self._columns]
            if self._last is not None and (lines != self._last).any():
                self._link.send(PulseSeen())
            self._last = lines[-1]
            if lost := self._gaps.lost(stamps):
                self._link.send(Gap(float(lost)))


class _Keeper:
    """Keeps the samples of one stream for the pre-flight check."""

    def __init__(self, tap: Tap) -> None:
        self._tap, self._age = tap, math.inf
        self._stamps, self._values = [np.empty(0)], [np.empty((0, len(tap.header.channels)), np.float32)]

    def keep(self, tap: Tap, stamps: np.ndarray, values: np.ndarray) -> None:
        if tap is self._tap:
            self._stamps.append(stamps + tap.offset)
            self._values.append(values.copy())
            self._age = min(self._age, tap.age)

    def excerpt(self) -> Excerpt:
        return Excerpt(np.concatenate(self._stamps), np.concatenate(self._values), self._age)


def record(link: Link, scope: Scope) -> None:
    """Run the recorder of a session."""
    use_scope(scope)
    with closing(Recorder()) as recorder:
        ignore, keeper, announced, health = recorder.on_samples, None, False, Health(())
        while True:
            message = link.receive(STEP)
            recorder.step()
            match message:
                case Connect(streams, way_out):
                    recorder.connect(streams, way_out=way_out)
                    link.send(Connected(tuple(tap.header for tap in recorder.taps)))
                case Peek(finish=False):
                    keeper = _Keeper(recorder.taps[0])
                    recorder.on_samples = keeper.keep
                case Peek(finish=True) if keeper:
                    link.send(keeper.excerpt())
                    recorder.on_samples, keeper = ignore, None
                case Record(path, trigger_columns):
                    recorder.on_samples = _Lookout(link, recorder.taps[0], trigger_columns).watch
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
