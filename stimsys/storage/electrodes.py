"""Where electrodes sit on the head."""

from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path

import mne
import numpy as np

from stimsys.errors import InputError, quoted, suggestion
from stimsys.storage.reading import Reading

Position = tuple[float, float, float]

# The 10-20 names that the 10-10 system replaced, and the nearest 10-10 sites to the ear lobes and mastoids.
_ALIASES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8", "a1": "t9", "a2": "t10", "m1": "tp9", "m2": "tp10"}
_NUMBERED_CAP = {"a3", "a4", "a5", "b1", "b2"}  # on BioSemi's, C3 and F4 are the third and fourth of a bundle
_HEAD_RADIUS = 0.095


def site_of(name: str) -> str:
    """Reduce a channel's name to one spelling for each site, so that T3 and t7 are the same."""
    return _ALIASES.get(name.lower(), name.lower())


def standard_spelling(name: str) -> str | None:
    """Spell a 10-5 name as the standard does, or give None for any other."""
    return name.upper() if name.lower() in _ALIASES else _spellings().get(name.lower())


def standard_positions(names: Sequence[str]) -> dict[str, Position]:
    """Place the channels that have 10-5 names on a spherical head. If two names mean one site, the plainer gets it."""
    if len(_NUMBERED_CAP & {name.lower() for name in names}) > 2:
        return {}
    return _at_sites(names, _montage("spherical_1005"))


def place_electrodes(raw: mne.io.BaseRaw, reading: Reading, declared: Mapping[str, Position] | None = None) -> None:
    """Give the EEG the user's positions, or else leave it those that it has, or else find it some.

    Drivers differ in the axes of the positions that they have `declared`, so standard names are trusted before those.
    """
    eeg = [name for name, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True) if kind == "eeg"]
    if reading.positions and eeg:
        custom = _custom_positions(reading.positions)
        if not (positions := _at_sites(eeg, custom)):
            raise InputError(
                f'input.positions = "{reading.positions}" has none of the channels: it names {quoted([*custom][:3])}, '
                f"and the recording {quoted(eeg[:3])}. Give other positions, or use input.rename."
            )
    elif known_positions(raw.info):
        return
    else:
        standard = standard_positions(eeg)
        own = {name: xyz for name, xyz in (declared or {}).items() if name in eeg and _is_known(np.array(xyz))}
        positions = own if len(own) > 2 * len(standard) else standard
    if positions:
        set_positions(raw, positions)


def known_positions(info: mne.Info) -> dict[str, Position]:
    """Collect the positions of the EEG electrodes and magnetometers that have one."""
    picks = mne.pick_types(info, eeg=True, meg="mag", ref_meg=False, exclude=())
    locations = {info["ch_names"][pick]: info["chs"][pick]["loc"][:3] for pick in picks}
    return {name: tuple(xyz.tolist()) for name, xyz in locations.items() if _is_known(xyz)}


def set_positions(instance: mne.io.BaseRaw | mne.Info, positions: Mapping[str, Position]) -> None:
    """Give EEG channels their positions, in head coordinates."""
    landmarks = {"nasion": (0, _HEAD_RADIUS, 0), "lpa": (-_HEAD_RADIUS, 0, 0), "rpa": (_HEAD_RADIUS, 0, 0)}
    montage = mne.channels.make_dig_montage(
        {name: np.array(xyz) for name, xyz in positions.items()}, **landmarks, coord_frame="head"
    )
    instance.set_montage(montage, on_missing="ignore", verbose="error")


def read_positions(path: Path) -> dict[str, Position]:
    """Read a table of names and coordinates in any unit, as metres."""
    from stimsys.tables import numbers, read_table  # pandas would slow the start of every mock amplifier

    table = read_table(path, required=["name|label|channel", "x", "y", "z"])
    points = np.column_stack([numbers(table, axis, path, blanks=True) for axis in "xyz"])
    names = table.filter(["name", "label", "channel"]).iloc[:, 0]
    known = {name: xyz for name, xyz in zip(names, points, strict=True) if _is_known(xyz)}
    radius = np.median([float(np.linalg.norm(xyz)) for xyz in known.values()] or [_HEAD_RADIUS])
    scale = 10.0 ** np.round(np.log10(_HEAD_RADIUS / radius))
    return {name: tuple((scale * xyz).tolist()) for name, xyz in known.items()}


def _is_known(xyz: np.ndarray) -> bool:
    return bool(1e-9 < np.abs(xyz).max() < 1e9)


def _at_sites(names: Sequence[str], positions: Mapping[str, Position]) -> dict[str, Position]:
    by_name = {name.lower(): xyz for name, xyz in positions.items()}
    by_site = {site_of(name): xyz for name, xyz in positions.items()} | by_name
    placed: dict[Position, str] = {}
    for name in sorted(names, key=lambda name: name.lower() not in by_name):
        if xyz := by_name.get(name.lower(), by_site.get(site_of(name))):
            placed.setdefault(xyz, name)
    return {name: xyz for xyz, name in placed.items()}


def _custom_positions(source: str) -> dict[str, Position]:
    path, builtin = Path(source), mne.channels.get_builtin_montages()
    if not path.is_file():
        if name := next((name for name in builtin if name.lower() == source.lower()), None):
            return _montage(name)
        raise InputError(f'input.positions = "{source}" is neither a file nor a montage. {suggestion(source, builtin)}')
    if path.suffix.lower() in (".tsv", ".csv"):
        return read_positions(path)
    try:
        return _in_head(mne.channels.read_custom_montage(path, verbose="error"))
    except Exception as error:  # MNE meets a damaged file with errors of many kinds
        raise InputError(
            f"{path} cannot be read as electrode positions ({error}). Give a .tsv with the columns name, x, y and z."
        ) from None


@cache
def _montage(name: str) -> dict[str, Position]:
    with mne.use_log_level("error"):
        return _in_head(mne.channels.make_standard_montage(name))


def _in_head(montage: mne.channels.DigMontage) -> dict[str, Position]:
    montage.apply_trans(mne.channels.compute_native_head_t(montage, on_missing="ignore", verbose="error"))
    return {name: tuple(xyz.tolist()) for name, xyz in montage.get_positions()["ch_pos"].items()}


@cache
def _spellings() -> dict[str, str]:
    return {name.lower(): name for name in _montage("spherical_1005")}
