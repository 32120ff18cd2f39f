"""What the classifiers see: each channel's amplitude, or its log power at some frequencies."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from stimsys.analysis.decoding.recipe import DecodingRecipe
from stimsys.base.errors import InputError, suggestion
from stimsys.pipeline.epoching.trials import Trials
from stimsys.storage.channels.names import named_channel

_MOST_ACROSS = 101
_LEAST_POWER = 1e-30
_HAIR = 1e-6


@dataclass(frozen=True)
class Features:
    """Arrays of (times, trials, features). With frequencies, those of one channel follow one another."""

    channels: list[str]
    times: np.ndarray
    over_time: np.ndarray
    whole_epoch: np.ndarray
    """As one time."""
    whole_times: np.ndarray
    """The samples that went into `whole_epoch`."""
    across: np.ndarray
    """The indices of the `times` between which classifiers are generalized."""


def trial_features(trials: Trials, rows: np.ndarray, recipe: DecodingRecipe) -> Features:
    """Cut the features of some `rows`, in the sensors' unit or in decibels."""
    sfreq = trials.info["sfreq"]
    if too_high := [each for each in recipe.frequencies if each >= sfreq / 2]:
        raise InputError(
            f"A sampling rate of {sfreq:g} Hz holds no power at {too_high[0]:g} Hz. Take it out of frequencies."
        )
    channels = _channels(trials.info["ch_names"], recipe.decoder.channels)
    picks = [trials.info["ch_names"].index(name) for name in channels]
    decoded = _every(trials.times, recipe.decoder.step)
    whole = _whole_epoch_samples(trials.times, recipe)
    margin = round(recipe.power_window * sfreq / 2)

    over_time, whole_epoch = [], []
    for batch in trials.batches(rows, margin):
        data = trials.cleaning.sensors.scale * batch[:, picks]
        if recipe.frequencies:
            courses = _sliding_power(data, recipe.frequencies, sfreq, margin)
            summary = _power(data[..., margin + whole], recipe.frequencies, sfreq)
        else:
            courses = data
            summary = data[..., whole]
        over_time.append(courses[..., decoded].transpose(2, 0, 1).astype(np.float32, order="C"))
        whole_epoch.append(summary.reshape(1, len(data), -1).astype(np.float32))

    times = trials.times[decoded]
    across = np.empty(0, int)
    if recipe.decoder.generalization_step:
        across = _every(times, max(recipe.decoder.generalization_step, np.ptp(times) / (_MOST_ACROSS - 1)))
    return Features(channels, times, np.hstack(over_time), np.hstack(whole_epoch), trials.times[whole], across)


def _channels(present: list[str], wanted: tuple[str, ...]) -> list[str]:
    found = []
    for name in wanted:
        channel = named_channel(name, present)
        if channel is None:
            raise InputError(
                f'decoder.channels names "{name}", which is not among the channels that are analysed. '
                f"{suggestion(name, present)} If it is taken for another kind of channel, say so in input.types."
            )
        found.append(channel)
    return list(dict.fromkeys(found)) or present


def _every(times: np.ndarray, step: float) -> np.ndarray:
    """Index evenly spaced times about a `step` apart, of which one is the nearest to 0."""
    if len(times) < 2:
        return np.arange(len(times))
    stride = int(np.clip(round(step / (times[1] - times[0])), 1, max(1, len(times) // 2)))
    return np.arange(np.abs(times).argmin() % stride, len(times), stride)


def _whole_epoch_samples(times: np.ndarray, recipe: DecodingRecipe) -> np.ndarray:
    """Index the samples from the stimulus on. Around a response, or wholly before a stimulus, take them all."""
    samples = np.flatnonzero(times > -_HAIR)
    if recipe.epoch.lock == "response" or len(samples) < 3:
        samples = np.arange(len(times))
    if recipe.frequencies:
        return samples[:-1]  # so that an epoch to 3 s has 3 s of samples, and holds whole cycles
    return samples[_every(times[samples], recipe.decoder.whole_epoch_step)]


def _power(data: np.ndarray, frequencies: tuple[float, ...], sfreq: float) -> np.ndarray:
    """Give (trials, channels, frequencies) from the Fourier transform without a taper."""
    waves = _waves(data.shape[-1], frequencies, sfreq)
    return _decibels((data - data.mean(axis=-1, keepdims=True)) @ waves.T / data.shape[-1])


def _sliding_power(data: np.ndarray, frequencies: tuple[float, ...], sfreq: float, margin: int) -> np.ndarray:
    """Give (trials, channels and frequencies, times) in a Hann window that is centred on each time."""
    taper = signal.windows.hann(2 * margin + 3)[1:-1]
    taper /= taper.sum()
    kernels = taper * _waves(len(taper), frequencies, sfreq)
    kernels -= taper * kernels.sum(axis=1, keepdims=True)  # deaf to an offset
    powers = [_decibels(signal.fftconvolve(data, kernel[None, None], "valid", axes=-1)) for kernel in kernels]
    return np.stack(powers, axis=2).reshape(len(data), data.shape[1] * len(frequencies), -1)


def _waves(samples: int, frequencies: tuple[float, ...], sfreq: float) -> np.ndarray:
    return np.exp(-2j * np.pi * np.outer(frequencies, np.arange(samples) / sfreq))


def _decibels(coefficients: np.ndarray) -> np.ndarray:
    return 10 * np.log10(np.maximum(np.abs(coefficients) ** 2, _LEAST_POWER))
