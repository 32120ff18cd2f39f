"""Morlet wavelet spectra and cross-spectra of short epochs, with zeros beyond their ends.

A wavelet's output is confined to a narrow band, so it is computed only at as many times as that band needs. Products of
two outputs are band-limited too, which makes their sum over any stretch of samples a weighted sum over those few
times, with no error at the stretch's edges. benchmarks/coherence.py compares this with MNE.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

_REACH = 5.0  # standard deviations, in time and in frequency, beyond which a wavelet counts as 0
_SIGMAS_PER_FWHM = 2 * np.sqrt(2 * np.log(2))


@dataclass(frozen=True)
class Spectra:
    """Sums over each trial's samples. The last axis is frequency."""

    cross: np.ndarray
    """Complex, of shape (trials, stimuli, channels, frequencies): each trial's EEG against every trial's stimulus."""
    brain: np.ndarray
    """Of shape (trials, channels, frequencies)."""
    stimulus: np.ndarray
    """Of shape (trials, stimuli, frequencies): each stimulus over each trial's length."""

    def coherence(self, trials: np.ndarray, stimuli: np.ndarray | None = None) -> np.ndarray:
        """Pool `trials` as if they were laid end to end, each against its own stimulus or against those given.

        This is equation 1 of Wollman et al. (2020), of shape (channels, frequencies).
        """
        stimuli = trials if stimuli is None else stimuli
        return _ratio(*(terms.sum(axis=0) for terms in self._terms(trials, stimuli)))

    def leave_one_out(self) -> np.ndarray:
        """Estimate each trial's coherence as that of all trials, plus what is lost by leaving it out."""
        everyone = np.arange(len(self.brain))
        without = _ratio(*(terms.sum(axis=0) - terms for terms in self._terms(everyone, everyone)))
        return 2 * self.coherence(everyone) - without

    def _terms(self, trials: np.ndarray, stimuli: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.cross[trials, stimuli], self.brain[trials], self.stimulus[trials, stimuli][:, None]


class Morlet:
    """Wavelets whose envelope is `fwhm` seconds wide at 1 Hz, and narrower in proportion above."""

    def __init__(self, frequencies: Sequence[float] | np.ndarray, sfreq: float, fwhm: float) -> None:
        self.frequencies, self._sfreq, self._sigma = np.asarray(frequencies, float), sfreq, fwhm / _SIGMAS_PER_FWHM

    def spectra(self, eeg: np.ndarray, stimuli: np.ndarray, lengths: np.ndarray) -> Spectra:
        """Cross (trials, channels, samples) `eeg` with (trials, samples) `stimuli`, over each trial's own length."""
        trials, channels, _ = eeg.shape
        windows = self._windows(eeg.shape[-1], 0, lengths)
        cross, brain, stimulus = [], [], []
        for ours, theirs in zip(self._outputs(eeg), self._outputs(stimuli), strict=True):
            weights = _thin(windows, ours.shape[-1])
            weighted = ours.conj() * weights[:, None]
            cross.append((weighted.reshape(trials * channels, -1) @ theirs.T).reshape(trials, channels, trials))
            brain.append(np.einsum("tcm,tcm->tc", weighted, ours).real)
            stimulus.append(weights @ (np.abs(theirs) ** 2).T)
        stacked = np.stack(cross, axis=-1).swapaxes(1, 2)
        return Spectra(stacked.astype(complex), np.stack(brain, -1).astype(float), np.stack(stimulus, -1).astype(float))

    def amplitude(self, signals: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        """Average the modulus of (trials, samples) `signals` over time. A steady sine gives its own amplitude."""
        windows = self._windows(signals.shape[-1], 0, lengths)
        means = [(np.abs(each) * _thin(windows, each.shape[-1])).sum(axis=-1) for each in self._outputs(signals)]
        return np.stack(means, axis=-1) / lengths[:, None]

    def log_power_change(self, eeg: np.ndarray, baseline: int, lengths: np.ndarray) -> np.ndarray:
        """Subtract the mean log10 power of the first `baseline` samples from that of the next `lengths`."""
        samples = eeg.shape[-1]
        windows = self._windows(samples, baseline, lengths) / lengths[:, None]
        windows -= self._windows(samples, 0, np.array([baseline])) / baseline
        changes = []
        for output in self._outputs(eeg):
            log_power = np.log10(np.maximum(np.abs(output).astype(float) ** 2, np.finfo(float).tiny))
            changes.append(np.einsum("tcm,tm->tc", log_power, _thin(windows, output.shape[-1])))
        return np.stack(changes, axis=-1)

    def _size(self, samples: int) -> int:
        return fft.next_fast_len(samples + int(_REACH * self._sigma / self.frequencies.min() * self._sfreq))

    def _windows(self, samples: int, first: int, lengths: np.ndarray) -> np.ndarray:
        """Make the spectrum of each trial's stretch of ones."""
        index = np.arange(self._size(samples))
        return fft.rfft((first <= index) & (index < first + lengths[:, None]))

    def _outputs(self, signals: np.ndarray) -> Iterator[np.ndarray]:
        """Give each wavelet's output on an even grid over the padded epoch, shifted in frequency by a fixed amount."""
        size = self._size(signals.shape[-1])
        spectrum = fft.rfft(signals.astype(np.float32), size)
        hertz = fft.rfftfreq(size, 1 / self._sfreq)
        for frequency in self.frequencies:
            distances = (hertz - frequency) * 2 * np.pi * self._sigma / frequency
            first, stop = np.searchsorted(distances, [-_REACH, _REACH])
            count = min(size, fft.next_fast_len(2 * (stop - first)))
            gains = (2 / size * np.exp(-0.5 * distances[first:stop] ** 2)).astype(np.float32)
            yield fft.ifft(spectrum[..., first:stop] * gains, count, norm="forward")


def _thin(windows: np.ndarray, count: int) -> np.ndarray:
    """Find the weights on a grid of `count` times that sum a band-limited signal as the windows would."""
    return fft.irfft(windows[:, : count // 2 + 1], count).astype(np.float32)


def _ratio(cross: np.ndarray, brain: np.ndarray, stimulus: np.ndarray) -> np.ndarray:
    return np.abs(cross) / np.sqrt(np.maximum(brain * stimulus, np.finfo(float).tiny))
