"""An amplifier's count of its samples, which tells samples that came late from samples that never came."""

from dataclasses import dataclass

import numpy as np

_FEWEST_STEPS = 16
_REGULAR_SHARE = 0.8
_LARGEST_CYCLE = 2**16


@dataclass(frozen=True)
class Count:
    """What a counter says of a stream's samples."""

    steps: np.ndarray
    """From each sample to the next: 1, or more if samples were lost, or 0 where the count began anew."""
    cycle: float
    """After how many samples the counter comes round again, or infinity."""


def read_counter(values: np.ndarray) -> Count | None:
    """Decode a counter, unless it does not count."""
    if len(values) <= _FEWEST_STEPS or not np.isfinite(values).all():
        return None
    changes = np.diff(values.astype(float))
    usual = np.median(changes)  # above 1 if the amplifier counts before it downsamples
    is_usual = np.abs(changes - usual) <= usual / 4
    if usual <= 0 or is_usual.mean() < _REGULAR_SHARE:
        return None
    if values.dtype.kind == "f" and np.spacing(np.abs(values).max()) > max(1, usual / 4):
        return None  # the count has outgrown the stream's number format
    step = changes[is_usual].mean()
    steps = np.rint(changes / step)
    cycle = _cycle(values, step, returns=int((steps < 0).sum()))
    if np.isfinite(cycle):
        steps %= cycle
    return Count(steps.clip(0).astype(np.int64), cycle)


def _cycle(values: np.ndarray, step: float, *, returns: int) -> float:
    """A counter that fell back once has come round only if it filled its bits. Otherwise its program was restarted."""
    length = round((float(values.max()) - float(values.min())) / step) + 1
    fills_its_bits = length.bit_count() == 1
    comes_round_regularly = returns > 2 and length * (returns - 1) <= len(values) / _REGULAR_SHARE
    if returns and length <= _LARGEST_CYCLE and (fills_its_bits or comes_round_regularly):
        return length
    return np.inf
