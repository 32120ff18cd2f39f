import os
import select
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stimsys import InputError
from stimsys.hardware.rig.settings import Rig
from stimsys.hardware.rig.triggers import SerialTrigger
from stimsys.hardware.triggers.ports import TriggerPort
from stimsys.simulation.amplifier.boxes import Cedrus, Latch, Pulser, TextReader, emulator_of

termios = pytest.importorskip("termios", reason="needs pseudo-terminals, which Windows lacks")

# By the vendors' and drivers' descriptions: the baud, the far end, and the bytes on opening and for the code 200.
BOXES = {
    "generic": (115_200, Latch, b"\0", b"\xc8\0"),
    "triggerbox": (115_200, Latch, b"\0", b"\xc8\0"),
    "triggerbox-plus": (2_000_000, Latch, b"\0", b"\xc8\0"),
    "biosemi": (115_200, lambda: Pulser(0.008), b"", b"\xc8"),
    "mmbt-s-pulse": (9600, lambda: Pulser(0.008), b"", b"\xc8"),
    "mmbt-s-simple": (9600, Latch, b"\0", b"\xc8\0"),
    "cedrus": (115_200, Cedrus, b"mp" + struct.pack("<I", 10), b"mh\xc8\0"),
    "bbtk": (115_200, lambda: TextReader("{code:02X}", Latch()), b"00", b"C800"),
    "micromed": (9600, lambda: Pulser(0.01), b"", b"\xc8"),
}


@pytest.fixture
def cable():
    ours, theirs = os.openpty()
    yield ours, theirs
    os.close(ours)
    os.close(theirs)


def received(ours, theirs):
    """Read all that was written so far, by sending a mark after it."""
    os.write(theirs, b"END")
    data = b""
    while not data.endswith(b"END"):
        assert select.select([ours], [], [], 30)[0]
        data += os.read(ours, 100)
    return data[:-3]


def rig(**trigger):
    return Rig.model_validate({"audio": {"device": "virtual"}, "triggers": [{"kind": "serial", "port": "x"} | trigger]})


@pytest.mark.parametrize("name", BOXES)
def test_every_code_makes_one_pulse_on_the_boxs_lines(name, cable):
    baud, emulator, opening, two_hundred = BOXES[name]
    port = TriggerPort(os.ttyname(cable[1]), SerialTrigger(kind="serial", port="x", box=name).rules())
    assert termios.tcgetattr(cable[1])[5] == getattr(termios, f"B{baud}")
    assert received(*cable) == opening
    box = emulator()
    for byte in opening:
        box.receive(byte, 0.0)
    for code in range(1, 256):
        port.send(code)
        if port.box.ending == "reset":
            port.send(0)
        data = received(*cable)
        assert code != 200 or data == two_hundred
        changes = [change for byte in data for change in box.receive(byte, float(code))]
        assert [lines for _, lines in changes] == [code, 0]
        assert changes[0][0] == code
    port.close()


def test_a_port_cannot_be_opened_twice(cable):
    rules = SerialTrigger(kind="serial", port="x").rules()
    first = TriggerPort(os.ttyname(cable[1]), rules)
    with pytest.raises(InputError, match="Close the other program"):
        TriggerPort(os.ttyname(cable[1]), rules)
    first.close()


def test_a_loopback_url_never_fills_up():
    port = TriggerPort("loop://", SerialTrigger(kind="serial", port="x").rules())
    for _ in range(10_000):
        assert port.send(1)
        port.watch()


def test_the_emulators_have_the_boxes_quirks():
    pulser, cedrus = Pulser(0.008), Cedrus()
    pulser.receive(0, 1.0)
    assert pulser.receive(5, 1.001)[0] == (1.008, 5)
    assert [cedrus.receive(byte, time) for byte, time in zip(b"mh\5\0", (0, 0, 0.2, 0.2), strict=True)] == [[]] * 4


@pytest.mark.parametrize(
    ("trigger", "interval", "sfreq", "message"),
    [
        ({"box": "biosemi"}, 1.0, 128, "under two samples at 128 Hz"),
        ({"box": "biosemi"}, 0.009, 2048, "needs 10 ms"),
        ({"pulse": 0.002}, 1.0, 500, "under two samples"),
        ({"amplifier_sfreq": 50}, 0.08, None, "needs 90 ms"),
    ],
)
def test_triggers_that_could_be_missed_are_refused(trigger, interval, sfreq, message):
    with pytest.raises(InputError, match=message):
        rig(**trigger).require_room_for_triggers(interval, sfreq)


def test_the_default_pulse_grows_for_a_slow_amplifier():
    (trigger,) = rig().triggers
    assert (trigger.rules(1000).pulse, trigger.rules(100).pulse) == (0.01, 0.025)


def test_micromeds_baud_and_reset_can_be_set():
    rules = rig(box="micromed", baud=19_200, reset=True).triggers[0].rules()
    assert (rules.baud, rules.opening()) == (19_200, b"\0")


@pytest.mark.parametrize(
    ("trigger", "message"),
    [
        ({"box": "mmbt-s-pulse", "baud": 1200}, "bootloader"),
        ({"box": "mmbt-s-pulse", "reset": True}, "Remove reset"),
        ({"box": "biosemi", "pulse": 0.02}, "always pulses"),
        ({"box": "biosemi", "text": "{code:03d}"}, "Remove text"),
        ({"text": "{code}"}, "could not tell '1' from the start of '10'"),
        ({"text": "%d"}, "hold the code once"),
        ({"text": "é{code:03d}"}, "must be ASCII"),
        ({"box": "trigerbox"}, 'Did you mean "triggerbox"'),
        ({"kind": "seral"}, 'Did you mean "serial"'),
        ({"port": "simulated"}, "needs the mock amplifier"),
    ],
)
def test_settings_that_a_box_cannot_take_are_refused(trigger, message):
    with pytest.raises(ValueError, match=message):
        rig(**trigger)


@pytest.mark.parametrize(("text", "spelt"), [("{code}\n", b"27\n"), ("T{code:03d};", b"T027;"), ("{code:02x}", b"1b")])
def test_a_generic_box_gets_the_code_in_the_rigs_spelling(text, spelt, cable):
    port = TriggerPort(os.ttyname(cable[1]), rig(text=text, reset=False).triggers[0].rules())
    port.send(27)
    assert received(*cable) == spelt
    port.close()


def test_a_text_box_ignores_a_raw_byte():
    box = emulator_of(rig(box="bbtk").triggers[0].rules())
    assert [change for byte in b"\x05\x000A" for change in box.receive(byte, 1.0)] == [(1.0, 10)]


_AROUND = st.text("01aT;\r\n{}é", max_size=2)
_FIELD = st.from_regex(r"\{(code|cod|)(:0?[0-9]?[dxXbsf]?|\.real|!r)?\}", fullmatch=True)


@given(st.one_of(st.text(max_size=12), st.tuples(_AROUND, _FIELD, _AROUND).map("".join)), st.binary(max_size=20))
def test_a_spelling_is_refused_with_a_way_out_or_else_carries_every_code(text, codes):
    try:
        rules = rig(text=text).triggers[0].rules()
    except ValueError as error:
        refusal = str(error)
    else:
        box, sent = emulator_of(rules), b"".join(map(rules.encode, codes))
        assert [lines for byte in sent for _, lines in box.receive(byte, 0.0)] == list(codes)
        return
    assert "{code:03d}" in refusal
