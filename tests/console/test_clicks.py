import importlib.util
import json
import shutil
import signal
import tempfile
import tomllib
from pathlib import Path

import numpy as np
import pytest

from stimsys.live.remote.connection import Remote
from stimsys.live.remote.status import Steer
from tests.support.desktop import virtual_desktop
from tests.support.lab import edges, read_tsv, wait_for
from tests.support.outlets import foreign_stream


@pytest.fixture
def operator(lab, require, monkeypatch):
    """Let one of operators.py work on a laptop's screen, where the sessions of other tests cannot be found."""
    require(shutil.which("Xvfb"), "needs a virtual display: install xvfb and what docs/how-to/run/console.md lists")
    require(importlib.util.find_spec("pyqtgraph"), 'needs the console: pip install ".[console]"')
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as home, virtual_desktop(1366, 768):
        settings = {"TMPDIR": home, "XDG_CONFIG_HOME": home, "QT_QPA_PLATFORM": "xcb"}
        for name, value in (settings | {"PYTHONPATH": str(Path(__file__).parents[2])}).items():
            monkeypatch.setenv(name, value)
        monkeypatch.setattr(tempfile, "tempdir", home)
        yield lambda *arguments: lab.start(*arguments, module="tests.console.operators")


def assert_nothing_is_lost(lab, trials):
    plan, eeg = lab.table("plan"), lab.streams(dejitter_timestamps=False)[lab.stream]
    assert lab.description()["status"] == "complete"
    assert lab.table("events")["trial"].tolist() == list(range(1, trials + 1))
    lines = eeg["time_series"][:, -1]
    assert lines[edges(lines)].tolist() == plan["code"].tolist()
    assert len(lines) == pytest.approx(500 * np.ptp(eeg["time_stamps"]), abs=25)


def test_a_whole_session_by_mouse_and_keyboard(lab, operator):
    printed = operator("whole_session", lab.simulated_rig()).finish()

    assert_nothing_is_lost(lab, 40)
    assert lab.description()["protocol"]["chord_duration"] == 0.05
    log = lab.table("log")
    asked = log[log["kind"].isin(["pause", "note", "proceed", "bad channel", "good channel"])]
    assert asked["kind"].tolist()[:6] == ["bad channel", "pause", "note", "good channel", "bad channel", "proceed"]
    paused, went_on = asked["lsl_time"].iloc[[1, 5]]
    assert went_on - paused > 4
    assert not lab.table("events")["lsl_time"].between(paused + 1, went_on).any()

    results = lab.study / "results" / "sub-01"
    bad = read_tsv(results / "bad_channels.tsv")
    assert bad["channel"][bad["reason"].str.contains("marked")].tolist() == ["P4"]
    assert "coughed &lt;b&gt;twice&lt;/b&gt;" in (results / "report.html").read_text(encoding="utf-8")
    ticked = json.loads(printed.partition("ticked:")[2].splitlines()[0])
    assert tomllib.loads((lab.study / "recipe.toml").read_text(encoding="utf-8"))["ica"]["exclude"] == {"01": ticked}
    assert read_tsv(results / "ica_components.tsv").query("removed")["component"].tolist() == ticked


def test_a_console_that_freezes_and_is_killed_in_mid_block_costs_nothing(lab, operator):
    console = operator("start_and_stay", lab.simulated_rig())
    console.until_it_says("noted")
    console.process.send_signal(signal.SIGSTOP)
    lab.until_trial(console, lab.sounded() + 2)
    console.process.kill()
    assert lab.sounded() < 20

    wait_for(lambda: lab.sounded() == 20, "the end of the block")
    operator("take_over").finish()
    console.finish(-signal.SIGKILL)
    assert_nothing_is_lost(lab, 40)


def test_a_terminal_s_session_is_stopped_and_resumed_at_the_console(lab, operator):
    terminal = lab.run(lab.simulated_rig(), trials=20)
    lab.until_trial(terminal, 1)
    remote = Remote.find()
    remote.ask(Steer("pause"))
    remote.close()

    operator("stop_and_resume").finish()
    terminal.finish(1)
    assert lab.description()["status"] == "complete"
    assert lab.table("events").groupby("run")["trial"].agg(list).sum() == list(range(1, 21))


def test_a_killed_session_is_a_sentence_and_leaves_no_question_open(lab, operator):
    operator("lose_the_session", lab.rig()).finish()


def test_a_missing_stream_is_a_sentence_and_another_can_be_picked_or_watched(lab, operator):
    with foreign_stream(lab.stream, channels=3):
        printed = operator("find_the_stream", lab.rig(eeg={"stream": "unplugged"}), lab.stream).finish()
    assert 'There is no LSL stream named "unplugged"' in printed
    assert not lab.study.exists()
