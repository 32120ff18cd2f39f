"""A vendor's program on real LSL outlets, in real time."""

import time
from typing import Any
from xml.etree.ElementTree import Element

import pylsl

from stimsys.hardware.rig.simulation import Simulation
from stimsys.hardware.triggers.boxes import Box
from stimsys.simulation.amplifier.real_time import STEP, Mock
from stimsys.simulation.amplifier.vendors.amplifier import VendorAmplifier
from stimsys.simulation.amplifier.vendors.streams import Push, Stream


class VendorMock(Mock):
    """Reads the LSL clock as each chunk arrives, and pushes at once."""

    amplifier: VendorAmplifier

    def __init__(self, settings: Simulation, name: str, seed: int, box: Box) -> None:
        amplifier = VendorAmplifier(settings, name, seed, unix_offset=_unix_offset())
        self._outlets: dict[Stream, pylsl.StreamOutlet] = {}
        super().__init__(amplifier, amplifier.program.eeg, box, amplifier.faults)

    def notes(self) -> list[str]:
        notes = [f"Also streaming {stream}." for stream in self.amplifier.program.streams[1:]]
        if not self.amplifier.device.has_trigger_input:
            notes.append("This amplifier has no trigger input, so it ignores what is written to the port.")
        return notes

    def wait(self) -> None:
        until_arrival = self.amplifier.next_arrival() - pylsl.local_clock()
        time.sleep(min(STEP, max(0.0, until_arrival)))

    def _open_outlets(self) -> None:
        self._outlets = {stream: _outlet(stream) for stream in self.amplifier.program.streams}

    def _close_outlets(self) -> None:
        self._outlets = {}

    def _send_until(self, now: float) -> None:
        self._deliver_until(now)  # first, so that the work of making the next samples does not delay the stamps
        self.amplifier.sample_until(now)

    def _deliver_until(self, now: float) -> None:
        while self.amplifier.next_arrival() <= now:
            pushes = self.amplifier.deliver(pylsl.local_clock())
            if not self.amplifier.is_running:
                self._close_outlets()
            elif not self._outlets:
                self._open_outlets()
            for push in pushes:
                self._push(push)

    def _push(self, push: Push) -> None:
        values = push.values.tolist() if push.stream.format == "string" else push.values
        self._outlets[push.stream].push_chunk(values, push.stamps.tolist())


def _unix_offset() -> float:
    """Compare the two clocks. An interruption between the readings can only make the difference smaller."""
    return max(time.time() - pylsl.local_clock() for _ in range(100))


def _outlet(stream: Stream) -> pylsl.StreamOutlet:
    shape = stream.channel_count, stream.sfreq, stream.format
    info = pylsl.StreamInfo(stream.name, stream.type, *shape, stream.source_id)
    _describe(info.desc(), stream.desc())
    return pylsl.StreamOutlet(info)


def _describe(node: Any, element: Element) -> None:
    for child in element:
        if child.text is None:
            _describe(node.append_child(child.tag), child)
        else:
            node.append_child_value(child.tag, child.text)
