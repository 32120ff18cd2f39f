from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stimsys.hardware.sound.audio_clock import AudioClock
from stimsys.hardware.sound.devices import driver_delay, stated_latency
from tests.support import wasapi
from tests.support.wasapi import SharedMode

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


def test_seconds_in_which_every_callback_is_a_little_late_do_not_move_the_line():
    times, clock = np.arange(3000) * BLOCK / RATE, AudioClock(RATE)
    for block, time in enumerate(times + 0.0004 * (times > times[-1] - 2)):
        clock.observe(block * BLOCK, time)
    assert clock.time_of(3000 * BLOCK) == pytest.approx(3000 * BLOCK / RATE, abs=1e-5)


def test_lost_frames_are_found_within_two_bins_and_then_allowed_for():
    times = np.arange(4000) * BLOCK / RATE
    _, slips, errors = follow(times + 0.02 * (times > 20.1))
    assert slips == [(pytest.approx(20.5, abs=0.2), pytest.approx(0.02, abs=0.0002))]
    assert np.abs(errors[times[:-30] > 20.7]).max() < 0.0002


@pytest.mark.parametrize(("dac", "now", "expected"), [(10.03, 10, 0.03), (0, 10, 0.1), (10, 0, 0.1), (9, 10, 0.1)])
def test_times_that_a_driver_leaves_unset_give_way_to_its_stated_latency(dac, now, expected):
    assert driver_delay(dac, now, 0.1) == pytest.approx(expected)


@pytest.mark.parametrize(("stated", "expected"), [(0.06, 0.06), (2.5, 2.5), ((2**32 - 1024) / 48_000, 0)])
def test_a_latency_that_has_wrapped_round_below_zero_is_none(stated, expected):
    assert stated_latency(SimpleNamespace(latency=stated)) == expected


@pytest.mark.parametrize("block", [64, 480, 1024])
@pytest.mark.parametrize("noise", [0, 0.0003])
def test_a_steady_driver_settles_within_seven_bins_and_a_lost_period_is_found(block, noise):
    rng, clock, slips = np.random.default_rng(block), AudioClock(RATE), []
    for frame in range(0, 6 * RATE, block):
        lost = block / RATE if frame > 4 * RATE else 0
        slips.append(clock.observe(frame, 1.0001 * frame / RATE + lost + rng.exponential(noise)))
        assert clock.settled or frame < 1.75 * RATE
    assert sum(slips) == pytest.approx(block / RATE, abs=0.0003)


def test_a_run_of_late_callbacks_is_not_taken_for_a_tooth():
    times = np.arange(1500) * BLOCK / RATE
    lateness = BLOCK / RATE * (((times > 5) & (times < 5.1)) | (times > 10))
    _, slips, _ = follow(times + lateness)
    assert slips == [(pytest.approx(10.5, abs=0.3), pytest.approx(BLOCK / RATE, abs=0.0002))]


@pytest.mark.parametrize("d_ms", [0.02, 0.035, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5, 0.75, 1])
@pytest.mark.parametrize(
    "variant",
    [
        {"seed": 1, "drift_ppm": 30},
        {"seed": 2, "drift_ppm": -30, "rate": 44_100, "period": 441},
        {"seed": 3, "period": 144, "periods_queued": 20},
        {"seed": 4, "late_wakes": 0.005, "noise": 0.0001, "late_callbacks": 0.01},
    ],
    ids=["48 kHz", "44.1 kHz", "3 ms", "busy"],
)
def test_the_lower_edge_of_wasapis_sawtooth_is_followed(d_ms, variant):
    model = SharedMode(d_ms / 1000, **variant)
    outcome = wasapi.follow(AudioClock(model.rate), model, 20)
    assert outcome.settled_after < 11
    assert not outcome.slips
    assert np.abs(outcome.errors).max() < 0.0005


@pytest.mark.parametrize("d_ms", [0.02, 0.1, 0.3, 1])
@pytest.mark.parametrize(
    ("fault", "lost"),
    [({"stalls": {12: 1}}, 0.01), ({"stalls": {12: 3}}, 0.03), ({"skips": {12: 0.004}}, 0.004)],
)
def test_a_dropout_is_caught_although_wasapi_reports_none(d_ms, fault, lost):
    outcome = wasapi.follow(AudioClock(RATE), SharedMode(d_ms / 1000, **fault), 20)
    found_at, sizes, flagged_from = np.array(outcome.slips).T
    assert sizes.sum() == pytest.approx(lost, abs=0.0005)
    assert found_at.min() > 12 >= flagged_from.min()
    assert np.abs(outcome.errors[outcome.times > found_at.max() + 0.4]).max() < 0.0005


@pytest.mark.parametrize("seed", range(4))
def test_a_polled_clock_with_no_teeth_does_not_claim_to_know_the_time(seed):
    clock = AudioClock(RATE, polled=True)
    for callback in SharedMode(0, seed, wander=0.00002).callbacks(20):
        clock.observe(callback.frame, callback.reported)
        if callback.frame and callback.frame % RATE == 0:
            assert abs(clock.time_of(callback.frame) - callback.true) <= clock.uncertainty + 0.0002


@pytest.mark.parametrize("seed", range(3))
def test_a_random_walk_is_not_trusted_before_it_has_shown_its_edge(seed):
    outcome = wasapi.follow(AudioClock(RATE), SharedMode(0, seed, wander=0.00002), 15)
    assert np.abs(outcome.errors).max(initial=0) < 0.0005
