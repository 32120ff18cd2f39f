"""Whole simulated sessions on each vendor's built-in rig, against the samples that the mock knows to be true."""

import json

import numpy as np
import pytest
import tomlkit

import stimsys
from benchmarks.amplifiers import PROTOCOL, RECIPE, WITH_TRIGGER_INPUT, WITHOUT, compare, vendor_rig
from stimsys.analysis.erp.group import analyse_erps
from stimsys.base.errors import InputError
from stimsys.storage.formats.xdf.chunks import read_streams
from tests.support.recordings import events_of, read, results_of, write_xdf

SHORT = PROTOCOL | {"trials": 20, "pause_jitter": 0.03, "keys": ["C"]}


def simulate(folder, rig):
    (folder / "rig.toml").write_text(tomlkit.dumps(rig))
    return stimsys.simulate("cadence", folder / "study", subjects=1, seed=0, rig=folder / "rig.toml", overrides=SHORT)[
        0
    ]


def compared(session):
    tables = results_of(analyse_erps, "oddball", [session], RECIPE).tables
    return compare(session, tables["erp"], tables["trials"])


@pytest.mark.parametrize("like", WITH_TRIGGER_INPUT)
def test_the_erp_has_its_true_latency_size_and_channel(tmp_path, like):
    session = simulate(tmp_path, vendor_rig(like))
    found, recording = compared(session), read(session)
    assert found.is_right, found
    assert abs(found.peer_error_ms) > 5
    assert recording.warnings == ()
    assert "hardware triggers" in recording.timing[0]


@pytest.mark.parametrize("like", WITHOUT)
def test_an_amplifier_with_no_trigger_input_says_what_its_timing_rests_on(tmp_path, like):
    session = simulate(tmp_path, vendor_rig(like))
    found, recording = compared(session), read(session)
    planted = json.loads((session / "truth.json").read_bytes())["mean_stamp_error"]
    assert found.error_ms == pytest.approx(1000 * planted, abs=8)
    assert found.size == pytest.approx(1, abs=0.1)
    assert "LSL time stamps alone" in recording.timing[0]
    assert "never came back through the amplifier" in " ".join(recording.warnings)


def test_a_delay_that_the_lab_has_measured_corrects_such_an_amplifier(tmp_path):
    session = simulate(tmp_path, vendor_rig("openbci") | {"calibration": {"latency": 0.034}})
    events, truth = stimsys.read(session).annotations.onset, json.loads((session / "truth.json").read_bytes())
    sounds = [each["lsl_time"] - 0.034 - truth["first_sample_lsl_time"] for each in truth["triggers"]]
    assert events == pytest.approx(sounds, abs=1 / 250 + 0.002)


def test_the_trigger_channel_comes_before_the_marker_stream_unless_that_is_named(tmp_path):
    session = simulate(tmp_path, vendor_rig("actichamp", options=["trigger-channel", "counter"]))
    by_channel, by_stream = read(session), read(session, trigger_stream="actiCHampMarkers-1234")
    assert ("the trigger channel" in by_channel.timing[0], "actiCHampMarkers" in by_stream.timing[0]) == (True, True)
    assert (by_channel.events["sample"] - by_stream.events["sample"]).abs().max() <= 1
    assert "never came back" in read(session, trigger_stream=False, trigger_channel=False).warnings[0]
    with pytest.raises(InputError, match="no such marker stream was recorded"):
        read(session, trigger_stream="nowhere")


def test_a_stretch_with_no_triggers_borrows_the_delay_and_says_so(tmp_path):
    session = simulate(tmp_path, vendor_rig("rda"))
    true_samples = read(session).events["sample"].to_numpy()
    (eeg, markers, *ours), _ = read_streams(session / "run-01.xdf")
    lost = slice(true_samples[11] + 100, true_samples[11] + 150)
    before_the_gap = markers.stamps < eeg.stamps[lost.start]
    (session / "run-01.xdf").unlink()
    write_xdf(
        session / "run-01.xdf",
        (eeg.header, np.delete(eeg.stamps, lost), np.delete(eeg.values, lost, axis=0)),
        (markers.header, markers.stamps[before_the_gap], markers.values[before_the_gap]),
        *((each.header, each.stamps, each.values) for each in ours),
    )
    recording = read(session)
    assert recording.events["sample"][12:].to_numpy() == pytest.approx(true_samples[12:] - 50, abs=1)
    assert "take the transport delay from across a gap" in " ".join(recording.warnings)


def test_a_session_of_the_first_release_keeps_its_events_and_says_how_to_do_better(tmp_path):
    session = simulate(tmp_path, vendor_rig("brainamp"))
    timed_by_markers = events_of(read(session))
    description = json.loads((session / "session.json").read_bytes())
    del description["rig"]["eeg"]["trigger_stream"]
    (session / "session.json").write_text(json.dumps(description))
    assert events_of(read(session)) == events_of(read(session, trigger_stream=False)) != timed_by_markers
    assert 'set input.trigger_stream = "BrainAmpSeries-Markers"' in read(session).warnings[1]
    assert events_of(read(session, trigger_stream="BrainAmpSeries-Markers")) == timed_by_markers
