"""The mock amplifier by itself, outside a session, in the calling process."""

import logging
import math
import time
from collections.abc import Callable
from pathlib import Path

from stimsys.hardware.rig.settings import Rig
from stimsys.hardware.triggers.boxes import BOXES
from stimsys.live.processes.interrupts import stop_requests
from stimsys.storage.reading import Reading

log = logging.getLogger(__name__)

Tell = Callable[[str], object]


def run_amplifier(rig: Rig, seed: int, *, duration: float | None, tell: Tell) -> None:
    """Stream the rig's mock amplifier until `duration` is over or Ctrl-C."""
    from stimsys.simulation.amplifier.mock import open_mock  # the recorder is spared the import of MNE

    assert rig.simulation
    assert rig.eeg
    box = rig.simulated_box() or BOXES["generic"]
    with open_mock(rig.simulation, rig.eeg.stream, seed, box) as mock, stop_requests() as stopping:
        mock.faults.origin = mock.amplifier.start
        lines = [f"Streaming {mock.eeg}, seed {seed}. Ctrl-C stops.", *mock.notes(), f"Trigger port: {mock.port}"]
        tell("\n".join(lines))
        end = time.monotonic() + (math.inf if duration is None else duration)
        while not stopping.is_set() and time.monotonic() < end:
            mock.wait()
            mock.step()


def replay_recording(path: Path, reading: Reading, name: str, *, duration: float | None, tell: Tell) -> None:
    """Stream a recording from when its first client connects, until it or `duration` is over or Ctrl-C."""
    from stimsys.simulation.amplifier.replay import Replay
    from stimsys.storage.readers import read_one

    recording = read_one(path, reading)
    for warning in recording.warnings:
        log.warning("%s", warning)
    replay = Replay(recording, name)
    with stop_requests() as stopping:
        tell(f"Offering {replay.header} and {replay.marker_header}. The replay starts when a client connects.")
        replay.play(stopping, math.inf if duration is None else duration)
    tell("The replay is over.")
