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

INTERPOLATED, LEFT_OUT = "interpolated", "left out"
NOISY, UNRELATED = "far noisier than the others", "unrelated to the others"
FEWEST_CHANNELS = 8
"""Fewer neither show which is the odd one, nor tell what lies between them."""

_MOSTLY, _NOTICEABLY = 0.5, 0.02
_NOISY_RATIO = 5.0
_UNRELATED, _RELATED = 0.4, 0.7
_SECONDS_COMPARED = 200


def dead_channels(raw: mne.io.BaseRaw, reference: Collection[str]) -> tuple[dict[str, str], list[str]]:
    """Give the reason for each channel that is marked bad, flat or not numbers, and a note on the partly flat.

    A channel of the `reference` that is all zeros is the electrode against which the others were recorded.
    """
    length = min(raw.n_times, max(2, round(raw.info["sfreq"])))
    faults, partly = dict.fromkeys(raw.info["bads"], "marked bad in the recording"), []
    for index, name in enumerate(raw.ch_names):
        seconds = raw.get_data([index])[0, : raw.n_times // length * length].reshape(-1, length)
        if name in faults or (name in reference and not seconds.any()):
            continue
        with np.errstate(invalid="ignore"):
            spans = np.ptp(seconds, axis=1)
        if np.mean(~np.isfinite(spans)) > _MOSTLY:
            faults[name] = "mostly not numbers"
        elif (flat := np.mean(spans == 0)) > _MOSTLY:
            faults[name] = "flat"
        elif flat > _NOTICEABLY:
            partly.append(name)
    return faults, [f"Kept, but flat for part of the recording: {', '.join(partly)}."] * bool(partly)


def chosen_channels(raw: mne.io.BaseRaw, chosen: Sequence[str]) -> dict[str, str]:
    """Find the channels that the recipe calls bad."""
    faults = {}
    for wanted in chosen:
        if not (name := named_channel(wanted, raw.ch_names)):
            raise InputError(
                f'bad_channels.chosen names "{wanted}", which is not there. {suggestion(wanted, raw.ch_names)}'
            )
        faults[name] = "chosen in the recipe"
    return faults


def odd_channels(raw: mne.io.BaseRaw, known: Collection[str], outlying: float = 0) -> dict[str, str]:
    """Compare filtered channels second by second, after Bigdely-Shamlo et al. (2015). Medians let blinks pass."""
    picks = [pick for pick in signal_picks(raw) if raw.ch_names[pick] not in known]
    if len(picks) < FEWEST_CHANNELS or raw.n_times < (length := max(10, round(raw.info["sfreq"]))):
        return {}
    sizes, likenesses = [], []
    for start in length * np.unique(np.linspace(0, raw.n_times // length - 1, _SECONDS_COMPARED).astype(int)):
        second = raw.get_data(picks, start, start + length)
        sizes.append(second.std(axis=1))
        standard = (second - second.mean(axis=1, keepdims=True)) / np.where(sizes[-1], sizes[-1], 1)[:, None]
        likenesses.append(np.abs(standard @ standard.T / length * (1 - np.eye(len(picks)))).max(axis=1))
    size, likeness = np.median(sizes, axis=0), np.median(likenesses, axis=0)
    noisy = size > _NOISY_RATIO * np.median(size)
    # A quiet channel beside the reference is unlike the others too, and so is a depth contact by nature.
    unrelated = (likeness < _UNRELATED) & (size > np.median(size) / 2) & (np.median(likeness) > _RELATED)
    unrelated &= kinds_in(raw.info)[0].name != "ieeg"
    outliers = np.abs(size - np.median(size)) > (outlying * size.std() if outlying else np.inf)
    reasons = np.select([noisy, unrelated, outliers], [NOISY, UNRELATED, f"over {outlying:g} SD from the median"], "")
    return {raw.ch_names[pick]: str(reason) for pick, reason in zip(picks, reasons, strict=True) if reason}


def repair(raw: mne.io.BaseRaw, faults: Mapping[str, str], *, interpolate: bool) -> pd.DataFrame:
    """Interpolate the bad channels that can be, drop the rest, and tabulate `channel`, `reason` and `action`."""
    names, positions = signal_names(raw), known_positions(raw.info)
    if all(name in faults for name in names):
        found = "; ".join(f"{name} is {faults[name]}" for name in names[:5])
        raise InputError(f"No EEG channel can be used: {found}. Check the recording with stimsys info.")
    is_meg = kinds_in(raw.info)[0].signal == "MEG"
    placed = names if is_meg and raw.info["dev_head_t"] else [] if is_meg else [n for n in names if n in positions]
    enough = interpolate and sum(name not in faults for name in placed) >= FEWEST_CHANNELS
    filled = [name for name in placed if name in faults and enough]
    raw.drop_channels([name for name in faults if name not in filled])
    raw.info["bads"] = filled
    if filled:
        origin = MEG_ORIGIN if is_meg else scalp.centre(positions)
        raw.interpolate_bads(origin=origin, exclude=[n for n in raw.ch_names if n not in placed], verbose="error")
    rows = [(name, reason, INTERPOLATED if name in filled else LEFT_OUT) for name, reason in faults.items()]
    return pd.DataFrame(rows, columns=["channel", "reason", "action"], dtype=str)
