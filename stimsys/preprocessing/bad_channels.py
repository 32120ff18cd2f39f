"""Finding the channels that carry no usable signal, and filling them in from the others."""

from collections.abc import Collection, Mapping, Sequence

import mne
import numpy as np
import pandas as pd

from stimsys.base.errors import InputError, suggestion
from stimsys.preprocessing import scalp
from stimsys.preprocessing.meg import MEG_ORIGIN
from stimsys.preprocessing.sensors import kinds_in, signal_names, signal_picks
from stimsys.storage.channels.electrodes import known_positions
from stimsys.storage.channels.names import named_channel
from stimsys.storage.signals import blocks_of, keep_channels, raw_of, samples_of

INTERPOLATED, LEFT_OUT = "interpolated", "left out"
NOISY, UNRELATED = "far noisier than the others", "unrelated to the others"
FEWEST_CHANNELS = 8
"""Fewer channels neither show which is the odd one, nor tell what lies between them."""

_CHOSEN = "chosen in the recipe"
_MOSTLY, _NOTICEABLY = 0.5, 0.02
_NOISY_RATIO = 5.0
_UNRELATED, _RELATED = 0.4, 0.7
_SECONDS_COMPARED = 200


def dead_channels(raw: mne.io.BaseRaw, reference: Collection[str], notes: list[str]) -> dict[str, str]:
    """Give the reason for each channel that is marked bad, flat or not numbers. Add the partly flat to `notes`.

    A channel of the `reference` that is all zeros is the electrode against which the others were recorded.
    """
    length = min(raw.n_times, max(2, round(raw.info["sfreq"])))
    faults = dict.fromkeys(raw.info["bads"], "marked bad in the recording")
    partly_flat = []
    for name, channel in zip(raw.ch_names, samples_of(raw), strict=True):
        seconds = channel[: raw.n_times // length * length].reshape(-1, length)
        if name in faults or (name in reference and not seconds.any()):
            continue
        with np.errstate(invalid="ignore", over="ignore"):
            spans = np.ptp(seconds, axis=1)
        flat_share = np.mean(spans == 0)
        if np.mean(~np.isfinite(spans)) > _MOSTLY:
            faults[name] = "mostly not numbers"
        elif flat_share > _MOSTLY:
            faults[name] = "flat"
        elif flat_share > _NOTICEABLY:
            partly_flat.append(name)
    if partly_flat:
        notes.append(f"Kept, but flat for part of the recording: {', '.join(partly_flat)}.")
    return faults


def chosen_channels(raw: mne.io.BaseRaw, chosen: Sequence[str]) -> dict[str, str]:
    """Find the channels that the recipe calls bad."""
    faults = {}
    for wanted in chosen:
        if not (name := named_channel(wanted, raw.ch_names)):
            raise InputError(
                f'bad_channels.chosen names "{wanted}", which is not there. {suggestion(wanted, raw.ch_names)}'
            )
        faults[name] = _CHOSEN
    return faults


def can_be_compared(raw: mne.io.BaseRaw, known: Collection[str]) -> bool:
    """Say whether there are enough channels besides those `known` to be bad, and enough samples, for `odd_channels`."""
    others = [name for name in signal_names(raw) if name not in known]
    return len(others) >= FEWEST_CHANNELS and raw.n_times >= _stretch_length(raw)


def odd_channels(raw: mne.io.BaseRaw, known: Collection[str], outlying: float = 0) -> dict[str, str]:
    """Compare filtered channels second by second, after Bigdely-Shamlo et al. (2015). Medians let blinks pass."""
    if not can_be_compared(raw, known):
        return {}
    picks = [pick for pick in signal_picks(raw) if raw.ch_names[pick] not in known]
    size, likeness = _size_and_likeness(raw, picks, _stretch_length(raw))
    usual_size = np.median(size)
    # A depth contact is unlike the others by nature.
    should_be_alike = np.median(likeness) > _RELATED and kinds_in(raw.info)[0].name != "ieeg"

    faults = {}
    for pick, own_size, own_likeness in zip(picks, size, likeness, strict=True):
        name = raw.ch_names[pick]
        is_loud_enough = own_size > usual_size / 2  # a quiet channel beside the reference is unlike the others too
        if own_size > _NOISY_RATIO * usual_size:
            faults[name] = NOISY
        elif should_be_alike and is_loud_enough and own_likeness < _UNRELATED:
            faults[name] = UNRELATED
        elif outlying and abs(own_size - usual_size) > outlying * size.std():
            faults[name] = f"over {outlying:g} SD from the median"
    return faults


def _stretch_length(raw: mne.io.BaseRaw) -> int:
    return max(10, round(raw.info["sfreq"]))


def _size_and_likeness(raw: mne.io.BaseRaw, picks: list[int], length: int) -> tuple[np.ndarray, np.ndarray]:
    """Give each channel's SD and its largest correlation with another, as medians over stretches of `length`."""
    starts = length * np.unique(np.linspace(0, raw.n_times // length - 1, _SECONDS_COMPARED).astype(int))
    sizes, likenesses = [], []
    for start in starts:
        second = samples_of(raw)[picks, start : start + length].astype(float)
        size = second.std(axis=1)
        standardized = (second - second.mean(axis=1, keepdims=True)) / np.where(size, size, 1)[:, None]
        correlations = standardized @ standardized.T / length
        with_others = correlations * (1 - np.eye(len(picks)))
        sizes.append(size)
        likenesses.append(np.abs(with_others).max(axis=1))
    return np.median(sizes, axis=0), np.median(likenesses, axis=0)


def repair(raw: mne.io.BaseRaw, faults: Mapping[str, str], *, interpolate: bool) -> pd.DataFrame:
    """Interpolate the bad channels that can be, drop the rest, and tabulate `channel`, `reason` and `action`."""
    names = signal_names(raw)
    if all(name in faults for name in names):
        found = "; ".join(f"{name} is {faults[name]}" for name in names[:5])
        way_out = "Check the recording with stimsys info."
        if _CHOSEN in faults.values():
            way_out = "Name fewer in bad_channels.chosen."
        raise InputError(f"No EEG channel can be used: {found}. {way_out}")
    is_meg = kinds_in(raw.info)[0].signal == "MEG"
    positions = known_positions(raw.info)
    if not is_meg:
        placed = [name for name in names if name in positions]
    elif raw.info["dev_head_t"]:
        placed = names
    else:
        placed = []
    good = [name for name in placed if name not in faults]
    filled = []
    if interpolate and len(good) >= FEWEST_CHANNELS:
        filled = [name for name in placed if name in faults]

    keep_channels(raw, [pick for pick, name in enumerate(raw.ch_names) if name in filled or name not in faults])
    raw.info["bads"] = []
    if filled:
        origin = MEG_ORIGIN if is_meg else scalp.centre(positions)
        unplaced = [name for name in raw.ch_names if name not in placed]
        _interpolate(raw, filled, origin, unplaced)
    rows = [(name, reason, INTERPOLATED if name in filled else LEFT_OUT) for name, reason in faults.items()]
    return pd.DataFrame(rows, columns=["channel", "reason", "action"], dtype=str)


def _interpolate(
    raw: mne.io.BaseRaw, bad: list[str], origin: Sequence[float] | np.ndarray, unplaced: list[str]
) -> None:
    """MNE would copy all good channels. So it interpolates an identity matrix, which gives its weights."""
    identity = raw_of(np.eye(len(raw.ch_names)), raw.info)
    identity.info["bads"] = bad
    identity.interpolate_bads(origin=origin, exclude=unplaced, verbose="error")
    rows = [raw.ch_names.index(name) for name in bad]
    weights = samples_of(identity)[rows]
    for block in blocks_of(samples_of(raw)):
        block[rows] = weights @ block
