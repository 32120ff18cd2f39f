"""Stimulus-brain coherence of one participant: stimsys beside MNE's `tfr_array_morlet`, on one core.

The work is 42 trials of 8 s, 64 channels at 128 Hz, and 19 wavelets. MNE refuses a wavelet that is longer than the
signal, so it gets the fewest zeros that it will take, and only for the wavelets that need them. With `decim`, it keeps
every eighth sample of its output. stimsys also crosses every trial with every other trial's stimulus, for the chance
level. `ratio` is MNE's CPU time over ours, each the best of three (of two with `--quick`). They agree if ours is within
1e-4 of MNE's coherence from all samples, and within 0.005 of that from every eighth.
"""

import harness
import mne
import numpy as np
from threadpoolctl import threadpool_limits

from stimsys.stats.wavelets.coherence import Morlet

TRIALS, CHANNELS, SAMPLES, SFREQ, FWHM = 42, 64, 1024, 128, 3.0
DECIM = 8
FREQUENCIES = np.arange(1, 10.1, 0.5)
CYCLES = 2 * np.pi * FWHM / (2 * np.sqrt(2 * np.log(2)))


def with_stimsys(eeg: np.ndarray, envelopes: np.ndarray) -> np.ndarray:
    """Compute coherence by channel and frequency."""
    spectra = Morlet(FREQUENCIES, SFREQ, FWHM).spectra(eeg, envelopes, np.full(TRIALS, SAMPLES))
    return spectra.coherence(np.arange(TRIALS))


def with_mne(eeg: np.ndarray, envelopes: np.ndarray, decim: int = DECIM) -> np.ndarray:
    """Compute the same from MNE's complex output."""
    signals = np.concatenate([eeg, envelopes[:, None]], axis=1)
    lengths = np.array([len(wavelet) for wavelet in mne.time_frequency.morlet(SFREQ, FREQUENCIES, CYCLES)])
    missing = np.maximum(lengths - SAMPLES, 0)
    coherence = np.empty((CHANNELS, len(FREQUENCIES)))
    for zeros in np.unique(missing):
        alike = missing == zeros
        padded = np.pad(signals, [(0, 0), (0, 0), (0, zeros)])
        output = mne.time_frequency.tfr_array_morlet(
            padded, SFREQ, FREQUENCIES[alike], CYCLES, decim=slice(decim // 2, SAMPLES, decim), verbose="error"
        )
        cross = np.vecdot(output[:, -1:], output[:, :-1]).sum(axis=0)
        power = np.vecdot(output, output).real.sum(axis=0)
        coherence[:, alike] = np.abs(cross) / np.sqrt(power[:-1] * power[-1])
    return coherence


if __name__ == "__main__":
    repeats = 2 if harness.start(__doc__) else 3
    rng = np.random.default_rng(0)
    stimuli = rng.normal(size=(TRIALS, SAMPLES))
    data = 1e-5 * (rng.normal(size=(TRIALS, CHANNELS, SAMPLES)) + rng.random((CHANNELS, 1)) * stimuli[:, None])
    with threadpool_limits(1):
        coherence = with_stimsys(data, stimuli)
        exact = np.abs(coherence - with_mne(data, stimuli, decim=1)).max()
        decimated = np.abs(coherence - with_mne(data, stimuli)).max()
        ours = harness.least_cpu_time(lambda: with_stimsys(data, stimuli), repeats)
        theirs = harness.least_cpu_time(lambda: with_mne(data, stimuli), repeats)
    harness.finish(
        ratio=round(theirs / ours, 1),
        agrees=bool(exact < 1e-4 and decimated < 0.005),
        stimsys_s=round(ours, 3),
        mne_s=round(theirs, 2),
        largest_difference={"all_samples": float(f"{exact:.1g}"), "with_decim": float(f"{decimated:.1g}")},
    )
