import mne
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from stimsys.preprocessing.filters import band_pass, notch
from stimsys.preprocessing.settings import Filter
from stimsys.storage.signals import raw_of


def noise(length, breaks=(), precision=float):
    """Two channels with an offset of 10 mV."""
    data = np.random.default_rng(length).normal(0.01, 1e-5, (2, length)).astype(precision)
    raw = raw_of(data, mne.create_info(["Cz", "EOG"], 250, ["eeg", "eog"]), first_samp=30)
    for sample, samples, label in breaks:
        raw.annotations.append(raw.first_time + sample / 250, samples / 250, label)
    return raw


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    lengths=st.lists(st.integers(1, 9000), min_size=1, max_size=3),
    edges=st.sampled_from([(0.1, 30.0), (1.0, False), (False, 40.0)]),
    skipped=st.integers(1, 50),
)
def test_the_band_pass_is_mnes_across_seams_and_skips(lengths, edges, skipped):
    breaks = [(sample, 0, "EDGE gap") for sample in np.cumsum(lengths[:-1])]
    breaks += [(sum(lengths), skipped, "BAD_ACQ_SKIP"), (0, 20, "BAD_cough")]
    ours = noise(sum(lengths) + 100, breaks)
    theirs = ours.copy().filter(edges[0] or None, edges[1] or None, picks="all", verbose="error")
    band_pass(ours, Filter(low=edges[0], high=edges[1]))
    np.testing.assert_allclose(ours.get_data(), theirs.get_data(), atol=1e-16)
    assert (ours.info["highpass"], ours.info["lowpass"]) == (theirs.info["highpass"], theirs.info["lowpass"])


def test_the_notch_is_mnes_and_single_precision_costs_only_the_last_rounding():
    ours = noise(300_000, precision=np.float32)
    theirs = mne.io.RawArray(ours.get_data(), ours.info, verbose="error")
    band_pass(ours, Filter(low=1, high=False))
    assert notch(ours, Filter(high=False, notch=50)) == [50, 100]
    theirs.filter(1, None, picks="all", verbose="error").notch_filter([50, 100], picks="all", verbose="error")
    np.testing.assert_allclose(ours.get_data(), theirs.get_data(), atol=1e-11)
