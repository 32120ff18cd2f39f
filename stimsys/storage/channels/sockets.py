"""Channels that are labelled by the amplifier's socket, and which of a cap's electrodes is plugged into each."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from stimsys.base.errors import InputError, quoted
from stimsys.storage.channels.cap import Cap
from stimsys.storage.channels.electrodes import site_of

_NUMBERED = r"(?i)(?:ch|chan|channel|e|eeg|electrode)?[ _-]?(\d{1,5})"
_LETTERED = r"(?:1-)?([A-H])([1-9]|[12]\d|3[0-2])"  # ActiView puts the box's number first if boxes are chained
_BANK = 32
_MOST_NAMED = 2  # beside sockets, as a reference or the mastoids


@dataclass(frozen=True)
class Sockets:
    """The sockets among some labels."""

    labels: tuple[str, ...] = ()
    """In socket order."""
    is_biosemi: bool = False


@dataclass(frozen=True)
class Fitting:
    """How a cap fits a recording's channels."""

    electrodes: dict[str, str]
    """The cap's electrode for each label that has one."""
    spare: tuple[str, ...] = ()
    """Sockets into which nothing is plugged."""


def find_sockets(labels: Sequence[str]) -> Sockets:
    """Find BioSemi's banks of 32, or else the labels that are mere numbers, such as ``Ch3`` and ``E3``.

    A1, A2, C3 and F4 are sites, and depth electrodes have lettered shafts too. So BioSemi's must run on from A1.
    """
    if banks := _biosemi_sockets(labels):
        return Sockets(tuple(banks), is_biosemi=True)
    numbered = {}
    for label in labels:
        if parts := re.fullmatch(_NUMBERED, label):
            numbered[label] = int(parts[1])
    return Sockets(tuple(sorted(numbered, key=lambda label: numbered[label])))


def _biosemi_sockets(labels: Sequence[str]) -> list[str]:
    lettered = {}
    for label in labels:
        if parts := re.fullmatch(_LETTERED, label):
            lettered[_BANK * (ord(parts[1]) - ord("A")) + int(parts[2])] = label
    from_a1: list[str] = []
    while len(from_a1) + 1 in lettered:
        from_a1.append(lettered[len(from_a1) + 1])
    fills_a_bank = len(from_a1) >= _BANK
    are_all_in_order = len(from_a1) == len(lettered) and len(from_a1) > _MOST_NAMED
    return from_a1 if fills_a_bank or are_all_in_order else []


def fit_cap(cap: Cap, eeg: Sequence[str], others: Sequence[str], set_aside: Collection[str], table: str) -> Fitting:
    """Match a cap with the labels of the `eeg` channels and the `others`.

    The user has given another name or type to those `set_aside`. `table` is the one that has the key ``cap``.
    """
    setting = f'{table}.cap = "{cap.source}"'
    sockets = find_sockets(eeg)
    named = _by_name(cap, [label for label in eeg if label not in sockets.labels])
    if not sockets.labels or len(named) > _MOST_NAMED:
        if not named:
            raise InputError(
                f"{setting} names {quoted([*cap.electrodes][:3])}, but the EEG channels are {quoted(eeg[:3])}, which "
                f"are neither those nor numbered sockets. Give another cap, or use {table}.rename."
            )
        return Fitting(_by_name(cap, eeg))
    if not cap.is_in_socket_order:
        raise InputError(
            f"{setting} lists sites in no cap's order, so it cannot name the sockets {quoted(sockets.labels[:3])}. "
            'Give your cap\'s own montage, or a file with a column "name" and a row for each socket.'
        )

    named |= _by_name(cap, others)
    electrodes = [name for name in cap.electrodes if name not in named.values()]
    labels = list(sockets.labels)
    spare: list[str] = []
    if sockets.is_biosemi and (not cap.is_montage or cap.source.startswith("biosemi")):
        spare = labels[len(electrodes) :]
        labels = labels[: len(electrodes)]
    elif len(labels) > len(electrodes):
        labels = [label for label in labels if label not in set_aside]

    alike = _by_name(cap, labels)
    unmatched = [name for name in electrodes if name not in alike.values()]
    if len(alike) == len(labels) and unmatched in ([], ["Cz"]):  # EGI's files may leave the reference out
        return Fitting(named | alike, tuple(spare))
    if len(labels) != len(electrodes):
        way_out = "Give the cap that is used, or correct the amplifier's settings."
        if len(labels) > len(electrodes):
            way_out += (
                f' Give sockets that are not in the cap a type, as in {table}.types = {{ "{labels[-1]}" = "misc" }}.'
            )
        raise InputError(
            f"{setting} has {len(electrodes)} electrodes for {len(labels)} sockets "
            f"({sockets.labels[0]} to {sockets.labels[-1]}). {way_out}"
        )
    return Fitting(named | dict(zip(labels, electrodes, strict=True)), tuple(spare))


def _by_name(cap: Cap, labels: Sequence[str]) -> dict[str, str]:
    by_spelling = {name.lower(): name for name in cap.electrodes}
    by_site = {site_of(name): name for name in cap.electrodes}
    found = {label: by_spelling.get(label.lower()) or by_site.get(site_of(label)) for label in labels}
    return {label: name for label, name in found.items() if name}
