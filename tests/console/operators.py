"""What operators do at the console. Each runs in a process of its own: ``python -m tests.console.operators NAME``."""

import sys
from pathlib import Path

import psutil
from PyQt6.QtCore import Qt

from tests.support.hands import Hands


def set_up(rig, **settings):
    hands = Hands("cadence", rig, "study")
    hands.until_it_says("500 trials (400 standard, 100 deviant) in 5 blocks")
    fast = {"blocks": 2, "chord_duration": "0,05", "pause": 0.3, "break_duration": 0.5}
    for key, value in (fast | settings).items():
        hands.type(hands.page.protocol.form.editors[key], str(value))
    hands.until_it_says(f"{settings['trials']} trials")
    hands.look("set-up")
    hands.click("Check the rig")
    hands.until_it_says("Press Start")
    return hands


def add_note(hands, text):
    hands.type(hands.page.note, text)
    hands.click("Add note")
    hands.until(lambda: text in hands.page.log.toPlainText(), "the note")


def mark(hands, head, channel):
    hands.click_at(head, head.place_of(channel).toPoint())


def whole_session(rig):
    hands = set_up(rig, trials=40)
    hands.until(lambda: hands.page.traces.frame.quality, "the head map")
    assert not Path("study").exists()
    mark(hands, hands.page.head, "T3")
    hands.look("check")
    hands.click("Start")

    hands.until_it_says("block 1 of 2")
    page, signals = hands.page, hands.page.signals
    hands.until(lambda: "standard" in dict(signals.traces.frame.marks).values(), "a trial's mark, not the check's")
    hands.click("Pause")
    hands.until_it_says("Paused")
    add_note(hands, "coughed <b>twice</b>")
    mark(hands, signals.head, "T3")
    mark(hands, signals.head, "P4")
    hands.until(lambda: "P4 is marked as bad" in page.log.toPlainText(), "the mark")
    hands.until(lambda: signals.traces.frame.erps and not signals.traces.frame.marks, "seconds with no trigger")
    hands.click("Continue")
    hands.until_it_says("Break")
    hands.until(lambda: sum(each.trials for each in signals.traces.frame.erps.values()) == 20, "twenty epochs")
    assert {name: each.trials for name, each in signals.traces.frame.erps.items()} == {"standard": 16, "deviant": 4}
    hands.look("run")
    hands.click("Next block")

    hands.until_it_says("The session is complete")
    assert "40 of 40 trials were played" in hands.words
    hands.click("Analyse and open the report")
    hands.until(lambda: hands.browser.opened, "the report")
    hands.look("after")
    review = hands.page.review
    extra = min(set(range(review.count())) - set(review.ticked))
    hands.click_at(review.viewport(), review.visualItemRect(review.item(extra)).center())
    assert review.item(extra).checkState() == Qt.CheckState.Checked
    print("ticked:", review.ticked)
    hands.click("Save the ticks and analyse again")
    hands.until(lambda: len(hands.browser.opened) == 2, "the second report")
    hands.click("Next participant")
    assert hands.page.study.subject.text() == "02"


def start_and_stay(rig):
    hands = set_up(rig, trials=40)
    hands.click("Start")
    hands.until_it_says("block 1 of 2")
    add_note(hands, "before the crash")
    print("noted", flush=True)
    hands.until(lambda: False, "the kill")


def take_over():
    hands = Hands()
    hands.until_it_says("Trial 20 of 40")
    assert "before the crash" in hands.page.log.toPlainText()
    hands.click("Next block")
    hands.until_it_says("The session is complete")


def stop_and_resume():
    hands = Hands()
    hands.until_it_says("Paused")
    hands.click("Stop…")
    hands.click("Keep going")
    add_note(hands, "still here")
    assert "Stopping" not in hands.page.log.toPlainText()
    hands.click("Stop…")
    hands.click("Stop")
    hands.until_it_says("The session was stopped early")
    hands.click("Next participant")
    hands.until_it_says("Participant 01, session 01 was not finished.")
    hands.click("Resume it")
    hands.click("Check the rig and resume")
    hands.click("Start")
    hands.until_it_says("The session is complete")


def lose_the_session(rig):
    hands = set_up(rig, trials=40)
    hands.click("Start")
    hands.until_it_says("block 1 of 2")
    hands.click("Stop…")
    next(each for each in psutil.Process().children() if "detached" in each.cmdline()[-1]).kill()
    hands.until(hands.window.error.text, "the error", errors_expected=True)
    assert hands.window.error.text() == "The session's process ended unexpectedly (exit status -9)."
    assert "The session was interrupted" in hands.words
    assert not hands.application.activeModalWidget()


def find_the_stream(rig, stream):
    hands = Hands("cadence", rig, "study")
    hands.click("Check the rig")
    hands.until(hands.window.error.text, "the error", errors_expected=True)
    print(hands.window.error.text())
    hands.click("Dismiss")

    hands.until(lambda: hands.page.rig.choices["EEG stream"].findText(stream, Qt.MatchFlag.MatchContains) >= 0)
    hands.pick(hands.page.rig.choices["EEG stream"], stream)
    assert hands.page.rig.rig.eeg.stream == stream

    hands.click("Watch a stream…")
    hands.pick(hands.page.streams, stream)
    hands.until(lambda: hands.page.signals.traces.frame.microvolts.shape[0] == 3, "its three traces")
    hands.look("watch")


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
