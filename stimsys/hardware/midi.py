"""A synthesizer on a MIDI port."""

from typing import Any

import mido

from stimsys.errors import InputError, missing_extra, quoted
from stimsys.hardware.rig import Midi

_APIS = {"default": "mido.backends.rtmidi", "jack": "mido.backends.rtmidi/UNIX_JACK"}
_SUSTAIN = 64
_ALL_NOTES_OFF = 123


class Synthesizer:
    """An open port that knows which keys are down, so that none is left down."""

    def __init__(self, midi: Midi) -> None:
        names = midi_outputs(midi.api)
        found = [name for name in names if name == midi.port] or [n for n in names if midi.port.lower() in n.lower()]
        if len(found) != 1:
            raise InputError(
                f'{len(found) or "No"} MIDI outputs match "{midi.port}". Found: {quoted(names)}.\n'
                "Start the synthesizer, or set midi.port in the rig to a name that fits only one."
            )
        try:
            self._port = _backend(midi.api).open_output(found[0])
        except OSError as error:
            raise InputError(f'Cannot open the MIDI output "{found[0]}": {error}. Close what else uses it.') from None
        self.name = found[0]
        self._down: set[tuple[int, int]] = set()
        self.release_all()  # an earlier run may have been killed in the middle of a chord

    def send(self, message: mido.Message) -> None:
        """Send one message now."""
        if message.type == "note_on":
            self._down.add((message.channel, message.note))
        self._port.send(message)
        if message.type == "note_off":
            self._down.discard((message.channel, message.note))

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
        self._port.close()


def midi_outputs(api: str = "default") -> list[str]:
    """List the MIDI outputs."""
    try:
        return list(_backend(api).get_output_names())
    except (OSError, SystemError, ValueError) as error:
        raise InputError(f"MIDI is not available: {error}. Start the MIDI service, or check midi.api.") from None


def _backend(api: str) -> Any:
    try:
        return mido.Backend(_APIS[api], load=True, use_environ=False)
    except ImportError:
        raise missing_extra("Live MIDI", "python-rtmidi", "lab") from None
