"""The EEG that goes on whatever is played: 1/f activity, alpha, sensor noise and mains hum."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from stimsys.simulation.participant.head import Head, site

_SOURCES = 40
_DENSITY_AT_10_HZ = 2.0e-12  # V²/Hz, which makes about 9 µV between 0.5 and 40 Hz
_ALPHA_SITES = ("O1", "O2", "POz")
_ALPHA = 6e-6
_ALPHA_BANDWIDTH = 1.5
_SENSOR_DENSITY = 1e-14
_HUM = 3e-6
_WAXING = 0.4  # sources wax and wane from block to block, as real ones do; ICA has no grip on steady Gaussian noise

_RHYTHMS_HZ = ((4.0, 7.0), (8.5, 9.5), (15.0, 25.0))
_RHYTHM_SIZES = (3e-6, 5e-6, 1.5e-6)
_RHYTHM_BANDWIDTH = 0.3  # so a rhythm keeps its phase for seconds, and neighbouring epochs are not independent
_DRIFTS = 6
_DRIFT = 30e-6
_DRIFT_SECONDS = 10.0
_LEVEL_SPREAD = 0.35  # of the logarithm, between people
_WANDER_SPREAD = 0.25  # and within a session
_WANDER_SECONDS = 60.0
_BURST_DF = 4  # the samples have the tails of Student's t with so many degrees of freedom


@dataclass(frozen=True)
class Ongoing:
    """Volts, of shape (samples, electrodes)."""

    whole: np.ndarray
    alpha: np.ndarray


class Background:
    """An endless, seamless signal, made block by block."""

    def __init__(self, head: Head, sfreq: float, mains: float, rng: np.random.Generator, *, harsh: bool) -> None:
        self._sfreq, self._mains, self._rng = sfreq, mains, rng
        self.alpha_frequency = float(np.clip(rng.normal(10, 0.8), 8, 12))
        electrodes = len(head.names)

        centres = rng.normal(size=(_SOURCES, 3))
        centres[:, 2] = np.abs(centres[:, 2])
        maps = np.array([head.patch(centre, rng.uniform(0.3, 0.8)) for centre in centres])
        maps *= rng.lognormal(0, 0.15) / np.sqrt((maps**2).sum(axis=0).mean())
        alpha_maps = [head.patch(site(name), 0.55) * _ALPHA * rng.lognormal(0, 0.4) for name in _ALPHA_SITES]
        self._pink = pink_activity(sfreq, maps, rng, harsh=harsh)
        self._alpha: Sources | None = None
        if 2.5 * self.alpha_frequency < sfreq:
            self._alpha = Sources(_resonator(self.alpha_frequency, _ALPHA_BANDWIDTH, sfreq), np.array(alpha_maps), rng)

        self._hum = hum_amplitudes(_HUM, electrodes, mains, sfreq, rng)
        self._offsets = rng.normal(0, 1e-4, electrodes)
        self._made = 0

    def block(self, length: int) -> np.ndarray:
        """Make the next samples: volts, of shape (length, electrodes)."""
        return self.parts(length).whole

    def parts(self, length: int, blocks: int = 1) -> Ongoing:
        """Make the next `blocks` of `length` samples each, and say how much of them is the alpha rhythm."""
        eeg = np.empty((blocks * length, len(self._offsets)))
        for first in range(0, len(eeg), length):  # all share one generator, so they take turns in each block
            self._rng.standard_normal(out=eeg[first : first + length])
            self._pink.draw(length)
            if self._alpha:
                self._alpha.draw(length)
        times = (self._made + np.arange(len(eeg))) / self._sfreq
        self._made += len(eeg)
        eeg *= np.sqrt(_SENSOR_DENSITY * self._sfreq / 2)
        eeg += self._offsets
        eeg += np.outer(np.sin(2 * np.pi * self._mains * times), self._hum)
        eeg += self._pink.take()
        alpha = self._alpha.take() if self._alpha else np.zeros_like(eeg)
        eeg += alpha
        return Ongoing(eeg, alpha)


class Sources:
    """Independent noises of one colour, each with its scalp map.

    A short block costs less to filter than the call does. So several can be drawn, and then taken together.
    """

    def __init__(self, sections: np.ndarray, maps: np.ndarray, rng: np.random.Generator) -> None:
        self._sections, self._maps, self._rng = sections, maps, rng
        self._state = np.zeros((len(sections), len(maps), 2))
        self._levels = np.ones(len(maps))
        self._drawn: list[np.ndarray] = []

    def block(self, length: int) -> np.ndarray:
        """Make the next samples, of shape (length, sensors)."""
        self.draw(length)
        return self.take()

    def draw(self, length: int) -> None:
        """Draw the white noise of one more block."""
        previous = self._levels
        self._levels = self._rng.lognormal(-(_WAXING**2), _WAXING, len(self._maps))
        envelopes = np.outer(self._levels - previous, np.arange(length) / max(1, length - 1))
        envelopes += previous[:, None]
        noise = self._rng.standard_normal((len(self._maps), length))
        noise *= envelopes
        self._drawn.append(noise)

    def take(self) -> np.ndarray:
        """Give the blocks that have been drawn since the last call, of shape (samples, sensors)."""
        noise, self._drawn = np.hstack(self._drawn), []
        coloured, self._state = signal.sosfilt(self._sections, noise, zi=self._state)
        return coloured.T @ self._maps


class HarshSources(Sources):
    """1/f activity with what trips statistical tests: narrow rhythms, drifts, bursts and a level that wanders."""

    def __init__(self, sfreq: float, maps: np.ndarray, rng: np.random.Generator) -> None:
        super().__init__(_pink_filter(sfreq), maps * rng.lognormal(0, _LEVEL_SPREAD), rng)
        self._sfreq = sfreq
        self._wander = rng.normal(0, _WANDER_SPREAD)
        self._level = np.exp(self._wander)
        self._gains: list[np.ndarray] = []
        drift_maps = _DRIFT * self._mixed_maps(_DRIFTS) / np.sqrt(_DRIFTS)
        self._others = [Sources(_drift_filter(sfreq), drift_maps, rng)]
        for band, size in zip(_RHYTHMS_HZ, _RHYTHM_SIZES, strict=True):
            frequency = rng.uniform(*band)
            if 2.5 * frequency < sfreq:
                rhythm_map = size * self._mixed_maps(1)
                self._others.append(Sources(_resonator(frequency, _RHYTHM_BANDWIDTH, sfreq), rhythm_map, rng))

    def draw(self, length: int) -> None:
        """Draw the level and the white noise of one more block."""
        memory = np.exp(-length / self._sfreq / _WANDER_SECONDS)
        self._wander = memory * self._wander + self._rng.normal(0, _WANDER_SPREAD * np.sqrt(1 - memory**2))
        burst = np.sqrt((_BURST_DF - 2) / self._rng.chisquare(_BURST_DF))  # its mean square is 1
        previous = self._level
        self._level = np.exp(self._wander) * burst
        self._gains.append(np.linspace(previous, self._level, length))
        super().draw(length)
        for sources in self._others:
            sources.draw(length)

    def take(self) -> np.ndarray:
        """Give the blocks that have been drawn since the last call, of shape (samples, sensors)."""
        gains, self._gains = np.concatenate(self._gains), []
        return super().take() * gains[:, None] + sum(sources.take() for sources in self._others)

    def _mixed_maps(self, count: int) -> np.ndarray:
        return self._rng.standard_normal((count, len(self._maps))) @ self._maps


def pink_activity(sfreq: float, maps: np.ndarray, rng: np.random.Generator, *, harsh: bool) -> Sources:
    """Give each of the `maps`, of shape (sources, sensors), 1/f activity of its own."""
    if harsh:
        return HarshSources(sfreq, maps, rng)
    return Sources(_pink_filter(sfreq), maps, rng)


def hum_amplitudes(usual: float, channels: int, mains: float, sfreq: float, rng: np.random.Generator) -> np.ndarray:
    """Draw how much mains hum each channel picks up."""
    amplitudes = usual * rng.lognormal(0, 0.5, channels)
    if 2 * mains >= sfreq:  # an amplifier's anti-aliasing filter removes what lies above half its rate
        return np.zeros(channels)
    return amplitudes


def _pink_filter(sfreq: float) -> np.ndarray:
    """Alternate poles and zeros an octave apart, which gives a 1/f spectrum from 0.2 Hz up."""
    corners = 0.2 * 4.0 ** np.arange(np.log(sfreq / 0.4) // np.log(4) + 1)
    sections = signal.zpk2sos(np.exp(-4 * np.pi * corners / sfreq), np.exp(-2 * np.pi * corners / sfreq), 1)
    gain_at_5_hz = np.abs(signal.freqz_sos(sections, [5.0], fs=sfreq)[1][0])
    sections[0, :3] *= np.sqrt(2 * _DENSITY_AT_10_HZ * sfreq / 2) / gain_at_5_hz
    return sections


def _drift_filter(sfreq: float) -> np.ndarray:
    """Make a low-pass that turns unit white noise into a slow drift of unit RMS."""
    memory = np.exp(-1 / (_DRIFT_SECONDS * sfreq))
    return np.array([[np.sqrt(1 - memory**2), 0, 0, 1, -memory, 0]])


def _resonator(frequency: float, bandwidth: float, sfreq: float) -> np.ndarray:
    """Make a narrow band-pass that turns unit white noise into a rhythm of unit RMS."""
    numerator, denominator = signal.iirpeak(frequency, frequency / bandwidth, fs=sfreq)
    return signal.tf2sos(numerator * np.sqrt(sfreq / (np.pi * bandwidth)), denominator)
