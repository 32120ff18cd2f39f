"""The recorder by itself, outside a session, in the calling process."""

import logging
import math
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path

from stimsys.base.errors import InputError
from stimsys.hardware.lsl.scope import use_scope
from stimsys.hardware.lsl.streams import FoundStream, find_streams, header_of, visible_streams
from stimsys.hardware.rig.settings import Scope
from stimsys.live.processes.interrupts import stop_requests
from stimsys.live.recording import recorder as recording
from stimsys.live.recording.tap import Tap
from stimsys.live.recording.trigger_streams import possible_trigger_streams
from stimsys.storage.formats.xdf.writer import recording_exists
from stimsys.storage.streams.header import markers_of

log = logging.getLogger(__name__)

Tell = Callable[[str], object]


def record_streams(
    names: Sequence[str], path: Path, *, duration: float | None, scope: Scope, tell: Tell
) -> dict[str, int]:
    """Record until `duration` is over or Ctrl-C. Return the number of samples of each stream."""
    if path.exists():
        raise recording_exists(path)
    if path.suffix.lower() != ".xdf":
        raise InputError(f"The recording will be XDF, so {path} must end in .xdf.")
    if duration is not None and not duration > 0:
        raise InputError(f"--duration must be above 0, and {duration:g} is not.")
    use_scope(scope)
    way_out = "Start the stream or correct --stream; if it is on another computer, add --scope lan."
    with closing(recording.Recorder()) as recorder:
        found = find_streams((), _with_companions(names), way_out=way_out)
        recorder.subscribe([*found, *_trigger_streams_of(found)])
        path.parent.mkdir(parents=True, exist_ok=True)
        recorder.start(path)
        labels = _labels(recorder.taps)
        counts = Counter(dict.fromkeys(labels.values(), 0))
        recorder.on_samples = lambda tap, stamps, _: counts.update({labels[tap]: len(stamps)})
        tell(f"Recording {', '.join(str(tap.header) for tap in recorder.taps)}. Ctrl-C stops.")
        end = math.inf if duration is None else time.monotonic() + duration
        faults: tuple[str, ...] = ()
        with stop_requests() as stopping:
            while not stopping.is_set() and (left := end - time.monotonic()) > 0:
                time.sleep(min(recording.STEP, left))
                recorder.step()
                before, faults = faults, recorder.faults()
                for fault in set(faults) - set(before):
                    log.warning("%s", fault)
                if before and not faults:
                    tell("All streams are being recorded again.")
            recorder.close()
    return counts


def _trigger_streams_of(found: Sequence[FoundStream]) -> list[FoundStream]:
    """Find the amplifiers' own marker streams. That takes a second, in which no samples should be piling up."""
    markers = []
    for each in found:
        header = header_of(each.info)
        if header.is_signal:
            markers += possible_trigger_streams(header, each.info.hostname(), strangers=False)
    return markers


def _labels(taps: Sequence[Tap]) -> dict[Tap, str]:
    """Call each stream by its name, and by its type too if it shares that name."""
    namesakes = Counter(tap.header.name for tap in taps)
    return {
        tap: tap.header.name if namesakes[tap.header.name] == 1 else f"{tap.header.name} ({tap.header.type})"
        for tap in taps
    }


def _with_companions(names: Sequence[str]) -> list[str]:
    """Add the marker streams that belong to the named ones."""
    deadline = time.monotonic() + 5.0
    visible: set[str] = set()
    while not set(names) <= visible and time.monotonic() < deadline:
        visible = {info.name() for info in visible_streams()}
    companions = [markers_of(name) for name in names if markers_of(name) in visible]
    return list(dict.fromkeys([*names, *companions]))
