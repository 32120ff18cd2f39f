"""What only MEG needs: signal space separation, pairs of gradiometers, and the head's place in the helmet."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
from pydantic import Field
from scipy.spatial.transform import Rotation

from stimsys.base.errors import InputError
from stimsys.base.settings import ExistingFile, Settings
from stimsys.storage.channels.electrodes import Position
from stimsys.storage.signals import in_double

REBUILT = "rebuilt by tSSS"
MEG_ORIGIN = (0.0, 0.0, 0.04)
_FEWEST_SENSORS = 150
_SEARCHED = 30.0


class Maxwell(Settings):
    """Temporal signal space separation (tSSS), for Neuromag systems."""

    enabled: bool = True
    """Whether to apply tSSS to recordings that have not had it."""
    inside: int = Field(8, ge=1, le=12)
    """The order of the expansion for sources inside the helmet. MNE calls it `int_order`."""
    outside: int = Field(3, ge=0, le=6)
    """The order of the expansion for sources outside the helmet. MNE calls it `ext_order`."""
    buffer: float = Field(10.0, ge=1)
    """The length in seconds of the segments in which the inside and outside signals are compared."""
    correlation: float = Field(0.98, gt=0, le=1)
    """Signals that correlate more than this between inside and outside are removed."""
    calibration: ExistingFile | None = None
    """The path of your MEG system's fine-calibration file, sss_cal.dat."""
    cross_talk: ExistingFile | None = None
    """The path of your MEG system's cross-talk file, ct_sparse.fif."""


@dataclass(frozen=True)
class Separation:
    """The outcome of `separate_signal_space`."""

    raw: mne.io.BaseRaw
    applied: bool
    notes: list[str]
    rebuilt: tuple[str, ...] = ()
    """The bad sensors."""


def separate_signal_space(raw: mne.io.BaseRaw, settings: Maxwell, *, bad: Sequence[str], find_bad: bool) -> Separation:
    """Apply tSSS if the recording allows it. This also rebuilds `bad` sensors."""
    picks = mne.pick_types(raw.info, meg=True, ref_meg=False, exclude=())
    if not (settings.enabled and len(picks)):
        return Separation(raw, applied=False, notes=[])
    if obstacle := _obstacle(raw, picks):
        return Separation(raw, applied=False, notes=[obstacle])
    if raw.times[-1] < 2 * settings.buffer:
        raise InputError(
            f"The recording lasts under two buffers of tSSS ({settings.buffer:g} s). Lower maxwell.buffer."
        )

    options = {
        "origin": MEG_ORIGIN,
        "int_order": settings.inside,
        "ext_order": settings.outside,
        "calibration": settings.calibration or False,
        "cross_talk": settings.cross_talk or False,
        "verbose": "error",
    }
    raw.info["bads"] = sorted({*raw.info["bads"], *bad})
    if find_bad:
        raw.info["bads"] += [name for name in _find_bad_sensors(raw, options) if name not in raw.info["bads"]]
    notes = []
    if rebuilt := [raw.ch_names[pick] for pick in picks if raw.ch_names[pick] in raw.info["bads"]]:
        notes.append(f"Bad MEG sensor(s) rebuilt by tSSS: {', '.join(rebuilt)}.")
    # MNE would set stretches that are marked as bad to zero, and the steps would ring in the filter.
    temporal = {"st_duration": settings.buffer, "st_correlation": settings.correlation, "skip_by_annotation": ()}
    cleaned = mne.preprocessing.maxwell_filter(in_double(raw), **temporal, **options)
    return Separation(cleaned, applied=True, notes=notes, rebuilt=tuple(rebuilt))


def _obstacle(raw: mne.io.BaseRaw, picks: np.ndarray) -> str | None:
    """Say why tSSS cannot be applied, if it cannot."""
    if any(step.get("max_info", {}).get("sss_info") for step in raw.info["proc_history"]):
        return "The MEG has been through MaxFilter already, so tSSS is not applied again."
    if len(picks) < _FEWEST_SENSORS or not ("grad" in raw and "mag" in raw) or raw.info["dev_head_t"] is None:
        return "tSSS is skipped: it needs a whole Neuromag helmet, and the head's place in it."
    if not all(np.isfinite(raw.get_data([pick])).all() for pick in picks):
        return "tSSS is skipped, since the MEG has values that are not numbers."
    return None


def _find_bad_sensors(raw: mne.io.BaseRaw, options: dict[str, Any]) -> list[str]:
    """Look for noisy and flat sensors in the middle of the recording."""
    start = max(0, (raw.times[-1] - _SEARCHED) / 2)
    middle = mne.io.RawArray(raw.get_data(tmin=start, tmax=start + _SEARCHED), raw.info, verbose="error")
    low_pass = 40.0 if min(raw.info["lowpass"], raw.info["sfreq"] / 2.5) > 40 else None
    noisy, flat = mne.preprocessing.find_bad_channels_maxwell(middle, h_freq=low_pass, **options)
    return [*noisy, *flat]


def gradiometer_pairs(info: mne.Info) -> dict[str, list[int]]:
    """Index the gradiometers that share a place, under names such as ``MEG0212+MEG0213``."""
    by_place: dict[tuple[float, ...], list[int]] = {}
    for index, channel in enumerate(info["chs"]):
        place = tuple(channel["loc"][:3].round(4))
        by_place.setdefault(place, []).append(index)
    pairs = {}
    for indices in by_place.values():
        if len(indices) == 2:
            names = sorted(info["ch_names"][index] for index in indices)
            pairs["+".join(names)] = indices
    return pairs


def combine_gradiometers(data: np.ndarray, info: mne.Info) -> tuple[np.ndarray, dict[str, Position]]:
    """Take the length of each pair's gradient in (..., channels, times) `data`, and give the pairs' places."""
    if not (pairs := gradiometer_pairs(info)):
        raise InputError('These gradiometers do not come in pairs, so they cannot be combined. Set sensors = "mag".')
    first, second = np.transpose(list(pairs.values()))
    places = {name: tuple(info["chs"][pair[0]]["loc"][:3].tolist()) for name, pair in pairs.items()}
    return np.hypot(data[..., first, :], data[..., second, :]), places


def mean_transform(matrices: Sequence[np.ndarray]) -> mne.transforms.Transform:
    """Average several places of a head in the helmet."""
    mean = np.mean(matrices, axis=0)
    mean[:3, :3] = Rotation.from_matrix(np.array(matrices)[:, :3, :3]).mean().as_matrix()
    return mne.transforms.Transform("meg", "head", mean)
