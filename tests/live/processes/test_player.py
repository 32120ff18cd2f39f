"""The player and its mixer on a clock of our own, judged by the samples that leave them."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from stimsys.acoustics.samples import LongSamples
from stimsys.hardware.rig.settings import Rig
from stimsys.hardware.triggers.boxes import BOXES
from stimsys.live.processes import dispatcher, feeding, mixer, playback
from stimsys.live.processes.messages import Cue, Hold, Idle, Onset, Play, Release, Underrun
from stimsys.protocols.plan import Trial

RATE, BUFFER = 48_000, 512
SOUND = np.random.default_rng(0).uniform(-0.1, 0.1, (RATE // 2, 2)).astype(np.float32)


class Stage:
    """Stands in for the device, the clock, the conductor and the trigger process."""

    def __init__(self, monkeypatch, script, sound=SOUND):
        rig = Rig.model_validate({"audio": {"device": "virtual"}})
        self.now, self._script, self._buffers, self.onsets, self.idle = 0.0, script, [], [], None
        monkeypatch.setattr(playback, "local_clock", lambda: self.now)
        monkeypatch.setattr(mixer, "request_realtime", lambda: False)
        self._mixer = mixer.Mixer(rig, {"noise": sound}, RATE)
        output = SimpleNamespace(polled=False, latency=0.0, active=True, lingers=False)
        with pytest.raises(SystemExit):
            playback.Playback(self, rig, self._mixer, output, [self]).run()
        self.samples = np.concatenate(self._buffers)

    def receive(self, _timeout):
        assert self.now < 60
        if self.idle:
            raise SystemExit
        self._buffers.append(np.empty((BUFFER, 2), np.float32))
        self._mixer.fill(self._buffers[-1], self.now, False)
        self.now = len(self._buffers) * BUFFER / RATE
        return self._script.pop(0)[1] if self._script and self._script[0][0] <= self.now else None

    def send(self, message):
        assert isinstance(message, Onset | Idle), message
        if isinstance(message, Onset):
            self.onsets.append(message.time)
        else:
            self.idle = message


def cues(count, soa, *, held=False):
    trials = [Trial(number, 1, "noise", 1, 0.5, "noise", soa - 0.5) for number in range(1, count + 1)]
    first, *others = (cue for trial in trials for cue in Cue.of(trial, held=held))
    return replace(first, held=False), *others


@pytest.mark.parametrize("soa", [0.05, 0.05001])
@pytest.mark.parametrize(("hold_at", "played"), [(None, 100), (3.0, 25)])
def test_overlapping_sounds_are_added_at_their_samples_and_ring_out(monkeypatch, soa, hold_at, played):
    script = [(1.0, Play(cues(100, soa), not_before=2.01))] + ([(hold_at, Hold())] if hold_at else [])
    stage = Stage(monkeypatch, script)
    starts = np.rint((2.01 + soa * np.arange(played)) * RATE).astype(int)
    expected = np.zeros_like(stage.samples)
    for start in starts:
        expected[start : start + len(SOUND)] += SOUND
    np.testing.assert_allclose(stage.samples, expected, atol=1e-6)
    np.testing.assert_allclose(stage.onsets, starts / RATE, atol=1e-6)
    assert stage.idle.last_trial == played
    assert stage.idle.time == pytest.approx(starts[-1] / RATE + 0.51, abs=0.011)


def test_what_the_disk_does_not_deliver_is_flagged_as_an_underrun(monkeypatch):
    underruns = []

    class Unreliable(Stage):
        def send(self, message):
            if isinstance(message, Underrun):
                underruns.append(message)
            else:
                super().send(message)

    monkeypatch.setattr(feeding, "OPENING", 0.1)
    monkeypatch.setattr(feeding.Feed, "_read", lambda _: None)
    stage = Unreliable(monkeypatch, [(1.0, Play(cues(1, 1.0), not_before=2.0))], LongSamples.of([SOUND]))
    sounding = np.flatnonzero(stage.samples[:, 0])
    (underrun,) = underruns
    assert sounding[0] == 2 * RATE
    assert underrun.time == pytest.approx((sounding[-1] + 1) / RATE)
    assert underrun.time + underrun.duration == pytest.approx(2.5)


def test_a_held_trial_keeps_its_planned_sample_unless_its_release_is_later(monkeypatch):
    releases = [(2.3, Release(2, 2.7)), (4.6, Release(3, 5.0)), (7.0, Release(4, 6.0)), (9.0, Hold())]
    stage = Stage(monkeypatch, [(1.0, Play(cues(5, 1.0, held=True), not_before=2.0)), *releases])
    assert stage.onsets[:3] == pytest.approx([2.0, 3.0, 5.0], abs=1e-6)
    assert stage.onsets[3:] == pytest.approx([7 + playback.NOTICE], abs=0.02)  # that release came too late to be met
    assert stage.idle.last_trial == 4


def test_triggers_too_close_to_wait_between_still_leave_on_time(monkeypatch):
    """On Windows a wait on a pipe is too coarse to begin within 20 ms of a trigger."""
    clock, sent = SimpleNamespace(now=0.0), []
    coming = [Onset(Cue(None, 1, 0.015), 1 + 0.015 * number) for number in range(60)]

    def wait(_pipes, timeout):
        announced_at = coming[0].time - playback.NOTICE if coming else 5.0
        clock.now = min(max(clock.now, announced_at), clock.now + timeout + 1e-6)
        return [onsets] if announced_at <= clock.now else []

    def receive():
        clock.now += 0.0001
        if not coming:
            raise EOFError
        return coming.pop(0)

    onsets = SimpleNamespace(recv=receive)
    link = SimpleNamespace(connection=None, receive=lambda _: None, send=sent.append)
    monkeypatch.setattr(dispatcher, "local_clock", lambda: clock.now)
    monkeypatch.setattr(dispatcher, "wait_until", lambda deadline: setattr(clock, "now", max(clock.now, deadline)))
    monkeypatch.setattr(dispatcher, "wait", wait)
    dispatcher._Dispatcher(link, [], None, 0.0).run(onsets)
    assert [each.lateness for each in sent] == [0.0] * 60


def test_lateness_is_that_of_the_write_and_not_of_its_return(monkeypatch):
    """The write wakes another process, which takes the core for 10 ms. The code is then already on its way."""
    clock, sent = SimpleNamespace(now=1.003), []

    def write(_code):
        clock.now += 0.01
        return True

    port = SimpleNamespace(send=write, box=BOXES["biosemi"], failure=None)
    monkeypatch.setattr(dispatcher, "local_clock", lambda: clock.now)
    dispatcher._Dispatcher(SimpleNamespace(send=sent.append), [port], None, 0.0)._trigger(Cue(None, 1, 0.5), 1.0)
    assert [each.lateness for each in sent] == pytest.approx([0.003])
