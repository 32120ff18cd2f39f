import shutil
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from stimsys.hardware.rig.settings import Eeg, Rig, load_rig
from stimsys.live.checks.preflight import check_disk, check_rig
from stimsys.live.checks.stream import check_identity, check_signal
from stimsys.live.checks.triggers import check_triggers
from stimsys.live.recording.messages import Excerpt
from stimsys.music.pieces import Piece
from stimsys.protocols.paradigms.registry import load_protocol
from stimsys.storage.reading import Reading
from stimsys.storage.streams.header import Channel, StreamHeader
from tests.support.lab import edges

NAMES = ["Fp1", "Fz", "Cz", "Pz", "C3", "C4", "O1", "O2"]
HEADER = StreamHeader("amp", "EEG", tuple(Channel(name, "EEG", "microvolts") for name in NAMES), 500.0)
TIMES = np.arange(1600) / 500


def good_excerpt():
    values = np.random.default_rng(0).normal(0, 15, (len(TIMES), len(NAMES))) + 20_000 * np.arange(len(NAMES))
    values[:, 0] += 200 * np.exp(-0.5 * ((TIMES - 1) / 0.06) ** 2)  # a blink is no fault
    return Excerpt(TIMES.copy(), values, 0.01)


def complaints(excerpt, declared=None):
    found = check_signal(HEADER, declared or Reading(), excerpt)
    return {finding.topic: (finding.verdict, finding.message) for finding in found if finding.verdict != "ok"}


def test_a_good_signal_passes():
    assert complaints(good_excerpt()) == {}


def test_flat_railed_noisy_and_humming_electrodes_are_named():
    excerpt = good_excerpt()
    excerpt.values[:, 1], excerpt.values[:, 2] = 0, 262_144
    excerpt.values[:, 3] = np.minimum(excerpt.values[:, 3], 60_005)
    excerpt.values[:, 4] *= 10
    excerpt.values[:, 5] += 40 * np.sin(2 * np.pi * 60 * TIMES)
    found = complaints(excerpt)
    assert found["Channels"][1].startswith("Flat: Fz. Railed: Cz, Pz. Noisy: C3.")
    assert "at 60 Hz, on C4" in found["Hum"][1]


def test_a_wrong_unit_is_noticed_and_can_be_overridden():
    excerpt = replace(good_excerpt(), values=1e-6 * good_excerpt().values)
    assert "not plausible" in complaints(excerpt)["Units"][1]
    assert complaints(excerpt, Reading(unit="V")) == {}


@pytest.mark.parametrize(
    ("change", "topic", "verdict"),
    [
        ({"stamps": TIMES * 2}, "Rate", "failure"),
        ({"stamps": TIMES * 500 / 512}, "Rate", "warning"),
        ({"stamps": TIMES + 0.1 * (TIMES > 1)}, "Rate", "warning"),
        ({"stamps": TIMES[:0]}, "Rate", "failure"),
        ({"age": -1.7e9}, "Clock", "failure"),
        ({"age": 0.4}, "Clock", "warning"),
    ],
)
def test_rate_and_clock(change, topic, verdict):
    assert {key: found[0] for key, found in complaints(replace(good_excerpt(), **change)).items()} == {topic: verdict}


@pytest.mark.parametrize("expected", [{"channels": 9}, {"sfreq": 1000}, {"trigger_channel": "Status"}])
def test_a_stream_of_another_shape_fails(expected):
    assert check_identity(HEADER, Eeg(stream="amp", **expected)).verdict == "failure"
    assert check_identity(HEADER, Eeg(stream="amp", channels=8, sfreq=500)).verdict == "ok"


@pytest.mark.parametrize(
    ("seen", "needed", "verdict", "words"),
    [
        ([170, 85], {1, 2}, "ok", "All 2"),
        ([42, 85], {1, 2}, "warning", "bit(s) 7"),
        ([42, 85], {1, 200}, "failure", "bit(s) 7"),
        ([168, 85], set(), "failure", "bit(s) 1"),
        ([], {1}, "failure", "shows 0"),
    ],
)
def test_dead_trigger_lines(seen, needed, verdict, words):
    finding = check_triggers([170, 85], pd.DataFrame({"code": seen}), coded=True, needed=needed)
    assert (finding.verdict, words in finding.message) == (verdict, True)


def test_check_passes_the_simulated_rig_and_writes_nothing(lab):
    output = lab.start("check", "--rig", lab.simulated_rig(), "--protocol", "cadence", "--out", lab.study).finish()
    assert "All 4 test triggers came back" in output
    assert not lab.study.exists()


def test_a_protocol_with_presses_and_taps_can_be_checked_on_a_simulated_rig(tmp_path):
    (tmp_path / "trials.csv").write_text("rhythm,correct\nx.x.,yes\n", "utf-8")
    task = 'paradigm = "table"\ntable = "trials.csv"\ntapping = true\nresponse.keys = { f = "yes" }\n'
    (tmp_path / "task.toml").write_text(task, "utf-8")
    plan = load_protocol(tmp_path / "task.toml").plan(np.random.default_rng(0))
    rig = Rig(audio={"device": "virtual"}, simulation={})
    verdicts = {finding.topic: finding.verdict for finding in check_rig(rig, tmp_path, plan)}
    assert verdicts["Responses"] == "ok"


def test_the_disk_must_have_room_for_the_stimuli_that_are_not_stored_yet(tmp_path, monkeypatch):
    plan = load_protocol("cadence").plan(np.random.default_rng(0))
    plan = replace(plan, stimuli={"opera": Piece(tmp_path / "opera.mp3", 3600.0)})  # 1,037 MB as a WAV file
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1e9))
    finding = check_disk(tmp_path, (), plan)
    assert (finding.verdict, "may need 1,057 MB" in finding.message) == ("failure", True)
    (tmp_path / "stimuli").mkdir()
    (tmp_path / "stimuli" / "opera.wav").touch()
    assert check_disk(tmp_path, [HEADER], plan).verdict == "ok"


def test_a_cable_that_leads_nowhere_stops_a_run_unless_it_is_forced(lab):
    rig = lab.simulated_rig(tables={"triggers": [{"kind": "serial", "port": "loop://"}]})
    assert "the trigger channel shows 0" in lab.run(rig, trials=4).finish(2)
    assert not lab.study.exists()
    output = lab.run(rig, "--force", trials=6).finish()
    assert "Triggers no longer show in the trigger channel" in output
    assert "6 trial(s) have no pulse" in output
    assert "failure" in {finding["verdict"] for finding in lab.description()["check"]}


def test_calibration_finds_a_delay_and_is_applied_exactly_once(lab):
    rig = lab.simulated_rig(microphone=True, sound_delay=0.04, sfreq=2000, tables={"calibration": {"latency": 0.3}})
    rig.write_text("# our booth\n" + rig.read_text())
    lab.start("calibrate", "--rig", rig, "--eeg-channel", "AUX", "--clicks", "9").finish()
    assert load_rig(rig).latency == pytest.approx(0.04, abs=0.005)
    assert rig.read_text().startswith("# our booth")

    lab.run(rig, trials=7, program=115, chord_duration=0.02, pause=0.6).finish()
    eeg = lab.streams()[lab.stream]
    loud = np.flatnonzero(np.abs(eeg["time_series"][:, -2]) > 50)
    sounds = eeg["time_stamps"][loud[np.diff(loud, prepend=0) > 400]]
    for source in (eeg["time_stamps"][edges(eeg["time_series"][:, -1])], lab.table("events")["lsl_time"]):
        assert np.median(sounds - source) == pytest.approx(0, abs=0.008)

    rig.write_text(rig.read_text().replace('device = "virtual"', 'device = "virtual"\nbuffer = 0.2'))
    assert "calibrate again" in lab.start("check", "--rig", rig).finish(2)


def test_calibration_saves_nothing_if_the_clicks_do_not_come_back(lab):
    before = (rig := lab.simulated_rig()).read_text()
    assert "Only 0 of 5 clicks" in lab.start("calibrate", "--rig", rig, "--eeg-channel", "O1", "--clicks", "5").finish(
        2
    )
    assert rig.read_text() == before
