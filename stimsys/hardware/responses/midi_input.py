"""A MIDI pad or keyboard. python-rtmidi is used directly, because mido drops the driver's times."""

import queue
import sys
from contextlib import suppress
from typing import Any

from pylsl import local_clock

from stimsys.base.errors import InputError, missing_extra
from stimsys.hardware.midi.jack_server import JackWatch
from stimsys.hardware.midi.ports import DRIVER_ERRORS, find_port, namesakes
from stimsys.hardware.responses.device import PATIENCE, Device, Stroke
from stimsys.hardware.responses.device_clock import DeviceClock
from stimsys.hardware.rig.responses import MidiResponses

_NOTE_OFF, _NOTE_ON, _KIND_BITS = 0x80, 0x90, 0xF0
_DRIVER_STEP = 0.001 if sys.platform == "win32" else 0.0002
_LOOK_EVERY = 0.25
_UNDER_JACK = "JACK hands notes over once a period, so each may be late by up to that long. Use a short period."


class MidiInput(Device):
    """Each note that begins is a press of the key with its number, and a tap with its velocity."""

    keys = frozenset(map(str, range(128)))

    def __init__(self, settings: MidiResponses) -> None:
        self.name = f"MIDI {settings.port}"
        self._settings = settings
        self._port_name: str | None = None
        self._jack: JackWatch | None = None
        self._look_at = 0.0

    def open(self) -> None:
        self._client = _client(self._settings.api)
        self._messages: queue.SimpleQueue[tuple[list[int], float, float]] = queue.SimpleQueue()
        self._clock = DeviceClock(_DRIVER_STEP)
        self._driver_time = 0.0
        try:
            self._connect()
        except BaseException:
            self.close()
            raise
        self.description = f'The MIDI input "{self._port_name}".'
        if self._settings.api == "jack":
            self.warning = _UNDER_JACK

    def read(self) -> list[Stroke]:
        try:
            message, delta, arrival = self._messages.get(timeout=PATIENCE)
        except queue.Empty:
            self._watch()
            return []
        self._driver_time += delta
        if len(message) != 3 or message[0] & _KIND_BITS not in (_NOTE_ON, _NOTE_OFF):
            return []
        struck_at = self._clock.time_of(self._driver_time, arrival)
        if self._clock.is_erratic:
            self.doubt = "Its driver does not keep time, so notes are timed as they arrive."
        status, note, velocity = message
        if status & _KIND_BITS == _NOTE_OFF or velocity == 0:
            return []
        return [Stroke(struck_at, str(note), float(velocity))]

    def close(self) -> None:
        with suppress(*DRIVER_ERRORS):
            self._client.close_port()
            self._client.delete()
        if self._jack:
            self._jack.close()
            self._jack = None

    def _connect(self) -> None:
        names = self._client.get_ports()
        name = self._choose_among(names)
        try:
            # A message that is filtered out can take its share of the time with it.
            self._client.ignore_types(sysex=False, timing=False, active_sense=False)
            self._client.set_callback(self._take)
            self._client.open_port(names.index(name))
            if self._settings.api == "jack":
                self._jack = JackWatch()
        except DRIVER_ERRORS as error:
            raise InputError(f'Cannot open the MIDI input "{name}": {error}. Close what else uses it.') from None
        self._port_name = name
        self._namesakes = len(namesakes(name, names))

    def _choose_among(self, names: list[str]) -> str:
        if self._port_name is None:
            way_out = "Plug the device in, or set port under [[responses]] in the rig to a name that fits only one."
            return find_port(self._settings.port, names, "inputs", way_out=way_out)
        alike = namesakes(self._port_name, names)
        if len(alike) == self._namesakes == 1:
            return alike[0]
        if len(alike) >= self._namesakes and self._port_name in alike:
            return self._port_name
        raise InputError(f'The MIDI input "{self._port_name}" is not back.')

    def _take(self, event: tuple[list[int], float], _data: object) -> None:
        self._messages.put((*event, local_clock()))

    def _watch(self) -> None:
        """A vanished port gives no error, but leaves the list."""
        if local_clock() < self._look_at:
            return
        self._look_at = local_clock() + _LOOK_EVERY
        if self._jack and self._jack.ended.is_set():
            raise OSError("the JACK server has ended")
        assert self._port_name
        if len(namesakes(self._port_name, self._client.get_ports())) < self._namesakes:
            raise OSError("it is no longer listed")


def midi_inputs() -> list[str]:
    """List the system's MIDI inputs."""
    client = _client("default")
    try:
        return list(client.get_ports())
    finally:
        client.delete()


def _client(api: str) -> Any:
    try:
        import rtmidi
    except ImportError:
        raise missing_extra("MIDI input", "python-rtmidi", "lab") from None
    if api == "jack" and rtmidi.API_UNIX_JACK not in rtmidi.get_compiled_api():
        raise InputError('There is no JACK MIDI on this system. Remove api = "jack" from the rig.')
    try:
        return rtmidi.MidiIn(rtmidi.API_UNIX_JACK if api == "jack" else rtmidi.API_UNSPECIFIED, name="stimsys")
    except (*DRIVER_ERRORS, SystemError) as error:
        reason = str(error).rstrip(".")
        raise InputError(f"MIDI is not available: {reason}. Start the MIDI service, or check api in the rig.") from None
