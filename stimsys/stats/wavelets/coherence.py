"""Morlet wavelet spectra and cross-spectra of short epochs, with zeros beyond their ends.

A wavelet's output is confined to a narrow band, so it is computed only at as many times as that band needs. Products of
two outputs are band-limited too, which makes their sum over any stretch of samples a weighted sum over those few
times, also at the stretch's edges. benchmarks/coherence.py compares this with MNE.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import fft

from stimsys.stats.wavelets.shapes import SIGMAS

_SIGMAS_PER_FWHM = 2 * np.sqrt(2 * np.log(2))
_SIGNALS_AT_ONCE = 256  # keeps a batch in the processor's cache
_SPARE_TIMES = 6
_REACH_OF_PRODUCTS = 3.0  # standard deviations of the wavelet beyond an epoch's ends


@dataclass(frozen=True)
class _Terms:
    """What coherence is made of: the cross-spectrum, and the power of each of the two signals."""

    cross: np.ndarray
    brain: np.ndarray
    stimulus: np.ndarray

    def pooled(self) -> "_Terms":
        """Sum over the trials, which are the first axis."""
        return _Terms(self.cross.sum(axis=0), self.brain.sum(axis=0), self.stimulus.sum(axis=0))

    def minus(self, other: "_Terms") -> "_Terms":
        return _Terms(self.cross - other.cross, self.brain - other.brain, self.stimulus - other.stimulus)

    def coherence(self) -> np.ndarray:
        return np.abs(self.cross) / np.sqrt(np.maximum(self.brain * self.stimulus, np.finfo(float).tiny))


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
        return self._terms(trials, stimuli).pooled().coherence()

    def leave_one_out(self) -> np.ndarray:
        """Estimate each trial's coherence as that of all trials, plus what is lost by leaving it out."""
        everyone = np.arange(len(self.brain))
        each_trial = self._terms(everyone, everyone)
        without = each_trial.pooled().minus(each_trial).coherence()
        return 2 * self.coherence(everyone) - without

    def _terms(self, trials: np.ndarray, stimuli: np.ndarray) -> _Terms:
        cross = self.cross[trials, stimuli].astype(complex)
        return _Terms(cross, self.brain[trials], self.stimulus[trials, stimuli][:, None])


@dataclass(frozen=True)
class _Band:
    """The bins that a wavelet passes, and the even grid over the padded epoch on which its output lies."""

    first: int
    gains: np.ndarray
    """One for each bin from the `first`."""
    times: int
    """How many the grid has."""
    used: range
    """Those of them that count. The first may be negative, before the epoch."""

    @classmethod
    def for_moduli(cls, first: int, gains: np.ndarray) -> Self:
        """Take many times, since a modulus or its logarithm is not band-limited."""
        times = fft.next_fast_len(2 * len(gains))
        return cls(first, gains.astype(np.complex64), times, range(times))

    @classmethod
    def for_products(cls, first: int, gains: np.ndarray, start: float, end: float) -> Self:
        """Take few times, and use only those from `start` to `end`, which are fractions of the padded epoch.

        A product is twice as wide as the band, but its outer half is below 0.002 of its peak, and counts only at a
        stretch's edges. Those weigh most where the band has few bins, so a few spare times are enough.
        """
        times = fft.next_fast_len(len(gains) + _SPARE_TIMES, real=True)
        used = range(math.floor(start * times), math.ceil(end * times) + 1)[:times]
        delay = np.exp(2j * np.pi * np.arange(times) * used.start / times)  # brings the first of them to the front
        padded = np.pad(gains, (0, times - len(gains)))  # which spares the transform a copy
        return cls(first, (padded * delay).astype(np.complex64), times, used)

    def output(self, spectrum: np.ndarray) -> np.ndarray:
        """Give the wavelet's output at the times used, shifted in frequency by a fixed amount."""
        bins = spectrum[..., self.first : self.first + len(self.gains)]
        passed = bins * self.gains[: bins.shape[-1]]
        return fft.ifft(passed, self.times, norm="forward", overwrite_x=True)[..., : len(self.used)]

    def weights(self, windows: np.ndarray) -> np.ndarray:
        """Find the weights at the times used that sum a band-limited signal as the windows would."""
        weights = fft.irfft(windows[:, : self.times // 2 + 1], self.times)
        return weights.take(self.used, axis=-1, mode="wrap").astype(np.float32)


class Morlet:
    """Wavelets whose envelope is `fwhm` seconds wide at 1 Hz, and narrower in proportion above."""

    def __init__(self, frequencies: Sequence[float] | np.ndarray, sfreq: float, fwhm: float) -> None:
        self.frequencies = np.asarray(frequencies, float)
        self._sfreq = sfreq
        self._sigma = fwhm / _SIGMAS_PER_FWHM

    def spectra(self, eeg: np.ndarray, stimuli: np.ndarray, lengths: np.ndarray) -> Spectra:
        """Cross (trials, channels, samples) `eeg` with (trials, samples) `stimuli`, over each trial's own length."""
        trials, channels, samples = eeg.shape
        bands = self._bands_for_products(samples)
        windows = self._windows(samples, 0, lengths)
        weights = [band.weights(windows) for band in bands]
        of_stimuli = self._spectrum(stimuli)
        heard = [band.output(of_stimuli).conj().T for band in bands]

        cross = np.empty((len(bands), trials, channels, trials), np.complex64)
        brain = np.empty((len(bands), trials, channels))
        step = max(1, _SIGNALS_AT_ONCE // channels)
        for batch in (slice(first, first + step) for first in range(0, trials, step)):
            spectrum = self._spectrum(eeg[batch])
            for index, band in enumerate(bands):
                parts = band.output(spectrum).view(np.float32)  # real and imaginary in turn, which is faster
                weighted = parts * weights[index][batch, None].repeat(2, axis=-1)
                brain[index, batch] = np.vecdot(weighted, parts)
                products = cross[index, batch].reshape(-1, trials)
                np.matmul(weighted.view(np.complex64).reshape(len(products), -1), heard[index], out=products)
        stimulus = [weight @ np.abs(output) ** 2 for weight, output in zip(weights, heard, strict=True)]
        return Spectra(cross.transpose(1, 3, 2, 0), brain.transpose(1, 2, 0), np.stack(stimulus, axis=-1, dtype=float))

    def amplitude(self, signals: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        """Average the modulus of (trials, samples) `signals` over time. A steady sine gives its own amplitude."""
        windows = self._windows(signals.shape[-1], 0, lengths)
        spectrum = self._spectrum(signals)
        bands = self._bands_for_moduli(signals.shape[-1])
        sums = [(np.abs(band.output(spectrum)) * band.weights(windows)).sum(axis=-1) for band in bands]
        return np.stack(sums, axis=-1) / lengths[:, None]

    def log_power_change(self, eeg: np.ndarray, baseline: int, lengths: np.ndarray) -> np.ndarray:
        """Subtract the mean log10 power of the first `baseline` samples from that of the next `lengths`."""
        samples = eeg.shape[-1]
        windows = self._windows(samples, baseline, lengths) / lengths[:, None]
        windows -= self._windows(samples, 0, np.array([baseline])) / baseline
        spectrum = self._spectrum(eeg)
        changes = []
        for band in self._bands_for_moduli(samples):
            log_power = np.log10(np.maximum(np.abs(band.output(spectrum)).astype(float) ** 2, np.finfo(float).tiny))
            changes.append(np.einsum("tcm,tm->tc", log_power, band.weights(windows)))
        return np.stack(changes, axis=-1)

    def _size(self, samples: int) -> int:
        return fft.next_fast_len(samples + int(SIGMAS * self._sigma / self.frequencies.min() * self._sfreq))

    def _windows(self, samples: int, first: int, lengths: np.ndarray) -> np.ndarray:
        """Make the spectrum of each trial's stretch of ones."""
        index = np.arange(self._size(samples))
        return fft.rfft((first <= index) & (index < first + lengths[:, None]))

    def _spectrum(self, signals: np.ndarray) -> np.ndarray:
        padded = np.zeros((*signals.shape[:-1], self._size(signals.shape[-1])), np.float32)
        padded[..., : signals.shape[-1]] = signals
        return fft.rfft(padded)

    def _bands_for_moduli(self, samples: int) -> list[_Band]:
        return [_Band.for_moduli(*self._passed(frequency, samples)) for frequency in self.frequencies]

    def _bands_for_products(self, samples: int) -> list[_Band]:
        size = self._size(samples)
        bands = []
        for frequency in self.frequencies:
            reach = _REACH_OF_PRODUCTS * self._sigma / frequency * self._sfreq
            bands.append(_Band.for_products(*self._passed(frequency, samples), -reach / size, (samples + reach) / size))
        return bands

    def _passed(self, frequency: float, samples: int) -> tuple[int, np.ndarray]:
        """Give the first bin that a wavelet passes, and its gains from there."""
        size = self._size(samples)
        distances = (fft.rfftfreq(size, 1 / self._sfreq) - frequency) * 2 * np.pi * self._sigma / frequency
        first, stop = np.searchsorted(distances, [-SIGMAS, SIGMAS])
        return int(first), 2 / size * np.exp(-0.5 * distances[first:stop] ** 2)
