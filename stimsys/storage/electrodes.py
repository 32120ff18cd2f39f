"""Where electrodes sit on the head."""

from collections.abc import Sequence
from functools import cache

import mne
import numpy as np

Position = tuple[float, float, float]

# The 10-20 names that the 10-10 system replaced, and the nearest 10-10 sites to the ear lobes and mastoids.
_ALIASES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8", "a1": "t9", "a2": "t10", "m1": "tp9", "m2": "tp10"}


def site_of(name: str) -> str:
    """Reduce a channel's name to one spelling for each site, so that T3 and t7 are the same."""
    return _ALIASES.get(name.lower(), name.lower())


def standard_positions(names: Sequence[str]) -> dict[str, Position]:
    """Place the channels that have 10-5 names on a spherical head. If two names mean one site, the first gets it."""
    by_site: dict[str, str] = {}
    for name in names:
        by_site.setdefault(site_of(name), name)
    return {name: _sites()[site] for site, name in by_site.items() if site in _sites()}


def known_positions(info: mne.Info) -> dict[str, Position]:
    """Collect the positions of the EEG channels that have one."""
    locations = {info["ch_names"][pick]: info["chs"][pick]["loc"][:3] for pick in mne.pick_types(info, eeg=True)}
    return {name: tuple(xyz.tolist()) for name, xyz in locations.items() if np.isfinite(xyz).all() and xyz.any()}


def set_positions(instance: mne.io.BaseRaw | mne.Info, positions: dict[str, Position]) -> None:
    """Give EEG channels their positions, in head coordinates."""
    montage = mne.channels.make_dig_montage(
        {name: np.array(xyz) for name, xyz in positions.items()}, coord_frame="head"
    )
    instance.set_montage(montage, on_missing="ignore", verbose="error")


@cache
def _sites() -> dict[str, Position]:
    positions = mne.channels.make_standard_montage("spherical_1005").get_positions()["ch_pos"]
    return {name.lower(): tuple(xyz.tolist()) for name, xyz in positions.items()}
