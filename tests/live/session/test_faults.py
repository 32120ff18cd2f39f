import os
import re
import signal
import subprocess
import sys
from contextlib import suppress

import numpy as np
import psutil
import pytest
from pylsl import local_clock

import stimsys
from stimsys.simulation.amplifier.trigger_input import TriggerInput
from stimsys.storage.readers import read_recording
from tests.support.lab import edges, wait_for

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="finds and stops processes in ways that need Linux")


def held_and_went_on(lab, trials, cause):
    """Check that the session said why it held, played nothing until the recovery, and then played all the rest."""
    log, events = lab.table("log"), lab.table("events")
    faults = log[log["kind"].eq("fault") & log["message"].str.contains(cause)]
    assert len(faults), log.to_string()
    fault = faults["lsl_time"].iloc[0]
    recovery = log.query("kind == 'recovery' and lsl_time > @fault")["lsl_time"].iloc[0]
    assert not events["lsl_time"].between(fault + 1.5, recovery + 1.5).any()
    assert events["lsl_time"].max() > recovery
    assert events["trial"].tolist() == list(range(1, trials + 1))


def kept_events_sit_on_their_pulses(lab):
    """Check the trials that an analysis would use against the trigger channel."""
    recording = read_recording(lab.session)
    timing = lab.table("timing")
    sent = recording.events["sample"] + timing["trigger_lateness"] * recording.raw.info["sfreq"]
    usable = sent[timing["problem"].isna()].to_numpy()
    distances = np.abs(usable[:, None] - edges(recording.raw.get_data("TRIG")[0])).min(axis=1)
    out_of_step = sum(
        map(int, re.findall(r"(\d+) trial\(s\) have a trigger pulse out of step", " ".join(recording.warnings)))
    )
    assert np.median(distances) <= 1.5
    assert (distances > 5).sum() <= out_of_step  # a pulse that a busy computer delayed is reported, and not followed
    return recording


@pytest.mark.usefixtures("blank_figures")
def test_a_dropout_and_lost_and_spurious_triggers_are_each_reported(lab):
    faults = [
        {"kind": "dropout", "at": 1.7, "duration": 0.1},
        {"kind": "lost_trigger", "at": 3.0},
        {"kind": "spurious_trigger", "at": 4.6, "code": 77},
    ]
    output = lab.run(lab.simulated_rig(faults=faults), trials=16).finish()
    timing = lab.table("timing").set_index("trial")
    assert timing.index[timing["problem"] == "gap in the recording"].tolist() == [5]
    assert timing.index[timing["trigger_code"] == 0].tolist() == [9]
    assert "1 pulse(s) in the trigger channel belong to no trial, the first code 77" in output
    assert np.diff(lab.streams(dejitter_timestamps=False)[lab.stream]["time_stamps"]).max() == pytest.approx(
        0.1, abs=0.02
    )
    settings = {"epoch.tmax": 0.3, "ica.enabled": False, "statistics.permutations": 100}
    tables = stimsys.analyze(lab.session, lab.folder / "out", recipe="oddball", overrides=settings)
    assert tables["trials"]["dropped"][4] == "gap in the recording"


@pytest.mark.parametrize(
    ("kind", "cause"), [("restart", "is gone"), ("dropout", "sends no data"), ("clock_reset", "off the LSL clock")]
)
def test_stimulation_waits_for_a_stream_that_fails(lab, kind, cause):
    lab.run(lab.simulated_rig(faults=[{"kind": kind, "at": 1.0, "duration": 5.0}]), trials=16).finish()
    held_and_went_on(lab, 16, cause)
    recording = kept_events_sit_on_their_pulses(lab)
    assert "gap in the recording" in set(lab.table("timing")["problem"])
    assert "marked, not filled" in recording.warnings[0]


def test_a_recorder_that_dies_is_replaced_and_the_runs_are_joined(lab):
    session = lab.run(lab.simulated_rig(), cold=True, trials=16)
    lab.until_trial(session, 3)
    session.worker("recorder").kill()
    session.finish()
    held_and_went_on(lab, 16, "recorder process ended")
    assert set(lab.table("events")["run"]) == {1, 2}
    assert len(kept_events_sit_on_their_pulses(lab).events) == 16


def test_stimulation_waits_for_an_unplugged_trigger_box(lab):
    link, box = lab.folder / "box", TriggerInput("pty")
    link.symlink_to(box.port)
    session = lab.run(lab.rig(triggers=[{"kind": "serial", "port": str(link), "box": "biosemi"}]), trials=16)
    lab.until_trial(session, 3)
    link.unlink()
    box.close()
    session.until(lambda: "idle" in set(lab.table("log")["kind"]), "the hold")
    played, box = lab.sounded(), TriggerInput("pty")
    link.symlink_to(box.port)
    session.finish()
    box.close()
    held_and_went_on(lab, 16, "trigger port")
    assert [byte for byte, _ in box.arrivals()] == lab.table("plan")["code"][played:].tolist()
    assert "could not be sent" in " ".join(lab.description()["timing"]["warnings"])


@pytest.fixture
def small_disk(lab, require):
    lab.study.mkdir()
    mount = subprocess.run(["mount", "-t", "tmpfs", "-o", "size=60m", "tmpfs", lab.study], capture_output=True)
    require(mount.returncode == 0, "needs the right to mount a small file system: run as root")
    yield lab.study
    subprocess.run(["umount", "--lazy", lab.study], check=True)


def test_a_full_disk_holds_the_session_and_loses_no_sample(lab, small_disk):
    session = lab.run(lab.simulated_rig(), trials=20)
    lab.until_trial(session, 3)
    with suppress(OSError):
        (small_disk / "filler").write_bytes(bytes(70_000_000))
    session.until_it_says("No space left on device")
    session.until(lambda: "idle" in (lab.session / "log.tsv").read_text(), "the hold")
    assert lab.stream in lab.streams()  # the file is readable even now
    (small_disk / "filler").unlink()
    session.finish()
    held_and_went_on(lab, 20, "No space left")
    assert (lab.description()["timing"]["gaps"], lab.description()["timing"]["pulses"]) == (0, 20)


def test_stopping_twice_while_the_disk_refuses_says_what_is_lost(lab):
    session = lab.run(lab.simulated_rig(), trials=10)
    lab.until_trial(session, 2)
    session.worker("recorder").rlimit(psutil.RLIMIT_FSIZE, (1000, 1000))
    session.until_it_says("The session is paused")
    session.interrupt()
    session.until_it_says("Stopping once the disk")
    session.interrupt()
    assert "last seconds are lost" in session.finish(1)
    assert lab.description()["status"] == "failed"


def test_too_little_disk_fails_the_check(lab, small_disk):
    assert "Free some space" in lab.run(lab.simulated_rig(), trials=5000).finish(2)
    assert not list(small_disk.iterdir())


def test_an_underrun_is_logged_and_its_trial_is_left_out(lab):
    session = lab.run(lab.simulated_rig(), trials=6, chord_duration=0.5, pause=0.1)
    lab.until_trial(session, 2)
    player = session.worker("player")
    player.suspend()
    stalled = local_clock()
    wait_for(lambda: local_clock() > stalled + 0.4, "the sound buffer to run out")
    player.resume()
    session.finish()
    flagged = lab.table("timing").query("problem == 'audio underrun'")["trial"].tolist()
    assert 2 in flagged
    assert 6 not in flagged
    assert read_recording(lab.session).raw.annotations.count()["BAD_audio underrun"] == len(flagged)
    events = lab.table("events")
    assert events["lsl_time"].iloc[-1] - events["lsl_time"].iloc[0] > 5 * 1.6 + 0.3  # the markers follow the sound


def test_a_hung_trigger_process_ends_the_session(lab):
    session = lab.run(lab.rig(triggers=[{"kind": "lsl"}]), trials=200)
    lab.until_trial(session, 1)
    session.worker("trigger").suspend()
    assert "trigger process has hung" in session.finish(1)
    assert lab.description()["status"] == "failed"
    assert lab.description()["error"] == lab.table("log")["message"].iloc[-1]


def test_closing_the_terminal_stops_the_session_cleanly(lab):
    session = lab.run(lab.simulated_rig(), trials=100)
    lab.until_trial(session, 2)
    os.killpg(session.process.pid, signal.SIGHUP)
    session.finish(1)
    assert lab.description()["status"] == "stopped"
    assert "footer" in lab.streams()[lab.stream]


def test_a_session_outlives_the_pipe_that_it_prints_to(lab):
    through_head = ["sh", "-c", '"$@" | sed /Run.1.begins/q', "sh"]
    lab.run(lab.rig(), prefix=through_head, trials=8).finish()
    assert (lab.description()["status"], lab.description()["timing"]["sounded"]) == ("complete", 8)


def test_record_does_not_call_it_saved_if_the_disk_stayed_full(lab):
    lab.start("amp", "--name", lab.stream).until_it_says("Trigger port")
    arguments = "record", "--stream", lab.stream, "--out", "a.xdf", "--duration", "4"
    output = lab.start(*arguments, prefix=["prlimit", "--fsize=60000"]).finish(1)
    assert "s of a.xdf are lost" in output
    assert stimsys.read(lab.folder / "a.xdf").n_times > 300
