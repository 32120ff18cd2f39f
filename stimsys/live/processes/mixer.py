"""Stimuli and pulses, placed by sample in the buffers of a sound device."""

from collections import deque
from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from stimsys.acoustics.mixing import weights_for
from stimsys.acoustics.samples import LongSamples, Samples, blocks_of
from stimsys.acoustics.sound import SAMPLE_RATE
from stimsys.hardware.priority import request_realtime
from stimsys.hardware.rig.settings import AudioTrigger, Rig
from stimsys.live.processes.feeding import Feed, Gaps, LongSound
from stimsys.live.processes.messages import Cue
from stimsys.music.overlay import Overlay
from stimsys.music.synthesis import resample, resampled_blocks

_BLOCK = 8192  # of a long stimulus; so short that reading one never holds up the callback


class Mixer:
    """Everything that the device's callback touches. It shares only queues with the rest of the process."""

    def __init__(self, rig: Rig, sounds: Mapping[str, Samples], rate: int) -> None:
        pulses = rig.triggers_of(AudioTrigger)
        self.rate = rate
        self.channels = max([*rig.audio.channels, *(pulse.channel for pulse in pulses)])
        self.reports: deque[tuple[int, int, float, bool]] = deque()
        """For each buffer: its first frame, its length, when it sounds, and whether sound was lost."""
        self.gaps: Gaps = deque()
        """Where a long stimulus was not read in time."""
        self._audio = rig.audio
        self._sounds = {} if rig.midi else {name: self._prepare(sound) for name, sound in sounds.items()}
        self._pulses = [self._pulse(pulse) for pulse in pulses]
        self._coming: deque[tuple[int, np.ndarray]] = deque()
        self._coming_feeds: deque[Feed] = deque()
        self.feeds: list[Feed] = []
        """The long stimuli that are sounding, or about to."""
        self._overlay = Overlay()
        self._frame = 0

    def place(self, cue: Cue, frame: int) -> None:
        """Have a cue's sound and pulses begin at `frame`."""
        if cue.stimulus in self._sounds and not cue.position:
            sound = self._sounds[cue.stimulus]
            if isinstance(sound, LongSound):
                self._coming_feeds.append(Feed(sound, frame, self.rate, self.gaps))
            else:
                self._coming.append((frame, sound))
        if cue.code:
            self._coming.extend((frame, pulse) for pulse in self._pulses)

    def fill(self, buffer: np.ndarray, time: float, ran_dry: bool) -> None:
        """Fill the device's next buffer. Outputs beyond those of the rig stay silent."""
        if self._frame == 0:
            request_realtime()  # the driver made this thread
        while self._coming:
            first, sound = self._coming.popleft()
            ran_dry |= first < self._frame
            self._overlay.place(first, sound)
        while self._coming_feeds:
            self.feeds.append(self._coming_feeds.popleft())
            ran_dry |= self.feeds[-1].first < self._frame
        buffer.fill(0)
        self._overlay.add_to(buffer[:, : self.channels], self._frame)
        if self.feeds:
            for feed in self.feeds:
                feed.add_to(buffer[:, : self.channels], self._frame)
            self.feeds = [feed for feed in self.feeds if not feed.is_over]
        self.reports.append((self._frame, len(buffer), time, ran_dry))
        self._frame += len(buffer)

    def close(self) -> None:
        """Stop reading long stimuli."""
        for feed in (*self._coming_feeds, *self.feeds):
            feed.is_over = True

    def _prepare(self, sound: Samples) -> np.ndarray | LongSound:
        weights = weights_for(sound) if len(self._audio.channels) == 1 else None
        if isinstance(sound, LongSamples):
            length = (2 * len(sound) * self.rate + SAMPLE_RATE) // (2 * SAMPLE_RATE)  # soxr rounds a half up
            return LongSound.of(partial(self._routed_blocks, sound, weights), length, self.rate)
        return self._route(resample(sound, SAMPLE_RATE, self.rate), weights)

    def _routed_blocks(self, sound: LongSamples, weights: np.ndarray | None) -> Iterator[np.ndarray]:
        for block in resampled_blocks(blocks_of(sound, _BLOCK), SAMPLE_RATE, self.rate):
            yield self._route(block, weights)

    def _route(self, sound: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
        """Send stereo sound to the rig's two outputs or, with `weights`, its mix to the only one."""
        channels = sound.T if weights is None else [sound[:, 0] * weights[0] + sound[:, 1] * weights[1]]
        routed = np.zeros((len(sound), self.channels), np.float32)
        for output, channel in zip(self._audio.channels, channels, strict=True):
            routed[:, output - 1] = channel
        routed *= 10 ** (self._audio.gain_db / 20)
        return routed

    def _pulse(self, trigger: AudioTrigger) -> np.ndarray:
        pulse = np.zeros((round(trigger.pulse * self.rate), self.channels), np.float32)
        pulse[:, trigger.channel - 1] = trigger.level
        return pulse
