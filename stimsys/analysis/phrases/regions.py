"""Averaging channels by region and by group."""

import re
from collections.abc import Mapping, Sequence

import pandas as pd

from stimsys.base.errors import InputError
from stimsys.storage.channels.names import fits

LOBES = {
    "frontal": ("*front*", "*anteriorcingulate*", "*cingul-ant*", "*orbital*", "pars*"),
    "lateral temporal": ("*superiortemporal*", "*middletemporal*", "*temp_sup*", "*temporal_sup*", "*temporal_middle*"),
}
"""The paper's two lobes, in the names of FreeSurfer's atlases."""
SCALP = {
    "frontal": ("af?", "fz", "f1", "f2", "f3", "f4", "f5", "f6", "f7", "f8"),
    "central": ("fc?", "c?", "cp?"),
    "temporal": ("t?", "t10", "ft*", "tp*"),
    "parietal": ("p?", "p10"),
    "occipital": ("po*", "o?", "iz"),
}


def region_weights(regions: Mapping[str, str], groups: Mapping[str, Sequence[str]], *, bipolar: bool) -> pd.DataFrame:
    """Weigh the channels (columns) for the mean of each group and region (rows), given each channel's region or "".

    If `bipolar`, a region's mean is that of the differences between its neighbours on a shaft.
    """
    members = _members(regions, groups)
    weights = pd.DataFrame(0.0, list(members), list(regions))
    for group, channels in members.items():
        if bipolar:
            pairs = _neighbours(channels)
            for first, second in pairs:
                weights.loc[group, [first, second]] += [1 / len(pairs), -1 / len(pairs)]
        else:
            weights.loc[group, channels] = 1 / len(channels)
    weights = weights[weights.any(axis=1)]
    if weights.empty:
        lack = "two neighbouring contacts, such as LA1 and LA2" if bipolar else "a channel"
        raise InputError(
            f"No region or group has {lack}. Give the contacts' regions in input.electrodes or input.segmentation, or "
            'list channels under [groups], such as temporal = ["LT*"].'
        )
    return weights


def _members(regions: Mapping[str, str], groups: Mapping[str, Sequence[str]]) -> dict[str, list[str]]:
    """List the channels of each group that has any, and then those of each region."""
    members: dict[str, list[str]] = {}
    for group, patterns in groups.items():
        for channel, region in regions.items():
            if any(fits(pattern, channel, region or channel) for pattern in patterns):
                members.setdefault(group, []).append(channel)
    for channel, region in regions.items():
        if region and region not in groups:
            members.setdefault(region, []).append(channel)
    return members


def _neighbours(names: Sequence[str]) -> list[tuple[str, str]]:
    """Pair each contact with the next on its shaft, as LA1 with LA2."""
    contacts = {}
    for name in names:
        if match := re.fullmatch(r"(.*?)(\d+)", name):
            shaft, number = match.groups()
            contacts[shaft, int(number)] = name
    pairs = []
    for (shaft, place), name in contacts.items():
        if following := contacts.get((shaft, place + 1)):
            pairs.append((name, following))
    return pairs
