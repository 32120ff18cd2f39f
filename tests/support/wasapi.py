"""A model of WASAPI's shared mode, from PortAudio's source. It shares no code with stimsys.

Windows takes one period of frames from a queue at each tick of the device's clock. PortAudio sleeps for a period and a
little more, calls back once for each free period, and reports the present time plus the frames that are queued.
"""

import math
from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class Callback:
    now: float
    frame: int
    reported: float
    true: float
    """When the frame sounds, apart from the device's constant latency."""


@dataclass
class SharedMode:
    d: float
    """By how many seconds a sleep overruns, on average."""
    seed: int = 0
    drift_ppm: float = 30.0
    rate: int = 48_000
    period: int = 480
    periods_queued: int = 7
    variation: float = 0.4
    """The SD of the overrun, as a fraction of `d`."""
    wander: float = 0.0
    """A further SD of each sleep, in seconds."""
    late_wakes: float = 0.0
    """The share of wakes that come up to four periods late, which the queue bridges."""
    noise: float = 0.0
    """The mean delay between PortAudio's look at the queue and the callback's look at the clock."""
    late_callbacks: float = 0.0
    """The share of callbacks in which that delay is 8 ms more."""
    stalls: dict = field(default_factory=dict)
    """By time, how many periods of silence are played because PortAudio's thread does not run."""
    skips: dict = field(default_factory=dict)
    """By time, for how many seconds the device itself stands still."""
    busy: float = 0.0
    """How long the callback takes. PortAudio begins its sleep afterwards."""

    def callbacks(self, duration, start=1000.0):
        rng = np.random.default_rng(self.seed)
        nominal = self.period / self.rate
        tick = nominal / (1 + 1e-6 * self.drift_ppm)
        stalls, skips = sorted(self.stalls.items()), sorted(self.skips.items())
        now, last_take, queued, frame = start, start - rng.uniform(0, tick), 0, 0
        while now < start + duration:
            while last_take + tick <= now:
                last_take += tick
                queued = max(queued - 1, 0)
            while queued < self.periods_queued:
                delay = rng.exponential(self.noise)
                if rng.random() < self.late_callbacks:
                    delay += 0.008
                yield Callback(now + delay, frame, now + delay + queued * nominal, last_take + queued * tick)
                queued += 1
                frame += self.period
            now += nominal + self.busy + self.d * max(rng.normal(1, self.variation), 0) + rng.normal(0, self.wander)
            if rng.random() < self.late_wakes:
                now += rng.uniform(0, 4 * nominal)
            if stalls and now - start > stalls[0][0]:
                now = last_take + (self.periods_queued + stalls.pop(0)[1] + rng.random()) * tick
            if skips and now - start > skips[0][0]:
                lost = skips.pop(0)[1]
                now, last_take = now + lost, last_take + lost


@dataclass(frozen=True)
class Outcome:
    settled_after: float
    slips: list
    """Of each: when it was found, its size, and from when trials are flagged, in seconds from the start."""
    times: np.ndarray
    errors: np.ndarray
    """Of each onset, foretold 0.3 s ahead as the player does, once the clock has settled."""


def follow(clock, model, duration):
    """Show a clock the model's reports."""
    callbacks = list(model.callbacks(duration))
    start, ahead = callbacks[0].now, round(0.3 * model.rate / model.period)
    settled_after, slips, times, errors = math.inf, [], [], []
    for callback, later in zip(callbacks, callbacks[ahead:], strict=False):
        if slip := clock.observe(callback.frame, callback.reported):
            last_good = callbacks[round(clock.slipped_after / model.period)]
            slips.append((callback.now - start, slip, last_good.now - start))
        if clock.settled:
            settled_after = min(settled_after, callback.now - start)
            times.append(later.now - start)
            errors.append(clock.time_of(later.frame) - later.true)
    return Outcome(settled_after, slips, np.array(times), np.array(errors))
