"""Playing cues on an open device: one continuous stream, in which stimuli are placed by sample."""

import math
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import takewhile
from multiprocessing.connection import Connection

from pylsl import local_clock

from stimsys.base.errors import InputError
from stimsys.hardware.priority import request_realtime
from stimsys.hardware.rig.settings import Rig
from stimsys.hardware.sound.audio_clock import BIN, TOLERANCE, AudioClock
from stimsys.hardware.sound.devices import Output
from stimsys.live.processes.messages import Cue, Hold, Idle, Notice, Onset, Play, PlayerReady, Release, Underrun
from stimsys.live.processes.mixer import Mixer
from stimsys.live.processes.worker import Link
from stimsys.live.session.player_relay import device_lost, rehearsal_failed

NOTICE = 0.25
"""How long before the device needs its first sample a cue is fixed and announced."""

_STEP = 0.02
_STALL = 3.0
_LINGER_AFTER = 2.0
_TIME_TO_SETTLE = 12.0
_TIME_IN_DOUBT = 5.0
_MARGIN = 0.05

POLLING_ADVICE = "Set audio.exclusive = true for a device under WASAPI, or mark the onsets with an audio pulse."


class Playback:
    """Holds a whole block of cues, so that nothing waits on the conductor once a block has begun."""

    def __init__(
        self, link: Link, rig: Rig, mixer: Mixer, output: Output, listeners: Sequence[Connection | Link]
    ) -> None:
        self._link, self._mixer, self._output, self._listeners = link, mixer, output, listeners
        self._calibration = rig.latency
        self._clock = AudioClock(mixer.rate, polled=output.polled)
        self._cues: deque[Cue] = deque()
        self._next_frame: float | None = None  # where the last cue ends and the next begins; None while idle
        self._sounds_until = 0.0  # the frame, which lies beyond that where sounds overlap
        self._releases: dict[int, float] = {}
        self._filled = self._last_trial = 0
        self._is_rehearsing = self._has_doubted = False
        self._last_onset = self._idle_since = -math.inf
        self._heard_from = self._sure_at = local_clock()

    def settle(self) -> PlayerReady:
        """Play silence until the device's clock is known."""
        clock, output, rate = self._clock, self._output, self._mixer.rate
        realtime = request_realtime()
        while not clock.settled and self._filled < _TIME_TO_SETTLE * rate:
            self._link.receive(_STEP)
            self._follow_device(report=False)  # many devices run dry once as they start
            if self._has_stalled():
                raise InputError(f'"{output.name}" opened but does not play. Set audio.device to another.')
            if output.polled and self._filled > _LINGER_AFTER * rate:
                output.lingers = True
        self._sure_at = local_clock()
        return PlayerReady(
            device=output.name,
            latency=output.latency,
            scatter=clock.scatter,
            drift_ppm=clock.drift_ppm,
            realtime=realtime,
            sample_rate=rate,
            spare_channels=output.channels - self._mixer.channels,
            uncertainty=clock.uncertainty,
            sink=output.sink,
        )

    def run(self) -> None:
        """Play until the device is lost."""
        while True:
            message = self._link.receive(_STEP)
            self._follow_device(report=True)
            self._obey(message)
            if self._has_stalled():
                break
            self._watch_clock()
            self._advance()
        self._report_loss()

    @property
    def _horizon(self) -> float:
        return self._filled + NOTICE * self._mixer.rate

    def _obey(self, message: object) -> None:
        if isinstance(message, Play):
            self._cues.extend(message.cues)
            self._is_rehearsing = message.is_rehearsal
            if self._next_frame is None:
                self._next_frame = max(self._horizon, self._clock.frame_at(message.not_before))
        elif isinstance(message, Release):
            self._releases[message.trial] = message.not_before
        elif isinstance(message, Hold):
            self._cues = deque(takewhile(lambda cue: cue.position, self._cues))

    def _advance(self) -> None:
        if self._next_frame is None:
            return
        while self._cues:
            cue = self._cues[0]
            if cue.held:
                if cue.trial not in self._releases:
                    break
                released_at = self._clock.frame_at(self._releases.pop(cue.trial))
                self._next_frame = max(self._next_frame, released_at, self._horizon)
                cue = self._cues[0] = replace(cue, held=False)
            onset = self._next_frame + cue.baseline * self._mixer.rate
            if onset > self._horizon:
                break
            self._fix(self._cues.popleft(), round(onset))
            self._next_frame = onset + cue.interval * self._mixer.rate
            self._sounds_until = max(self._sounds_until, onset + cue.duration * self._mixer.rate)
        # A device that has stopped in silence must not seem to have played to the end.
        end = max(self._next_frame, self._sounds_until)
        is_over = self._filled >= end and local_clock() >= self._clock.time_of(end)
        if is_over and not self._cues:
            self._fall_idle()

    def _fall_idle(self) -> None:
        self._next_frame = None
        self._idle_since = local_clock()
        self._link.send(Idle(self._idle_since, self._last_trial))

    def _fix(self, cue: Cue, frame: int) -> None:
        self._mixer.place(cue, frame)
        self._last_trial, self._last_onset = cue.trial, self._clock.time_of(frame)
        for listener in self._listeners:
            with suppress(OSError):  # the conductor sees for itself that a worker has died
                listener.send(Onset(cue, self._last_onset))

    def _follow_device(self, *, report: bool) -> None:
        latency = self._output.latency
        while self._mixer.reports:
            frame, length, time, ran_dry = self._mixer.reports.popleft()
            self._filled, self._heard_from = frame + length, local_clock()
            due = self._clock.time_of(frame)
            slip = self._clock.observe(frame, time)
            if report and ran_dry:
                start = min(due, time) - latency
                self._link.send(Underrun(start, time - start, "The sound buffer ran empty."))
            if report and slip:
                # The onsets announced up to now are off by as much.
                start = min(due - 2 * BIN, due - (frame - self._clock.slipped_after) / self._mixer.rate)
                end = due + NOTICE + latency + max(slip, 0) + max(self._calibration, 0)
                self._link.send(Underrun(start, end - start, f"The sound slipped by {1000 * slip:.1f} ms."))
        while self._mixer.gaps:
            start, end = (self._clock.time_of(frame) + self._calibration for frame in self._mixer.gaps.popleft())
            self._link.send(Underrun(start, end - start, "The disk did not deliver a long stimulus in time."))

    def _watch_clock(self) -> None:
        uncertainty = self._clock.uncertainty
        if uncertainty <= TOLERANCE:
            self._sure_at = local_clock()
            return
        self._output.lingers = bool(self._output.polled)
        is_in_session = self._next_frame is not None and not self._is_rehearsing
        if is_in_session and not self._has_doubted and local_clock() > self._sure_at + _TIME_IN_DOUBT:
            self._has_doubted = True
            doubt = f"The sound driver's times leave onsets uncertain by up to {1000 * uncertainty:.1f} ms."
            self._link.send(Notice(f"{doubt} {POLLING_ADVICE}"))

    def _has_stalled(self) -> bool:
        return not self._output.active or local_clock() - self._heard_from > _STALL

    def _report_loss(self) -> None:
        """Hold the session, and flag all from the last sign of life to the last trigger, which cannot be recalled."""
        name = self._output.name
        is_playing = self._next_frame is not None
        if is_playing and self._is_rehearsing:
            raise rehearsal_failed(name)
        self._link.send(device_lost(name))
        start = min(self._heard_from, self._output.confirmed_at) - self._output.latency - _MARGIN
        end = max(local_clock(), self._last_onset + max(self._calibration, 0)) + _MARGIN
        if is_playing or start < self._idle_since:
            self._link.send(Underrun(start, end - start, "The sound stopped.", silenced=True))
        if is_playing:
            while local_clock() < end:
                self._link.receive(_STEP)
            self._fall_idle()
