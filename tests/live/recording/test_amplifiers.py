"""Live sessions on vendors' programs. benchmarks/amplifiers.py runs all ten, and holds them to a tighter limit."""

import ctypes
import json
import re
import tomllib
from types import SimpleNamespace

import numpy as np
import pylsl
import pytest

import stimsys
from benchmarks.amplifiers import vendor_rig
from stimsys.live.recording.lookout import Lookout
from stimsys.live.recording.messages import PulseSeen, Record
from stimsys.live.session.returning_triggers import ReturningTriggers
from tests.support.lab import load_streams, unique
from tests.support.outlets import foreign_markers, foreign_stream
from tests.support.recordings import read

NEVER = "never came back through the amplifier"


def mock_rig(lab, like, **simulation):
    return lab.rig(**vendor_rig(like, lab.stream, **simulation))


def errors_of_events(lab):
    """Give the seconds from the sample at which the mock latched each trial's trigger to the trial's event."""
    events = read(lab.session).events["sample"].to_numpy()
    triggers = json.loads((lab.session / "truth.json").read_bytes())["triggers"][-len(events) :]
    stamps = lab.streams(dejitter_timestamps=False, synchronize_clocks=False)[lab.stream]["time_stamps"]
    return (events - [np.abs(stamps - each["stamp"]).argmin() for each in triggers]) / 500


@pytest.mark.parametrize("like", ["actichamp", "eego"])
def test_the_marker_stream_is_found_recorded_and_used(lab, like):
    output = lab.run(mock_rig(lab, like), trials=20, pause_jitter=0.02).finish()
    assert "All 4 test triggers came back in the stream" in output
    assert NEVER not in output
    assert lab.description()["timing"]["pulses"] == 20
    assert set(lab.description()["transport_delay"]) == {"low", "high", "chunk"}
    assert np.median(errors_of_events(lab)) == pytest.approx(0, abs=0.005)


@pytest.mark.usefixtures("blank_figures")
def test_a_muse_is_recorded_in_unix_time_and_everyone_is_told_what_its_timing_rests_on(lab):
    rig = vendor_rig("muse", lab.stream)
    rig["eeg"]["other_streams"] = [lab.stream]
    rig["eeg"]["trigger_stream"] = False  # or the check could take the codes in another test's streams for its own
    output = lab.run(lab.rig(**rig), trials=10).finish()
    check, session = output.split("Recording to")
    assert "can never come back" in check
    assert NEVER in session
    assert lab.table("log").query("kind == 'warning'")["message"].str.contains(NEVER).sum() == 1
    assert all(kind in check for kind in ("(ACC, 3", "(GYRO, 3", "(PPG, 3"))

    recording, true_onsets = read(lab.session), lab.table("events")["onset"]
    assert recording.raw.copy().pick("eeg").ch_names == ["TP9", "AF7", "AF8", "TP10"]
    assert recording.events["sample"].to_numpy() / 256 == pytest.approx(true_onsets, abs=0.1)
    settings = {"rejection.peak_to_peak_uv": 5000, "statistics.permutations": 100}
    stimsys.analyze(lab.study, lab.folder / "out", recipe="oddball", overrides=settings)
    report = (lab.folder / "out" / "report.html").read_text("utf-8")
    assert NEVER in report


def test_a_counter_tells_a_stall_from_a_loss_during_the_session_and_after_it(lab):
    faults = [{"kind": "stall", "at": 1, "duration": 2.5}, {"kind": "dropout", "at": 6, "duration": 0.02}]
    output = lab.run(mock_rig(lab, "unicorn", faults=faults), trials=16).finish()
    assert output.count("s of EEG were lost just now") == 1
    assert lab.description()["timing"]["gaps"] == 1
    assert re.search(r"jump at 1 place.*; 0.0\d\d s are missing", output)


def check(lab, port, status=0, **eeg):
    rig = lab.rig(triggers=[{"kind": "serial", "port": port}], eeg={"stream": lab.stream, **eeg})
    return lab.start("check", "--rig", rig).finish(status)


def test_of_two_marker_streams_the_one_with_the_codes_is_chosen(lab):
    masks = {f"{lab.stream}-DeviceTrigger": 1, f"{lab.stream}-STETriggerIn": 255}
    with foreign_stream(lab.stream, sfreq=250), foreign_markers(masks) as port:
        output = check(lab, port)
    assert f'came back in the stream "{lab.stream}-STETriggerIn"' in output
    assert "DeviceTrigger" not in output


def test_streams_of_any_name_are_tried_and_a_tie_is_left_to_the_rig(lab):
    first, second = unique("lines"), unique("copy")
    with foreign_stream(lab.stream, sfreq=250), foreign_markers({first: 255, second: 255}) as port:
        assert "Set eeg.trigger_stream to one of them" in check(lab, port, 2)
        assert f'came back in the stream "{second}"' in check(lab, port, trigger_stream=second)


def test_a_marker_stream_that_stays_silent_fails_the_check(lab):
    with foreign_stream(lab.stream, sfreq=250), foreign_markers({f"{lab.stream}-Markers": 0}) as port:
        assert NEVER in check(lab, port, 2)


def test_triggers_that_stop_are_announced_once_even_if_they_are_rare():
    triggers = ReturningTriggers()
    triggers.seen(10.02)
    triggers.sent(10)  # the news of its return came first
    assert not triggers.have_stopped(100)
    triggers.sent(100)
    assert [triggers.have_stopped(now) for now in (101, 104, 105)] == [False, True, False]


def test_triggers_that_are_still_on_their_way_in_a_fast_stream_have_not_stopped():
    triggers = ReturningTriggers()
    alarms = []
    for step in range(200):
        now = step / 20  # an SOA of 50 ms
        triggers.sent(now)
        if step % 10 == 0 and now <= 5:  # the recorder reports twice a second, until the cable is pulled
            triggers.seen(now)
        if triggers.have_stopped(now):
            alarms.append(now)
    assert alarms == pytest.approx([6.1], abs=0.06)


def test_status_bits_and_responses_are_not_taken_for_returning_triggers():
    eeg = SimpleNamespace(header=SimpleNamespace(sfreq=500), query="eeg")
    markers, seen = SimpleNamespace(query="markers"), []
    lookout = Lookout(SimpleNamespace(send=seen.append), eeg, Record(None, (0,), ("markers",), 255, None))
    for level in (-(2**23), -(2**23) + 2**20, -(2**23) + 0x100):
        lookout.watch(eeg, np.zeros(1), np.array([[level]], np.float32))
    lookout.watch(markers, np.zeros(2), np.array([[b"mk1=R  1"], [b"0"]], object))
    assert seen == []
    lookout.watch(eeg, np.zeros(1), np.array([[-(2**23) + 7]], np.float32))
    lookout.watch(markers, np.zeros(1), np.array([[b"mk2=S  1"]], object))
    assert seen == [PulseSeen(), PulseSeen()]


def test_record_takes_the_amplifiers_markers_along(lab):
    lab.start("amp", "--like", "actichamp", "--name", f"actiCHamp-{lab.stream}").until_it_says("Trigger port")
    lab.start("record", "--stream", f"actiCHamp-{lab.stream}", "--out", "a.xdf", "--duration", "0.5").finish()
    assert list(load_streams(lab.folder / "a.xdf")) == [f"actiCHamp-{lab.stream}", f"actiCHampMarkers-{lab.stream}"]


def test_devices_prints_lines_to_paste_whatever_the_streams_say_of_themselves(lab):
    def offer(name, kind, channels, sfreq, labels=(), unit=b"uV", tag="channels"):
        info = pylsl.StreamInfo(name, kind, channels, sfreq, "float32" if sfreq else "string", "")
        described = info.desc().append_child(tag)
        for label in labels:
            channel = described.append_child("channel").append_child_value("label", label)
            pylsl.lib.lib.lsl_append_child_value(channel.e, b"unit", ctypes.c_char_p(unit))
        return pylsl.StreamOutlet(info)

    name, quoted = lab.stream, f'{lab.stream} "booth" \\2'
    outlets = [
        offer(name, "EEG", 33, 2048, ["Trig1", *(f"A{number}" for number in range(1, 33))], b"\xb5V"),
        offer(name, "ACC", 3, 52),
        offer(f"{name}-Markers", "Markers", 1, 0),
        offer(quoted, "", 3, 250, ["a\x01", "b"], tag="no tag <"),
        offer(f"{name}-fast", "EEG", 1, 1e9),
    ]
    output = lab.start("devices").finish()
    del outlets
    blocks = [tomllib.loads(block) for block in output[output.index("# ----") :].split("\n\n")]
    ours = {each["eeg"]["stream"]: each["eeg"] for each in blocks if name in each.get("eeg", {}).get("stream", "")}
    assert ours == {
        name: {"stream": name, "type": "EEG", "trigger_stream": f"{name}-Markers", "cap": "biosemi32"},
        quoted: {"stream": quoted},
    }
    assert f"{name}-fast" in output
    assert {"audio": {"device": "virtual"}} in blocks
