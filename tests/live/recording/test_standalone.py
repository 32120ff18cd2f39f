import re
import signal
import sys

import mne
import numpy as np
import pytest
import serial
from mne_lsl.stream import StreamLSL

import stimsys
from stimsys.storage.recording import Recording
from tests.support.lab import edges, load_streams, wait_for
from tests.support.recordings import save


def test_amp_serves_mne_lsl_and_latches_the_bytes_that_it_receives(lab):
    amp = lab.start("amp", "--name", lab.stream, "--channels", "32", "--sfreq", "256")
    amp.until_it_says("Trigger port")
    with mne.use_log_level("error"):
        client = StreamLSL(60, name=lab.stream).connect(timeout=30)
    assert (client.info["sfreq"], client.get_channel_types()) == (256, ["eeg"] * 32 + ["stim"])
    with serial.serial_for_url(re.search(r"Trigger port: (\S+)", amp.output)[1]) as port:
        for code in (13, 0, 255, 10):
            port.write(bytes([code]))
            wait_for(lambda code=code: client.get_data(picks="TRIG")[0][0, -1] == code, f"code {code}")
    lines = client.get_data(picks="TRIG")[0][0]
    client.disconnect()
    assert lines[edges(lines)].tolist() == [13, 255, 10]


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_record_goes_on_across_a_restart_and_stops_on_ctrl_c(lab):
    path = lab.folder / "new" / "a.xdf"
    amp = lab.start("amp", "--name", lab.stream)
    amp.until_it_says("Trigger port")
    recorder = lab.start("record", "--stream", lab.stream, "--out", path)
    recorder.until(lambda: path.exists() and path.stat().st_size > 50_000, "samples")
    amp.process.send_signal(signal.SIGINT)
    amp.finish()
    recorder.until_it_says("is gone")
    other = lab.start("amp", "--name", lab.stream, "--channels", "32")
    recorder.until_it_says("other channels")
    other.kill()
    size = path.stat().st_size
    lab.start("amp", "--name", lab.stream)
    recorder.until(lambda: path.stat().st_size > size + 50_000, "more samples")
    recorder.process.send_signal(signal.SIGINT)
    count = int(re.search(r": (\d+) samples", recorder.finish())[1])
    assert len(load_streams(path)[lab.stream]["time_stamps"]) == count
    assert stimsys.read(path).annotations.count()["EDGE gap"] == 1


def test_record_names_the_streams_that_it_found_instead(lab):
    lab.start("amp", "--name", lab.stream).until_it_says("Trigger port")
    output = lab.start("record", "--stream", "nowhere", "--out", "a.xdf").finish(2)
    assert f'"{lab.stream}" (EEG, 20 channels, 500 Hz)' in output
    assert not (lab.folder / "a.xdf").exists()


def test_a_replayed_recording_comes_back_with_the_same_samples_and_events(lab, reference_data):
    original = mne.io.read_raw_fif(reference_data / "oddball" / "sub000p3_raw.fif", verbose="error").crop(20, 28)
    replay = lab.start("amp", "--replay", save(original, lab.folder / "a_raw.fif"), "--name", lab.stream)
    replay.until_it_says("when a client connects")
    lab.start("record", "--stream", lab.stream, "--out", "a.xdf", "--duration", "13").finish()
    replay.finish()
    copy = stimsys.read(lab.folder / "a.xdf")
    assert (copy.ch_names, copy.get_channel_types()) == (original.ch_names, original.get_channel_types())
    np.testing.assert_allclose(copy.get_data(), original.get_data(), rtol=1e-12)
    np.testing.assert_allclose(copy.info["chs"][5]["loc"][:3], original.info["chs"][5]["loc"][:3], atol=1e-9)
    events = Recording(original, ()).events
    assert len(events) > 4
    assert Recording(copy, ()).events.equals(events)
