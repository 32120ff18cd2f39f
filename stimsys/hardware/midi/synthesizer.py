"""A synthesizer on a MIDI port."""

from contextlib import suppress
from typing import Any

import mido
from pylsl import local_clock

from stimsys.base.errors import InputError, missing_extra
from stimsys.hardware.midi.jack_server import JackWatch
from stimsys.hardware.midi.ports import DRIVER_ERRORS, find_port, namesakes
from stimsys.hardware.rig.settings import Midi

_APIS = {"default": "mido.backends.rtmidi", "jack": "mido.backends.rtmidi/UNIX_JACK"}
_SUSTAIN = 64
_ALL_NOTES_OFF = 123


class Synthesizer:
    """An open port that knows which keys are down, so that none is left down.

    A port that fails is remembered as down until `reopen` brings it back.
    """

    def __init__(self, midi: Midi) -> None:
        names = midi_outputs(midi.api)
        way_out = "Start the synthesizer, or set midi.port in the rig to a name that fits only one."
        self.name = find_port(midi.port, names, "outputs", way_out=way_out)
        self.failure: str | None = None
        self.confirmed_at: float = local_clock()
        """When the port was last seen."""
        self._api = midi.api
        self._jack: JackWatch | None = None
        self._down: set[tuple[int, int]] = set()
        self._namesakes_at_start = len(namesakes(self.name, names))
        try:
            self._open(self.name)
        except OSError as error:
            raise InputError(f'Cannot open the MIDI output "{self.name}": {error}. Close what else uses it.') from None

    def send(self, message: mido.Message) -> None:
        """Send one message now, unless the port is down."""
        if self.failure is not None:
            return
        if message.type == "note_on":
            self._down.add((message.channel, message.note))
        try:
            self._port.send(message)
        except DRIVER_ERRORS as error:  # only Windows tells
            self.failure = str(error)
            return
        if message.type == "note_off":
            self._down.discard((message.channel, message.note))

    def watch(self) -> None:
        """Notice that the port has left the list, which is the only sign under ALSA and JACK."""
        if self.failure is not None:
            return
        if self._jack and self._jack.ended.is_set():
            self.failure = "the JACK server has ended"
            return
        asked_at = local_clock()
        try:
            names = self._port._rt.get_ports()  # mido's own listing opens two new clients, which takes too long
        except DRIVER_ERRORS as error:
            self.failure = str(error)
            return
        if len(namesakes(self.name, names)) < self._namesakes_at_start:
            self.failure = "it is no longer listed"
        else:
            self.confirmed_at = asked_at

    def reopen(self) -> None:
        """Try once to open a failed port again. This can take a while, so call it when no trigger is due."""
        self._close_port()
        with suppress(InputError, *DRIVER_ERRORS):
            alike = namesakes(self.name, midi_outputs(self._api))
            if len(alike) == self._namesakes_at_start == 1:
                self._open(alike[0])
            elif len(alike) >= self._namesakes_at_start and self.name in alike:
                self._open(self.name)

    def release_all(self) -> None:
        """Release each key by name, since not every synthesizer obeys "all notes off", and then send that too."""
        for channel, note in sorted(self._down):
            self.send(mido.Message("note_off", channel=channel, note=note))
        for channel in range(16):
            for control in (_SUSTAIN, _ALL_NOTES_OFF):
                self.send(mido.Message("control_change", channel=channel, control=control, value=0))

    def close(self) -> None:
        """Fall silent and free the port."""
        self.release_all()
        self._close_port()

    def _open(self, name: str) -> None:
        self._port = _backend(self._api).open_output(name)
        if self._api == "jack":
            self._jack = JackWatch()
        self.name = name
        self.failure = None
        self.confirmed_at = local_clock()
        self.release_all()  # the last chord may have been cut off, in this run or an earlier one

    def _close_port(self) -> None:
        with suppress(*DRIVER_ERRORS):
            self._port.close()
        if self._jack:
            self._jack.close()


def midi_outputs(api: str = "default") -> list[str]:
    """List the MIDI outputs."""
    try:
        return list(_backend(api).get_output_names())
    except (OSError, SystemError, ValueError) as error:
        reason = str(error).rstrip(".")
        raise InputError(f"MIDI is not available: {reason}. Start the MIDI service, or check midi.api.") from None


def _backend(api: str) -> Any:
    try:
        return mido.Backend(_APIS[api], load=True, use_environ=False)
    except ImportError:
        raise missing_extra("Live MIDI", "python-rtmidi", "lab") from None
