import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stimsys.live.recording.gaps import CounterWatch
from stimsys.storage.streams.header import Channel, StreamHeader, marker_header
from stimsys.storage.streams.sample_counter import read_counter
from tests.support.recordings import events_of, read, write_xdf

SFREQ = 250
EVENTS = [1000, 5200, 5900, 9000, 14_000]


def wireless(path, *, counter="Counter", cycle=2**31, lost=slice(0), stall=0.0, packet=1):
    """A minute in which samples are stamped on arrival. A stall begins at 20 s, and is caught up at thrice the rate."""
    numbers = np.delete(np.arange(60 * SFREQ), lost)
    taken = 100 + numbers / SFREQ
    arrivals = 100 + (numbers // packet * packet + packet - 1) / SFREQ
    arrivals = (
        arrivals
        + 1e-5 * (numbers % packet)
        + np.random.default_rng(0).exponential(1e-4, len(numbers) + packet)[np.arange(len(numbers)) // packet]
    )
    if stall:
        arrivals = np.where(taken < 120, arrivals, np.maximum(arrivals, 120 + stall + (taken - 120) / 3))
    header = StreamHeader("amp", "EEG", (Channel("Cz", "EEG", "microvolts"), Channel(counter)), SFREQ)
    values = np.column_stack([10 * np.sin(numbers), numbers % cycle]).astype(np.float32)
    markers = marker_header("stimuli"), 100 + np.array(EVENTS) / SFREQ, np.array([["1"]] * len(EVENTS), object)
    return read(write_xdf(path / f"{counter}.xdf", (header, arrivals, values), markers))


@pytest.mark.parametrize("cycle", [2**31, 256, 129])
def test_a_stall_is_no_gap_if_the_counter_goes_on(tmp_path, cycle):
    recording = wireless(tmp_path, stall=3, cycle=cycle)
    assert events_of(recording) == [(sample, "1") for sample in EVENTS]
    assert len(recording.raw.annotations) == len(EVENTS)
    assert recording.warnings == (
        "The stream stalled 1 time(s). Its sample counter placed the samples that came late.",
    )


def test_without_a_counter_a_long_stall_looks_like_a_gap(tmp_path):
    assert "EDGE gap" in wireless(tmp_path, stall=3, counter="AUX").raw.annotations.count()


@pytest.mark.parametrize(("cycle", "count"), [(2**31, 1), (256, 2), (256, 256), (256, 700), (2**31, 700)])
def test_lost_samples_are_a_gap_and_shift_no_event_even_during_a_stall(tmp_path, cycle, count):
    recording = wireless(tmp_path, cycle=cycle, lost=slice(7000, 7000 + count), stall=3)
    assert recording.events["sample"].tolist() == [sample - count * (sample > 7000) for sample in EVENTS]
    assert recording.raw.annotations.count()["EDGE gap"] == 1
    assert f"{count / SFREQ:.3f} s are missing" in recording.warnings[0]


def test_samples_that_are_stamped_with_their_packets_arrival_are_counted_back(tmp_path):
    assert wireless(tmp_path, counter="AUX", packet=10).events["sample"].tolist() == EVENTS


@given(
    st.sampled_from([2**8, 2**16, 2**40]),
    st.integers(1, 200),
    st.dictionaries(st.integers(300, 900), st.integers(2, 99)),
)
def test_a_counter_tells_each_loss(cycle, divisor, losses):
    steps = np.ones(1000, int)
    steps[list(losses)] = list(losses.values())
    values = np.append(0, steps.cumsum()) % cycle * divisor
    if len(losses) < 100:
        assert read_counter(values).steps.tolist() == steps.tolist()


def test_a_channel_that_does_not_count_is_not_believed():
    too_large = (2**24 + np.arange(1000)).astype(np.float32)
    for values in (np.zeros(1000), np.random.default_rng(0).normal(size=1000), too_large, np.full(1000, np.nan)):
        assert read_counter(values) is None


def test_a_counter_that_begins_anew_has_not_come_round():
    assert read_counter(np.append(np.arange(700), np.arange(300))).steps[699] == 0


def test_a_loss_is_noticed_at_once_during_a_session():
    watch, values = CounterWatch(SFREQ), np.delete(np.arange(5000), [3001, 3002]) % 256
    losses = {index: watch.lost(part) for index, part in enumerate(np.array_split(values, 500))}
    assert {index: lost for index, lost in losses.items() if lost} == {300: 2 / SFREQ}
