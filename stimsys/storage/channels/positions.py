"""Choosing among the positions that the user, the cap, the recording and the channels' names give."""

from collections.abc import Mapping, Sequence

import mne
import numpy as np

from stimsys.base.errors import InputError, quoted
from stimsys.storage.channels.electrodes import (
    at_sites,
    custom_positions,
    is_known,
    known_positions,
    set_positions,
    standard_positions,
)
from stimsys.storage.reading import Reading
from stimsys.storage.streams.header import Channel, Position

BY_SOCKET = "are labelled by socket, so their sites on the head are unknown"

_FEWEST_FOR_A_SPHERE = 8


def place_electrodes(raw: mne.io.BaseRaw, reading: Reading, channels: Sequence[Channel]) -> None:
    """Give the EEG the user's positions or the cap's, or else leave it those that it has, or else find it some.

    Drivers differ in the axes of the positions that they declare, so standard names are trusted before those.
    """
    eeg = [name for name, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True) if kind == "eeg"]
    own = {each.name: each.position for each in channels if each.position and each.name in eeg}
    own = {name: xyz for name, xyz in own.items() if is_known(np.array(xyz))}
    sockets = {each.name for each in channels if each.is_socket}
    standard = standard_positions([name for name in eeg if name not in sockets])
    if reading.positions and eeg:
        positions = _chosen_positions(reading.positions, eeg)
    elif reading.has_cap:
        not_in_cap = {name: xyz for name, xyz in standard.items() if name not in own}
        positions = _on_the_same_head(not_in_cap, own) | own
    elif known_positions(raw.info):
        return
    elif len(own) > 2 * len(standard):
        positions = own
    else:
        positions = standard
    if positions:
        set_positions(raw, positions)


def socket_warnings(raw: mne.io.BaseRaw, channels: Sequence[Channel], reading: Reading) -> list[str]:
    """Say so if most of the EEG is labelled by socket and has no position."""
    eeg = [each for each in channels if each.type == "eeg"]
    placed = known_positions(raw.info)
    sockets = [each.name for each in eeg if each.is_socket and each.name not in placed]
    if 2 * len(sockets) <= len(eeg) or reading.electrodes:
        return []
    keys = "input.cap (eeg.cap in a rig)"
    if reading.rig:
        keys = "eeg.cap in the rig, or input.cap for a finished recording"
    return [f"The EEG channels {sockets[0]} to {sockets[-1]} {BY_SOCKET}. To name and place them, set {keys}."]


def _chosen_positions(source: str, eeg: Sequence[str]) -> dict[str, Position]:
    custom = custom_positions(source)
    if not (positions := at_sites(eeg, custom)):
        raise InputError(
            f'input.positions = "{source}" has none of the channels: it names {quoted([*custom][:3])}, '
            f"and the recording {quoted(eeg[:3])}. Give other positions, or use input.rename."
        )
    return positions


def _on_the_same_head(standard: Mapping[str, Position], cap: Mapping[str, Position]) -> dict[str, Position]:
    """Move standard sites onto the sphere that fits the cap's electrodes."""
    if len(cap) < _FEWEST_FOR_A_SPHERE or not standard:
        return dict(standard)
    usual_centre, usual_radius = _sphere(standard_positions(["Fpz", "Oz", "T7", "T8", "Cz"]))
    centre, radius = _sphere(cap)
    moved = {name: centre + (xyz - usual_centre) * radius / usual_radius for name, xyz in standard.items()}
    return {name: tuple(xyz.tolist()) for name, xyz in moved.items()}


def _sphere(positions: Mapping[str, Position]) -> tuple[np.ndarray, float]:
    points = np.array(list(positions.values()))
    terms = np.column_stack([2 * points, np.ones(len(points))])
    centre = np.linalg.lstsq(terms, (points**2).sum(axis=1), rcond=None)[0][:3]
    return centre, float(np.linalg.norm(points - centre, axis=1).mean())
