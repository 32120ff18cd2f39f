"""The recipe's wavelets, fitted to one participant's trials."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from stimsys.analysis.time_frequency.recipe import TimeFrequencyRecipe
from stimsys.base.errors import InputError
from stimsys.pipeline.epoching.trials import Trials
from stimsys.stats.wavelets.bank import TrialAverages, TrialSums, WaveletBank

_OF_NYQUIST = 0.8  # nearer to it, a wavelet's band is folded back


@dataclass(frozen=True)
class Transform:
    """From rows of a trial table to power and coherence."""

    bank: WaveletBank
    frequencies: np.ndarray
    times: np.ndarray
    epochs: Callable[[np.ndarray], Iterable[np.ndarray]]
    """Cuts rows in batches, with the bank's margin, in a unit such as microvolts."""

    @classmethod
    def of(cls, trials: Trials, recipe: TimeFrequencyRecipe, notes: list[str]) -> Self:
        """Choose the times, of which one is 0 if the epoch has that, and the frequencies that the recording holds."""
        sfreq = trials.info["sfreq"]
        step = max(1, round(recipe.wavelets.time_step * sfreq))
        samples = np.flatnonzero(trials.lags // trials.step % step == 0)
        if len(samples) < 2:
            raise InputError("The epochs hold fewer than two times. Lower wavelets.time_step.")
        frequencies = recipe.hertz
        is_held = _held(frequencies, trials, notes, are_chosen=recipe.has_chosen_frequencies)
        pairs = zip(frequencies[is_held], recipe.cycles[is_held], strict=True)
        bank = WaveletBank([recipe.wavelets.at(*pair, sfreq) for pair in pairs], len(samples), step)
        wanted = slice(samples[0], samples[-1] + 1 + 2 * bank.margin)

        def epochs(rows: np.ndarray) -> Iterable[np.ndarray]:
            return (trials.cleaning.sensors.scale * batch[..., wanted] for batch in trials.batches(rows, bank.margin))

        return cls(bank, frequencies[is_held], trials.times[samples], epochs)

    def sums(self, rows: np.ndarray) -> TrialSums:
        """Add up at least one trial."""
        return self.bank.sums(self.epochs(np.sort(rows)))

    def of_averages(self, rows: np.ndarray, weights: np.ndarray) -> TrialAverages:
        """Give the evoked power of a file's averages. All else needs single trials, and is NaN."""
        waveforms = np.concatenate(list(self.epochs(rows)))
        evoked = self.bank.power(np.average(waveforms, axis=0, weights=weights))
        unknown = np.full_like(evoked, np.nan)
        return TrialAverages(total=unknown, evoked=evoked, itc=unknown, ppc=unknown)


def _held(frequencies: np.ndarray, trials: Trials, notes: list[str], *, are_chosen: bool) -> np.ndarray:
    """Say which frequencies to analyse. Those that the user did not choose yield to the recording's rate and filter."""
    nyquist = trials.info["sfreq"] / 2
    low, high = trials.info["highpass"], trials.info["lowpass"]
    is_passed = (low <= frequencies) & (frequencies <= high)
    if not are_chosen:
        is_held = is_passed & (frequencies <= _OF_NYQUIST * nyquist)
        if not is_held.any():
            raise InputError(
                f"The recording holds {low:g} to {high:g} Hz, and none of the usual frequencies. List others as "
                "frequencies."
            )
        if not is_held.all():
            first, last = frequencies[is_held][[0, -1]]
            notes.append(
                f"The recording's sampling rate and its own filter leave only {first:g} to {last:g} Hz to analyse."
            )
        return is_held
    if frequencies[-1] >= nyquist:
        raise InputError(
            f"{frequencies[-1]:g} Hz needs a sampling rate above {2 * frequencies[-1]:g} Hz, and the recording has "
            f"{2 * nyquist:g} Hz. Ask for frequencies below {nyquist:g} Hz."
        )
    if not is_passed.all():
        notes.append(
            f"The file says that it was filtered to {low:g} to {high:g} Hz. At frequencies beyond that, the results "
            "show only what its filter left."
        )
    return np.ones(len(frequencies), bool)
