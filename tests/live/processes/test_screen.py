import importlib.util
import os
import shutil
import sys

import numpy as np
import pytest

from tests.support.desktop import click, press, screenshot, virtual_desktop, what_is_shown


@pytest.fixture
def desktop(require):
    require(
        shutil.which("Xvfb") and shutil.which("xdotool"), "needs a virtual display: on Debian, apt install xvfb xdotool"
    )
    require(importlib.util.find_spec("psychopy"), 'needs PsychoPy: pip install ".[lab]"')
    with virtual_desktop():
        yield


def until_shown(session, *pictures):
    session.until(lambda: what_is_shown() in pictures, " or ".join(pictures))


def until_saved(lab, session, count):
    session.until(lambda: len(lab.table("responses")) == count, f"answer {count}")


def test_real_clicks_and_keys_land_in_the_table_and_escape_stops_for_a_resume(lab, desktop):
    rig = lab.simulated_rig(tables={"screen": {}})
    options = {"protocol": "melodies", "blocks": 2, "texts.instructions": "Слушайте"}
    session = lab.run(rig, **options)
    until_shown(session, "invitation")
    click(0.3, 0.3)
    until_shown(session, "cross")
    press("Right", "space")  # nothing is being asked, so these must count for nothing

    until_shown(session, "scale")
    press("space")  # nothing is chosen yet
    click(-0.55 + 1.1 * 16.5 / 20, -0.02)
    until_shown(session, "answered scale")
    click(0, -0.28)
    until_saved(lab, session, 1)
    until_shown(session, "scale")
    press("Left", "Left", "Left", "Left", "Right", "Return")
    until_saved(lab, session, 2)

    until_shown(session, "invitation")
    assert "Block 1 of 2 is done" in session.output
    press("space")
    until_shown(session, "scale")
    press("Right", "space")
    until_saved(lab, session, 3)
    press("Escape")
    session.until_it_says("Stopping after the current trial")
    until_shown(session, "scale")  # which includes its questions
    press("Escape")
    session.finish(1)

    responses, events = lab.table("responses"), lab.table("events")
    assert responses[["trial", "question", "response", "device"]].to_numpy().tolist() == [
        [1, "arousal", 17, "mouse"],
        [1, "valence", 8, "keyboard"],
        [2, "arousal", 11, "keyboard"],
    ]
    shown = responses["lsl_time"] - responses["response_time"]
    assert events["lsl_time"][0] + 2.1 <= shown[0] < responses["lsl_time"][0] <= shown[1]
    markers = lab.streams()["stimsys-responses"]
    assert [text for (text,) in markers["time_series"]] == ["arousal/17", "valence/8", "arousal/11"]
    np.testing.assert_allclose(markers["time_stamps"], responses["lsl_time"], atol=0.005)

    # The second trial lacks an answer, so it is played again. This time there is no EEG.
    session = lab.run(lab.rig(screen={}), "--resume", **options)
    until_shown(session, "invitation")
    press("space")
    for count in (4, 5):
        until_shown(session, "scale")
        press("Left", "space")
        until_saved(lab, session, count)
    session.finish()
    assert lab.table("events")[["run", "trial"]].to_numpy().tolist() == [[1, 1], [1, 2], [2, 2]]


def test_the_attention_task_counts_real_presses_and_their_absence(lab, desktop):
    task = {"task.duration": 9, "task.interval": 3, "task.shown": 2.9, "texts.instructions": "Attend"}
    session = lab.run(lab.rig(screen={}), protocol="exposure", **task)
    until_shown(session, "invitation")
    press("space")
    session.until(lambda: (lab.session / "responses.tsv").exists() and len(lab.table("responses")), "the first digit")
    assert what_is_shown() != "cross"
    press("space")
    session.finish()
    responses, digits = lab.table("responses"), lab.table("plan")["task_digits"].item().split()
    assert responses["question"].tolist() == [f"task/{'no-go' if each == '3' else 'go'}/{each}" for each in digits]
    assert responses["response"].tolist() == [0, 1, 0]
    assert (0 < responses["response_time"][1] < 3, responses["device"][1]) == (True, "keyboard")


def test_a_full_screen_does_not_hide_the_terminal_before_the_operator_has_started(lab, desktop):
    keyboard, terminal = os.openpty()
    session = lab.run(lab.rig(screen={}), protocol="melodies", stdin=terminal)
    session.until_it_says("Enter starts the session")
    assert screenshot().getbbox() is None  # the desktop is still all black
    os.write(keyboard, b"\n")
    until_shown(session, "invitation")
    press("Escape")
    session.finish(1)
    os.close(keyboard)
    os.close(terminal)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_no_display_is_refused_before_anything_is_written(lab, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    assert "no display" in lab.run(lab.rig(screen={}), protocol="melodies").finish(2)
    assert not lab.study.exists()


def test_the_simulated_participant_answers_when_there_is_no_screen(lab):
    lab.run(lab.simulated_rig(), protocol="melodies", baseline=2).finish()
    responses, events = lab.table("responses"), lab.table("events")
    assert responses[["trial", "question", "device"]].to_numpy().tolist() == [
        [trial, question, "simulated"] for trial in (1, 2) for question in ("arousal", "valence")
    ]
    assert events["lsl_time"][1] >= responses["lsl_time"][1] + 2


def test_nobody_answers_for_a_real_participant_who_has_no_screen(lab):
    assert "questions cannot be asked" in lab.run(lab.rig(), protocol="melodies").finish()
    assert lab.table("responses").empty
