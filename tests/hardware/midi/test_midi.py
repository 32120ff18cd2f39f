"""An unplugged synthesizer as ALSA and Windows show it, against a stand-in for mido's backend."""

from types import SimpleNamespace

import mido
import pytest

from stimsys.hardware.midi import synthesizer as midi
from stimsys.hardware.rig.settings import Midi


class Backend:
    def __init__(self, names, *, sends_fail):
        self.names, self.sends_fail, self.received = names, sends_fail, []

    def get_output_names(self):
        return self.names

    def open_output(self, name):
        def send(message):
            if name in self.names:
                self.received.append(message)
            elif self.sends_fail:
                raise OSError("error sending MIDI message")

        return SimpleNamespace(send=send, close=lambda: None, _rt=SimpleNamespace(get_ports=self.get_output_names))


@pytest.mark.parametrize(
    ("before", "after", "sends_fail"),
    [("Piano:Piano MIDI 1 24:0", "Piano:Piano MIDI 1 28:0", False), ("Piano 1", "2- Piano 2", True)],
    ids=["ALSA", "Windows"],
)
def test_a_synthesizer_is_down_until_it_returns_under_any_number(monkeypatch, before, after, sends_fail):
    backend = Backend(["Other 0", before], sends_fail=sends_fail)
    monkeypatch.setattr(midi, "_backend", lambda _: backend)
    synthesizer = midi.Synthesizer(Midi(port=before))
    synthesizer.send(mido.Message("note_on", note=60))
    synthesizer.watch()
    assert synthesizer.failure is None

    backend.names = ["Other 0"]
    synthesizer.send(mido.Message("note_on", note=64))
    assert bool(synthesizer.failure) == sends_fail
    synthesizer.watch()
    synthesizer.reopen()
    assert synthesizer.failure

    backend.names, backend.received = ["Other 0", after], []
    synthesizer.reopen()
    assert synthesizer.failure is None
    assert mido.Message("note_off", note=60) in backend.received  # it may have had power of its own
