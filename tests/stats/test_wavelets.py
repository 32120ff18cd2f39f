import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stimsys.stats.wavelets.coherence import Morlet

FREQUENCIES = np.arange(1, 10.1, 0.5)
CYCLES = 2 * np.pi * 3 / (2 * np.sqrt(2 * np.log(2)))


def by_mne(signals, sfreq=128):
    """MNE's transform of (trials, channels, samples), with the padding that its wavelets need."""
    padded = np.pad(signals, [(0, 0), (0, 0), (1000, 1000)])
    return mne.time_frequency.tfr_array_morlet(padded, sfreq, FREQUENCIES, CYCLES, verbose="error")[..., 1000:-1000]


def equation_1(brain, stimulus):
    """Of (channels, frequencies, times) and (frequencies, times), in amplitudes and phases as published."""
    cross = np.abs(stimulus) * np.abs(brain) * np.exp(1j * (np.angle(stimulus) - np.angle(brain)))
    return np.abs(cross.sum(-1)) / np.sqrt((np.abs(stimulus) ** 2).sum(-1) * (np.abs(brain) ** 2).sum(-1))


@settings(max_examples=8)
@given(st.lists(st.integers(200, 1024), min_size=3, max_size=3), st.integers(0, 10**6))
def test_coherence_is_equation_1_on_concatenated_trials_of_any_lengths(lengths, seed):
    rng, lengths = np.random.default_rng(seed), np.array(lengths)
    within = np.arange(lengths.max()) < lengths[:, None]
    stimuli = rng.normal(size=within.shape) * within
    eeg = 1e-5 * (rng.normal(size=(3, 2, lengths.max())) + 0.5 * np.roll(stimuli, 9, -1)[:, None]) * within[:, None]
    spectra, brain, sounds = (
        Morlet(FREQUENCIES, 128, 3).spectra(eeg, stimuli, lengths),
        by_mne(eeg),
        by_mne(stimuli[:, None]),
    )

    def expected(trials, heard):
        joined = [
            np.concatenate([each[s][..., : lengths[t]] for t, s in zip(trials, which, strict=True)], -1)
            for each, which in ((brain, trials), (sounds, heard))
        ]
        return equation_1(joined[0], joined[1][0])

    everything = expected([0, 1, 2], [0, 1, 2])
    np.testing.assert_allclose(spectra.coherence(np.arange(3)), everything, atol=1e-4)
    np.testing.assert_allclose(
        spectra.coherence(np.arange(3), np.array([1, 2, 0])), expected([0, 1, 2], [1, 2, 0]), atol=1e-4
    )
    np.testing.assert_allclose(spectra.leave_one_out()[1], 2 * everything - expected([0, 2], [0, 2]), atol=2e-4)


@pytest.mark.parametrize(("fwhm", "frequencies"), [(2, [0.5, 3, 8]), (20, [2, 8])])
def test_single_trials_with_drift_and_a_strong_rhythm_equal_mnes_up_to_the_highest_frequency(fwhm, frequencies):
    rng, lengths, sfreq = np.random.default_rng(0), np.array([64, 256]), 32
    signals = rng.normal(size=(2, 2, 256))
    signals[:, 0] = signals[:, 0].cumsum(axis=-1) + 20 * np.sin(np.arange(256))
    cycles = CYCLES * fwhm / 3
    padded = np.pad(signals, [(0, 0), (0, 0), (700, 700)])
    outputs = mne.time_frequency.tfr_array_morlet(padded, sfreq, frequencies, cycles, zero_mean=False, verbose="error")
    spectra = Morlet(frequencies, sfreq, fwhm).spectra(signals[:, :1], signals[:, 1], lengths)
    for trial, length in enumerate(lengths):
        brain, stimulus = outputs[trial, ..., 700 : 700 + length]
        np.testing.assert_allclose(spectra.coherence(np.array([trial]))[0], equation_1(brain, stimulus), atol=5e-4)


def test_the_wavelet_at_1_hz_is_3_s_wide_at_half_its_height():
    click = np.zeros((1, 2048))
    click[0, 1024] = 1
    sums = [
        Morlet([1], 128, 3).amplitude(click, np.array([length]))[0, 0] * length for length in (1024, 1025, 1216, 1217)
    ]
    assert (sums[3] - sums[2]) / (sums[1] - sums[0]) == pytest.approx(0.5, abs=0.005)  # 1.5 s from the peak


def test_baselined_power_equals_mnes():
    eeg = np.random.default_rng(0).normal(size=(20, 2, 1280)) * np.where(np.arange(1280) < 256, 1, 3)
    power = np.log10(np.abs(by_mne(eeg)) ** 2)
    ours = Morlet(FREQUENCIES, 128, 3).log_power_change(eeg, 256, np.full(20, 1024))
    np.testing.assert_allclose(ours.mean(0), (power[..., 256:].mean(-1) - power[..., :256].mean(-1)).mean(0), atol=0.01)


def test_real_eeg_is_more_coherent_with_the_true_envelope_than_with_a_shifted_one(reference_data):
    trials = [dict(np.load(path)) for path in sorted((reference_data / "trf" / "dtu").glob("*.npz"))]
    eeg, envelope = (np.array([(each[key] - each[key].mean(0)).T for each in trials]) for key in ("eeg", "envelope"))
    morlet, everyone = Morlet(FREQUENCIES, 64, 3), np.arange(len(trials))
    true, *shifted = (
        morlet.spectra(eeg, np.roll(envelope[:, 0], 64 * seconds, -1), np.full(len(trials), 3200))
        .coherence(everyone)
        .mean()
        for seconds in (0, *range(5, 50, 5))
    )
    print(f"true {true:.4f}, shifted {min(shifted):.4f} to {max(shifted):.4f}")
    assert true > max(shifted)
