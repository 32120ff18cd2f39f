"""The audio process: one continuous stream, in which stimuli are placed by sample."""

from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from itertools import takewhile
from multiprocessing.connection import Connection

import numpy as np
from pylsl import local_clock

from stimsys.acoustics.sound import SAMPLE_RATE
from stimsys.errors import InputError, StimsysError
from stimsys.hardware.audio import Output, open_output
from stimsys.hardware.audio_clock import BIN, AudioClock
from stimsys.hardware.priority import keep_awake, quieten_interpreter, request_realtime
from stimsys.hardware.rig import AudioTrigger, Rig
from stimsys.live.messages import Cue, Hold, Idle, Onset, Play, PlayerReady, Underrun
from stimsys.live.worker import Link
from stimsys.music.overlay import Overlay
from stimsys.music.synthesis import resample

NOTICE = 0.25
"""How long before the device needs its first sample a cue is fixed and announced."""

_STEP = 0.02
_STALL = 3.0


def play(link: Link, rig: Rig, sounds: Mapping[str, np.ndarray], *listeners: Connection) -> None:
    """Run the player. Each of `listeners` is sent every `Onset` ahead of its time."""
    mixer = Mixer(rig, sounds)
    realtime = request_realtime()
    keep_awake()
    quieten_interpreter()
    with closing(open_output(rig.audio, mixer.channels, mixer.fill)) as output:
        player = _Player(link, mixer, output, listeners)
        player.settle(realtime)
        while True:
            player.step()


class Mixer:
    """Everything that the device's callback touches. It shares only two queues with the rest of the process."""

    def __init__(self, rig: Rig, sounds: Mapping[str, np.ndarray]) -> None:
        pulses = rig.triggers_of(AudioTrigger)
        self.rate = rig.audio.sample_rate
        self.channels = max([*rig.audio.channels, *(pulse.channel for pulse in pulses)])
        self.reports: deque[tuple[int, int, float, bool]] = deque()
        """For each buffer: its first frame, its length, when it sounds, and whether sound was lost."""
        self._sounds = {} if rig.midi else {name: self._route(sound, rig) for name, sound in sounds.items()}
        self._pulses = [self._pulse(pulse) for pulse in pulses]
        self._coming: deque[tuple[int, np.ndarray]] = deque()
        self._overlay = Overlay()
        self._frame = 0

    def place(self, cue: Cue, frame: int) -> None:
        """Have a cue's sound and pulses begin at `frame`."""
        if cue.stimulus in self._sounds and not cue.position:
            self._coming.append((frame, self._sounds[cue.stimulus]))
        if cue.code:
            self._coming.extend((frame, pulse) for pulse in self._pulses)

    def fill(self, buffer: np.ndarray, time: float, ran_dry: bool) -> None:
        """Fill the device's next buffer."""
        if self._frame == 0:
            request_realtime()  # the driver made this thread
        while self._coming:
            first, sound = self._coming.popleft()
            ran_dry |= first < self._frame
            self._overlay.place(first, sound)
        buffer.fill(0)
        self._overlay.add_to(buffer, self._frame)
        self.reports.append((self._frame, len(buffer), time, ran_dry))
        self._frame += len(buffer)

    def _route(self, sound: np.ndarray, rig: Rig) -> np.ndarray:
        sound = resample(sound, SAMPLE_RATE, self.rate)
        outputs = [channel - 1 for channel in rig.audio.channels]
        routed = np.zeros((len(sound), self.channels), np.float32)
        routed[:, outputs] = sound if len(outputs) == 2 else sound.mean(axis=1, keepdims=True)
        routed *= 10 ** (rig.audio.gain_db / 20)
        return routed

    def _pulse(self, trigger: AudioTrigger) -> np.ndarray:
        pulse = np.zeros((round(trigger.pulse * self.rate), self.channels), np.float32)
        pulse[:, trigger.channel - 1] = trigger.level
        return pulse


class _Player:
    """Holds a whole block of cues, so that nothing waits on the conductor once a block has begun."""

    def __init__(self, link: Link, mixer: Mixer, output: Output, listeners: Sequence[Connection]) -> None:
        self._link, self._mixer, self._output, self._listeners = link, mixer, output, listeners
        self._clock = AudioClock(mixer.rate)
        self._cues: deque[Cue] = deque()
        self._next_frame: float | None = None  # where the last cue ends and the next begins; None while idle
        self._filled = self._last_trial = 0
        self._heard_from = local_clock()

    def settle(self, realtime: bool) -> None:
        while not self._clock.settled:
            self._link.receive(_STEP)
            self._follow_device(report=False)  # many devices run dry once as they start
            if self._has_stalled():
                raise InputError(f'"{self._output.name}" opened but does not play. Set audio.device to another.')
        clock, output = self._clock, self._output
        self._link.send(PlayerReady(output.name, output.latency, clock.scatter, clock.drift_ppm, realtime))

    def step(self) -> None:
        message = self._link.receive(_STEP)
        self._follow_device(report=True)
        if self._has_stalled():
            raise StimsysError(f'The sound device "{self._output.name}" stopped. Check its cable.')
        horizon = self._filled + NOTICE * self._mixer.rate
        if isinstance(message, Play):
            self._cues.extend(message.cues)
            self._next_frame = self._next_frame or max(horizon, self._clock.frame_at(message.not_before))
        elif isinstance(message, Hold):
            self._cues = deque(takewhile(lambda cue: cue.position, self._cues))
        if self._next_frame is None:
            return
        while self._cues and (onset := self._next_frame + self._cues[0].baseline * self._mixer.rate) <= horizon:
            self._fix(self._cues[0], round(onset))
            self._next_frame = onset + self._cues.popleft().interval * self._mixer.rate
        if not self._cues and local_clock() >= self._clock.time_of(self._next_frame):
            self._next_frame = None
            self._link.send(Idle(local_clock(), self._last_trial))

    def _fix(self, cue: Cue, frame: int) -> None:
        self._mixer.place(cue, frame)
        self._last_trial = cue.trial
        for listener in self._listeners:
            with suppress(OSError):  # the conductor sees for itself that a worker has died
                listener.send(Onset(cue, self._clock.time_of(frame)))

    def _follow_device(self, *, report: bool) -> None:
        latency = self._output.latency
        while self._mixer.reports:
            frame, length, time, ran_dry = self._mixer.reports.popleft()
            self._filled, self._heard_from = frame + length, local_clock()
            due = self._clock.time_of(frame)
            slip = self._clock.observe(frame, time)
            if report and ran_dry:
                start = min(due, time) - latency
                self._link.send(Underrun(start, time - start, "The sound device ran dry."))
            if report and slip:
                # It happened within the last two bins, and the onsets announced up to now are off by as much.
                message = f"The sound slipped by {1000 * slip:.1f} ms."
                self._link.send(Underrun(due - 2 * BIN, 2 * BIN + NOTICE + latency + max(slip, 0), message))

    def _has_stalled(self) -> bool:
        return not self._output.active or local_clock() - self._heard_from > _STALL
