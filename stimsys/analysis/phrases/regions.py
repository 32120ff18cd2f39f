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
"""The paper's two, in the names of FreeSurfer's atlases."""
SCALP = {
    "frontal": ("af?", "fz", "f1", "f2", "f3", "f4", "f5", "f6", "f7", "f8"),
    "central": ("fc?", "c?", "cp?"),
    "temporal": ("t?", "t10", "ft*", "tp*"),
    "parietal": ("p?", "p10"),
    "occipital": ("po*", "o?", "iz"),
}


def region_weights(regions: Mapping[str, str], groups: Mapping[str, Sequence[str]], *, bipolar: bool) -> pd.DataFrame:
    """Weigh the channels (columns) for the mean of each group and region (rows), given each channel's region or "".

    If `bipolar`, it is the mean of the differences between neighbours on a shaft that both belong to it.
    """
    members = {
        group: [name for name, region in regions.items() if any(fits(each, name, region or name) for each in patterns)]
        for group, patterns in groups.items()
    }
    for name, region in regions.items():
        if region and region not in groups:
            members.setdefault(region, []).append(name)
    weights = pd.DataFrame(0.0, [group for group, names in members.items() if names], list(regions))
    for group in weights.index:
        pairs = _neighbours(members[group]) if bipolar else []
        for first, second in pairs:
            weights.loc[group, [first, second]] += [1 / len(pairs), -1 / len(pairs)]
        if not bipolar:
            weights.loc[group, members[group]] = 1 / len(members[group])
    if (weights := weights[weights.any(axis=1)]).empty:
        lack = "two neighbouring contacts, such as LA1 and LA2" if bipolar else "a channel"
        raise InputError(
            f"No region or group has {lack}. Give the contacts' regions in input.electrodes or input.segmentation, or "
            'list channels under [groups], such as temporal = ["LT*"].'
        )
    return weights


def _neighbours(names: Sequence[str]) -> list[tuple[str, str]]:
    numbered = (re.fullmatch(r"(.*?)(\d+)", name) for name in names)
    contacts = {(found[1], int(found[2])): found[0] for found in numbered if found}
    return [
        (name, contacts[shaft, number + 1])
        for (shaft, number), name in contacts.items()
        if (shaft, number + 1) in contacts
    ]
