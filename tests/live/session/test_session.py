import json
import os
import signal
import sys
import time

import numpy as np
import pytest

import stimsys
from stimsys.hardware.rig.simulation import Simulation
from stimsys.simulation.amplifier.own import Amplifier
from stimsys.simulation.amplifier.trigger_input import TriggerInput
from stimsys.simulation.participant.hearing.listening import hear
from stimsys.storage.study.resuming import load_plan
from stimsys.storage.study.session import Session
from tests.support.lab import edges, unique, wait_for
from tests.support.outlets import foreign_stream

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals or pseudo-terminals")


@pytest.mark.parametrize(("link", "box"), [("auto", "generic"), ("socket", "cedrus")])
def test_plan_markers_and_trigger_channel_agree_trial_by_trial(lab, link, box):
    triggers = [{"kind": "serial", "port": "simulated", "box": box}, {"kind": "lsl"}]
    rig = lab.simulated_rig(link=link, tables={"triggers": triggers})
    output = lab.run(rig, trials=12, blocks=2, pause_jitter=0.05, **{"codes.deviant": 200}).finish()

    plan, events, streams = lab.table("plan"), lab.table("events"), lab.streams()
    eeg, markers, numbers = streams[lab.stream], streams["stimsys-markers"], streams["stimsys-trials"]
    pulses = edges(eeg["time_series"][:, -1])
    assert [int(code) for (code,) in markers["time_series"]] == plan["code"].tolist() == events["value"].tolist()
    assert eeg["time_series"][pulses, -1].tolist() == plan["code"].tolist()
    assert numbers["time_series"].tolist() == plan[["code", "trial", "block"]].to_numpy().tolist()
    assert all("footer" in stream for stream in streams.values())
    np.testing.assert_allclose(markers["time_stamps"], events["lsl_time"], atol=0.005)
    assert abs(np.median(eeg["time_stamps"][pulses] - markers["time_stamps"])) < 0.01
    assert abs(np.median(pulses / 500 - events["onset"])) < 0.02

    lateness = np.diff(events["lsl_time"]) - (plan["duration"] + plan["pause"])[:-1]
    assert np.median(np.abs(lateness)) < 1 / 48_000  # intervals are counted in samples
    assert lateness[5] >= 0.5  # the break
    description = lab.description()
    assert (description["status"], description["timing"]["pulses"]) == ("complete", 12)
    assert "12 of 12 trials were played" in output
    assert "no longer show" not in output
    assert {path.stem for path in lab.study.glob("stimuli/*.wav")} == set(plan["stimulus"])
    assert "already exists" in lab.run(rig).finish(2)


def test_a_live_participant_gives_the_same_eeg_as_a_simulated_one_who_hears_the_same(lab):
    rig = lab.simulated_rig(tables={"triggers": []})  # with no trigger, only the sound can reach the participant
    stimsys.run("cadence", lab.study, rig=rig, subject="01", seed=5, overrides={"trials": 3, "blocks": 1})
    truth = json.loads((lab.session / "truth.json").read_bytes())
    live = lab.streams()[lab.stream]

    def replayed(trials):
        twin = Amplifier.with_seed(Simulation(), 5)
        twin.start = truth["first_sample_lsl_time"]
        plan, _ = load_plan(Session(lab.session))
        for event in trials.itertuples():
            twin.sound(event.lsl_time, hear(plan.stimuli[event.stimulus]))
        values = twin.read(twin.chunks_until(live["time_stamps"][-1] + 1))[1]
        first = np.flatnonzero((values == live["time_series"][0]).all(axis=1))[0]
        return np.abs(values[first : first + len(live["time_stamps"])] - live["time_series"]).max()

    assert replayed(lab.table("events")) < 0.01 < 1 < replayed(lab.table("events")[:0])


@posix
def test_ctrl_c_stops_cleanly_and_the_session_resumes_where_it_stopped(lab):
    rig = lab.simulated_rig()
    first = lab.run(rig, trials=50)
    lab.until_trial(first, 1)
    assert "Another stimsys is running" in lab.run(rig, "--resume", trials=50).finish(2)
    os.killpg(first.process.pid, signal.SIGINT)
    assert "--resume" in first.finish(1)
    assert lab.description()["status"] == "stopped"
    assert all("footer" in stream for stream in lab.streams().values())
    recorded = (lab.session / "run-01.xdf").read_bytes()

    assert "was begun with trials = 50" in lab.run(rig, "--resume", trials=31).finish(2)
    assert "Set the amplifier as it was" in lab.run(lab.simulated_rig(sfreq=1000), "--resume", trials=50).finish(2)
    with (lab.session / "events.tsv").open("ab") as table:
        table.write(b"12.5\t0.1")  # as a power cut might leave it
    lab.run(rig, "--resume", trials=50).finish()
    events = lab.table("events")
    assert (events["trial"].tolist(), set(events["run"])) == (list(range(1, 51)), {1, 2})
    assert (lab.session / "run-01.xdf").read_bytes() == recorded
    raw = stimsys.read(lab.session)
    trials = raw.annotations[np.isin(raw.annotations.description, ["standard", "deviant"])]
    assert list(trials.description) == lab.table("plan")["condition"].tolist()
    assert np.median(np.abs(500 * trials.onset - edges(raw.get_data("TRIG")[0]))) <= 1
    assert "nothing to resume" in lab.run(rig, "--resume", trials=50).finish(2)


@posix
def test_at_a_terminal_enter_pauses_and_a_break_waits_for_it(lab):
    keyboard, terminal = os.openpty()
    session = lab.run(lab.rig(), stdin=terminal, trials=40, blocks=2, break_duration=0)
    os.write(keyboard, b"\n")  # typed ahead, which must neither start nor pause it
    session.until_it_says("Enter starts the session")
    assert not lab.study.exists()
    os.write(keyboard, b"\n")
    lab.until_trial(session, 1)
    os.write(keyboard, b"\n")
    session.until(lambda: "idle" in set(lab.table("log")["kind"]), "the pause")
    assert lab.sounded() < 20
    os.write(keyboard, b"\n")
    session.until_it_says("Break")
    os.write(keyboard, b"\n")
    session.finish()
    log, events = lab.table("log").query("kind != 'audio underrun'"), lab.table("events")
    assert log["kind"].tolist() == ["start", "pause", "idle", "proceed", "idle", "break", "proceed", "idle"]
    assert events["trial"].tolist() == list(range(1, 41))
    for idle, proceed in log["lsl_time"].to_numpy()[[[2, 3], [4, 6]]]:
        assert not events["lsl_time"].between(idle, proceed).any()
    os.close(keyboard)
    os.close(terminal)


@posix
def test_a_rig_that_only_sends_triggers_sends_the_plans_bytes_and_no_others(lab):
    box = TriggerInput("pty")
    rig = lab.rig(triggers=[{"kind": "serial", "port": box.port, "box": "biosemi"}])
    unprivileged = ["prlimit", "--rtprio=0"] + ["setpriv", "--bounding-set=-sys_nice"] * (os.geteuid() == 0)
    output = lab.run(rig, prefix=unprivileged * (sys.platform == "linux"), trials=10).finish()
    box.close()
    assert [byte for byte, _ in box.arrivals()] == lab.table("plan")["code"].tolist()
    assert "Real-time priority was not granted" in output
    assert not lab.description()["timing"]["realtime_priority"]
    assert not list(lab.session.glob("*.xdf"))


def test_several_streams_of_other_programs_are_recorded_whole(lab):
    eeg, gaze = unique("eeg"), unique("gaze")
    with foreign_stream(eeg, sfreq=250), foreign_stream(gaze, sfreq=60):
        rig = lab.rig(triggers=[{"kind": "lsl"}], eeg={"stream": eeg, "other_streams": [gaze], "unit": "uV"})
        lab.run(rig, trials=6).finish()
    streams = lab.streams(dejitter_timestamps=False)
    for name in (eeg, gaze):
        assert (np.diff(streams[name]["time_series"][:, 0]) == 1).all()
        assert streams[name]["time_stamps"][-1] > streams["stimsys-markers"]["time_stamps"][-1]
    raw = stimsys.read(lab.session)
    nearest = np.abs(streams[eeg]["time_stamps"] - lab.table("events")["lsl_time"].to_numpy()[:, None]).argmin(axis=1)
    np.testing.assert_allclose(
        250 * raw.annotations.onset[~np.char.startswith(list(raw.annotations.description), "BAD")], nearest, atol=1
    )


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"eeg": {"stream": "nowhere"}}, 'no LSL stream named "nowhere"'),
        ({"triggers": [{"kind": "serial", "port": "/no/such/port"}]}, 'Cannot open the trigger port "/no/such/port"'),
        ({"audio": {"device": "no such card"}}, "no such card|PortAudio library"),
        ({"midi": {"port": "no such synth"}}, "no such synth|MIDI is not available|python-rtmidi"),
        ({"triggers": [{"kind": "serial", "port": "loop://", "pulse": 0.5}]}, "triggers 400 ms apart"),
    ],
)
def test_a_missing_device_is_refused_before_anything_is_written(lab, tables, message):
    output = lab.run(lab.rig(**tables), trials=10).finish(2)
    assert any(part in output for part in message.split("|")), output
    assert not lab.study.exists()


def test_two_streams_of_one_name_are_refused(lab):
    with foreign_stream(lab.stream), foreign_stream(lab.stream):
        assert "2 LSL streams are named" in lab.run(lab.rig(eeg={"stream": lab.stream}), trials=10).finish(2)


def test_a_stream_on_another_computers_time_of_day_fails_the_check(lab):
    with foreign_stream(lab.stream, clock=lambda: time.time() + 3600):
        output = lab.run(lab.rig(eeg={"stream": lab.stream}), trials=10).finish(2)
    assert "not on the LSL clock" in output
    assert not lab.study.exists()


@posix
def test_a_frozen_main_process_does_not_disturb_a_block(lab):
    box, codes = TriggerInput("pty"), []
    session = lab.run(lab.rig(triggers=[{"kind": "serial", "port": box.port, "box": "biosemi"}]), trials=12)
    lab.until_trial(session, 1)
    session.process.suspend()
    wait_for(lambda: codes.extend(box.arrivals()) or len(codes) == 12, "all triggers")
    session.process.resume()
    session.finish()
    box.close()
    assert np.median(np.diff([arrival for _, arrival in codes])) == pytest.approx(0.4, abs=0.01)
    assert lab.table("events")["trial"].tolist() == list(range(1, 13))
