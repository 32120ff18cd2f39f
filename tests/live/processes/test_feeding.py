"""Long stimuli reach the device through a bounded buffer, and a buffer that runs dry is reported."""

import threading
import time
from collections import deque

import numpy as np
import pytest

from stimsys.acoustics.samples import LongSamples
from stimsys.hardware.rig.settings import Rig
from stimsys.live.processes import feeding, mixer
from stimsys.live.processes.feeding import Feed, LongSound
from stimsys.live.processes.messages import Cue

SOUND = np.random.default_rng(0).uniform(-0.4, 0.4, (60_011, 2)).astype(np.float32)


def wait_for(condition):
    deadline = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.001)


def played(rig, sound, rate):
    """Play a sound twice, with an overlap."""
    player = mixer.Mixer(rig, {"a": sound}, rate)
    starts = (100, 30_001)
    for start in starts:
        player.place(Cue("a", 1, 1.0), start)
    buffers = np.empty((160, 1000, player.channels), np.float32)
    length = len(sound) * rate // 48_000
    for number, buffer in enumerate(buffers):
        stop = 1000 * (number + 1)
        wait_for(lambda stop=stop: all(feed.read_until >= min(stop, feed.first + length) for feed in player.feeds))
        player.fill(buffer, 0.0, False)
    assert not player.gaps
    assert not player.feeds
    return np.concatenate(buffers)


@pytest.mark.parametrize(("rate", "channels"), [(48_000, [2, 1]), (44_100, [1, 2]), (96_000, [2])])
def test_a_long_sound_is_played_as_it_would_be_from_memory(monkeypatch, rate, channels):
    monkeypatch.setattr(mixer, "request_realtime", lambda: False)
    monkeypatch.setattr(feeding, "OPENING", 0.1)
    audio = {"device": "virtual", "channels": channels, "gain_db": -3}
    rig = Rig.model_validate({"audio": audio, "triggers": [{"kind": "audio", "channel": 3}]})
    np.testing.assert_allclose(played(rig, LongSamples.of([SOUND]), rate), played(rig, SOUND, rate), atol=1e-7)


class Disk:
    """Gives a minute of sound at 100 Hz, whose samples count from 1, and stalls or fails after 5 s."""

    def __init__(self, *, fails=False):
        self.goes_on, self._fails = threading.Event(), fails
        self.gaps = deque()
        self.feed = Feed(LongSound.of(self._blocks, 6000, 100), 0, 100, self.gaps)
        wait_for(lambda: self.feed.read_until >= 500)

    def _blocks(self):
        for first in range(0, 6000, 100):
            if first == 500:
                if self._fails:
                    raise OSError("Input/output error")
                self.goes_on.wait()
            yield 1.0 + np.arange(first, first + 100)

    def play(self, first, stop):
        buffers = np.zeros(((stop - first) // 40, 40))
        for number, buffer in enumerate(buffers):
            self.feed.add_to(buffer, first + 40 * number)
        return buffers.ravel().tolist()


def test_a_stalled_disk_leaves_a_reported_gap_and_moves_nothing():
    disk = Disk()
    assert disk.play(0, 680) == [*range(1, 501), *[0] * 180]
    disk.goes_on.set()
    wait_for(lambda: disk.feed.read_until > 680 + 100 * feeding.AHEAD)
    assert disk.feed.read_until == 1700
    assert disk.play(680, 1000) == list(range(681, 1001))
    assert list(disk.gaps) == [(500, 600), (600, 680)]
    disk.feed.is_over = True


def test_a_failed_disk_is_reported_to_the_end_of_the_sound():
    disk = Disk(fails=True)
    disk.play(0, 6400)
    assert (disk.gaps[0][0], disk.gaps[-1][1]) == (500, 6000)
    assert sum(stop - first for first, stop in disk.gaps) == 5500
