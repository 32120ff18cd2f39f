import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stimsys.hardware.audio import driver_delay
from stimsys.hardware.audio_clock import AudioClock

RATE, BLOCK = 48_000, 512


def follow(true_times, seed=0):
    """Report each buffer late, now and then very late. Give the slips found, and the error of each look ahead."""
    rng, clock, slips, errors = np.random.default_rng(seed), AudioClock(RATE), [], []
    lateness = rng.exponential(0.0003, len(true_times)) + 0.008 * (rng.random(len(true_times)) < 0.02)
    for block, time in enumerate((true_times + lateness)[:-30]):
        if slip := clock.observe(block * BLOCK, time):
            slips.append((block * BLOCK / RATE, slip))
        errors.append(clock.time_of((block + 30) * BLOCK) - true_times[block + 30])
    return clock, slips, np.array(errors)


@settings(max_examples=10)
@given(st.floats(-200, 200), st.integers(0, 10**6))
def test_drift_is_followed_and_late_callbacks_are_ignored(ppm, seed):
    clock, slips, errors = follow(1e4 + np.arange(10_000) * BLOCK / RATE / (1 + 1e-6 * ppm), seed)
    assert not slips
    assert clock.drift_ppm == pytest.approx(ppm, abs=2)
    assert np.abs(errors[500:]).max() < 0.0001


def test_lost_frames_are_found_within_two_bins_and_then_allowed_for():
    times = np.arange(4000) * BLOCK / RATE
    _, slips, errors = follow(times + 0.02 * (times > 20.1))
    assert slips == [(pytest.approx(20.5, abs=0.2), pytest.approx(0.02, abs=0.0002))]
    assert np.abs(errors[times[:-30] > 20.7]).max() < 0.0002


@pytest.mark.parametrize(("dac", "now", "expected"), [(10.03, 10, 0.03), (0, 10, 0.1), (10, 0, 0.1), (9, 10, 0.1)])
def test_times_that_a_driver_leaves_unset_give_way_to_its_stated_latency(dac, now, expected):
    assert driver_delay(dac, now, 0.1) == pytest.approx(expected)
