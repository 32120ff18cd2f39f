"""Stimulus-brain coherence of one participant: stimsys beside MNE's `tfr_array_morlet`, on one core.

The work is 42 trials of 8 s, 64 channels at 128 Hz, and 19 wavelets. MNE refuses a wavelet that is longer than the
signal, so it gets the fewest zeros that it will take. stimsys also crosses every trial with every other trial's
stimulus, for the chance level. `ratio` is MNE's time over ours, each the best of three.
"""

import timeit

import harness
import mne
import numpy as np
from threadpoolctl import threadpool_limits

from stimsys.stats.wavelets import Morlet

TRIALS, CHANNELS, SAMPLES, SFREQ, FWHM = 42, 64, 1024, 128, 3.0
FREQUENCIES = np.arange(1, 10.1, 0.5)
CYCLES = 2 * np.pi * FWHM / (2 * np.sqrt(2 * np.log(2)))


def with_stimsys(eeg: np.ndarray, envelopes: np.ndarray) -> np.ndarray:
    """Compute coherence by channel and frequency."""
    spectra = Morlet(FREQUENCIES, SFREQ, FWHM).spectra(eeg, envelopes, np.full(TRIALS, SAMPLES))
    return spectra.coherence(np.arange(TRIALS))


def with_mne(eeg: np.ndarray, envelopes: np.ndarray) -> np.ndarray:
    """Compute the same from MNE's complex output."""
    missing = len(mne.time_frequency.morlet(SFREQ, FREQUENCIES[0], CYCLES)) - SAMPLES
    signals = np.pad(np.concatenate([eeg, envelopes[:, None]], axis=1), [(0, 0), (0, 0), (0, missing)])
    output = mne.time_frequency.tfr_array_morlet(signals, SFREQ, FREQUENCIES, CYCLES, verbose="error")[..., :SAMPLES]
    cross = np.vecdot(output[:, -1:], output[:, :-1]).sum(axis=0)
    power = np.vecdot(output, output).real.sum(axis=0)
    return np.abs(cross) / np.sqrt(power[:-1] * power[-1])


if __name__ == "__main__":
    repeats = 1 if harness.start(__doc__) else 3
    rng = np.random.default_rng(0)
    stimuli = rng.normal(size=(TRIALS, SAMPLES))
    data = 1e-5 * (rng.normal(size=(TRIALS, CHANNELS, SAMPLES)) + rng.random((CHANNELS, 1)) * stimuli[:, None])
    with threadpool_limits(1):
        difference = np.abs(with_stimsys(data, stimuli) - with_mne(data, stimuli)).max()
        ours, theirs = (
            min(timeit.repeat(lambda way=way: way(data, stimuli), number=1, repeat=repeats))
            for way in (with_stimsys, with_mne)
        )
    harness.finish(
        ratio=round(theirs / ours, 1),
        agrees=bool(difference < 1e-4),
        stimsys_s=round(ours, 3),
        mne_s=round(theirs, 2),
        largest_difference=float(f"{difference:.1g}"),
    )
