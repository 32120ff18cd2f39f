"""Events in a trigger channel: the mask that takes BioSemi's status bits away, and the edges that are left."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stimsys.storage.reading import TriggerCodes

SIXTEEN_LINES = 0xFFFF
"""The usual mask. Above these bits BioSemi keeps the amplifier's own status."""

_UPPER_BYTE = 0xFF00
_WITH_NEW_EPOCH = 0x1FFFF  # the lines, and the one of BioSemi's status bits that is used
_MILLION = 1e6
_A_STEP = 1.001  # a program that rounds down can be a whole step off, and floating point adds a little
_SUMS_OF_LINES = ("STI101", "STI 014")  # Neuromag also records each line by itself
_RESTING_SHARE, _ALTERNATING_SHARE = 0.25, 0.45
_MOST_CHANGES, _MOST_CHANGING_SHARE = 1000, 0.25


@dataclass(frozen=True)
class Pulses:
    """What a trigger channel holds."""

    table: pd.DataFrame
    """The `sample` at which each `code` begins."""
    warnings: tuple[str, ...] = ()


def busiest_pulses(channels: Mapping[str, np.ndarray], mask: int | None, codes: TriggerCodes) -> Pulses | None:
    """Decode the one of several trigger channels that has the most to tell."""
    found = {name: find_pulses(values, mask or SIXTEEN_LINES, codes) for name, values in channels.items()}
    if not found:
        return None
    sums_in_use = [name for name in found if name in _SUMS_OF_LINES and len(found[name].table)]
    busiest = max(sums_in_use or found, key=lambda name: len(found[name].table))
    return found[busiest]


def stored_codes(digital: np.ndarray, gain: float, offset: float, *, has_status_bits: bool = False) -> np.ndarray:
    """Find the codes of a trigger channel that a file stores like a signal, as `digital` steps with a scale.

    Some programs scale the codes to fit the steps, so that 2 comes back as 1.99998. Others store the codes as steps,
    and give the channel the EEG's scale. Only in the first case is each level a step or less from a whole number.
    """
    physical = digital * gain + offset
    if np.count_nonzero(np.diff(digital)) > max(_MOST_CHANGES, _MOST_CHANGING_SHARE * len(digital)):
        return physical  # an analogue input, with its noise
    levels = np.unique(physical)
    codes = np.rint(levels)
    is_whole = (np.abs(levels - codes) <= _A_STEP * abs(gain)).all() and len(np.unique(codes)) == len(levels)
    if has_status_bits and (not is_whole or (gain, offset) == (1, 0)):
        return digital.astype(np.int64) & _WITH_NEW_EPOCH
    if is_whole:
        return np.rint(physical)
    is_in_steps = digital.dtype.kind != "f" or (digital == np.rint(digital)).all()
    return digital if is_in_steps and digital.min() >= 0 else physical


def find_pulses(channel: np.ndarray, mask: int = SIXTEEN_LINES, codes: TriggerCodes = "auto") -> Pulses:
    """Find where the bits of `mask` turn to a code. One that is on from the first sample has no known onset."""
    levels = _settled(_levels(channel, mask))
    samples = np.flatnonzero(np.diff(levels, prepend=-1))
    steps = levels[samples]
    if len(steps) > max(_MOST_CHANGES, _MOST_CHANGING_SHARE * len(levels)):
        why = "The trigger channel changes all the time, so it holds no codes. Set input.trigger_channel or its mask."
        return Pulses(pd.DataFrame({"sample": samples[:0], "code": steps[:0]}), (why,))

    decoded = _decode(steps, codes)
    is_event = decoded.is_event.copy()
    is_event[:1] = False
    table = pd.DataFrame({"sample": samples[is_event], "code": decoded.codes[is_event]})
    if decoded.assumption and is_event.any():
        return Pulses(table, (decoded.assumption,))
    return Pulses(table)


@dataclass(frozen=True)
class _Decoded:
    """The levels that a channel takes in turn."""

    codes: np.ndarray
    is_event: np.ndarray
    assumption: str = ""
    """What the user should be told."""


def _decode(steps: np.ndarray, codes: TriggerCodes) -> _Decoded:
    stuck = int(np.bitwise_and.reduce(steps))  # inputs that are not connected read high
    if codes == "pulsed" or (codes == "auto" and np.mean(steps == stuck) >= _RESTING_SHARE):
        steps = steps & ~stuck
        assumption = ""
        if stuck & 0xFF:
            assumption = f"The trigger channel never falls below {stuck & 0xFF}, which is subtracted from the codes."
        return _Decoded(steps, (steps != 0) & ~_falls_back(steps), assumption)
    if stuck & _UPPER_BYTE == _UPPER_BYTE:
        steps = steps & ~_UPPER_BYTE
    if codes == "latched":
        return _Decoded(steps, steps != 0)
    levels, counts = np.unique(steps, return_counts=True)
    resting = levels[counts >= _ALTERNATING_SHARE * len(steps)]
    if len(resting):
        assumption = (
            f"The trigger channel keeps coming back to {resting[0]}, which is taken as its resting level. "
            'If that is a code, set input.trigger_codes = "latched".'
        )
        return _Decoded(steps, (steps != resting[0]) & (steps != 0), assumption)
    assumption = "The trigger channel holds each code until the next, so a repeated code cannot be seen."
    return _Decoded(steps, steps != 0, assumption)


def _falls_back(steps: np.ndarray) -> np.ndarray:
    """Find what is left when one of two overlapping pulses ends, as the 128 in 0, 1, 129, 128, 0."""
    padded = np.pad(steps, (2, 0))
    earlier, before = padded[:-2], padded[1:-1]
    return (earlier != 0) & (earlier & ~before == 0) & ((steps == earlier) | (steps == before & ~earlier))


def _levels(channel: np.ndarray, mask: int) -> np.ndarray:
    values = np.nan_to_num(channel.astype(float), copy=False)
    np.clip(values, -(2**40), 2**40, out=values)
    levels = np.rint(_unscaled(values), out=values).astype(np.int64)
    masked = levels & mask
    masked[levels == -1] = 0  # some drivers idle at -1
    masked[_of_other_lines(levels, mask)] = 0
    return masked


def _of_other_lines(levels: np.ndarray, mask: int) -> np.ndarray:
    """Find where a channel that shows only changes, resets too, repeats a held code because a button has moved."""
    shown = np.flatnonzero(levels != -1)
    if 2 * len(shown) > len(levels) or not (levels[shown] & mask == 0).any():
        return shown[:0]
    changed_lines = levels[shown[1:]] ^ levels[shown[:-1]]
    is_after_idling = np.diff(shown) > 1
    return shown[1:][is_after_idling & (changed_lines != 0) & (changed_lines & mask == 0)]


def _unscaled(values: np.ndarray) -> np.ndarray:
    """Converters treat a trigger channel like the EEG, and multiply or divide its codes by a million."""
    highest = values.max(initial=0)
    if 0 < highest < 0.5:
        codes = values * _MILLION
    elif highest > _MILLION / 2:
        codes = values / _MILLION
    else:
        return values
    rests_at_zero = values.min() == 0
    return codes if rests_at_zero and np.abs(codes - np.rint(codes)).max() < 0.01 else values


def _settled(levels: np.ndarray) -> np.ndarray:
    """Lines do not switch at quite the same instant, so a sample may catch a code half made or half gone."""
    padded = np.pad(levels, 2, mode="edge")
    earlier, before, after, later = padded[:-4], padded[1:-3], padded[3:-1], padded[4:]
    differs_from_both = (levels != before) & (levels != after) & (before != after)
    has_only_their_bits = (levels != 0) & (levels & ~(before | after) == 0)
    both_are_steady = (earlier == before) & (after == later)
    return np.where(differs_from_both & has_only_their_bits & both_are_steady, after, levels)
