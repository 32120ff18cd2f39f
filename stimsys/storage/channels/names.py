"""Channel names as labs write them, and as the cap, the rig and the user correct them."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

from stimsys.base.errors import InputError, suggestion
from stimsys.storage.channels.cap import Cap
from stimsys.storage.channels.electrodes import site_of, standard_spelling
from stimsys.storage.channels.sockets import find_sockets, fit_cap
from stimsys.storage.channels.types import ELECTRODE_TYPES as ELECTRODE_TYPES
from stimsys.storage.channels.types import channel_type as channel_type
from stimsys.storage.channels.types import is_housekeeping
from stimsys.storage.reading import ChannelSettings, Reading
from stimsys.storage.streams.header import Channel, Position

_REFERENCE = r"\s*-\s*(ref|le|ar|avg?|g2|a[12]|m[12])"


def settle_channels(channels: Sequence[Channel], reading: Reading) -> list[Channel]:
    """Give channels plain, distinct names and MNE's types, with the rig's corrections and then the user's."""
    settling = _Settling(channels)
    own: ChannelSettings = reading
    if rig := reading.rig:
        if reading.trigger_channel == rig.trigger_channel:
            own = reading.model_copy(update={"trigger_channel": None})
        else:
            rig = rig.model_copy(update={"trigger_channel": None})
        settling.correct(rig, "eeg")
    settling.correct(own, "input")
    settled = [draft.settled() for draft in settling.drafts]
    # A file that is read for its timing alone keeps no electrode, so the names of those are bound to be missing.
    is_only_timing = all(each.type == "stim" or is_housekeeping(each.name) for each in settled)
    if settling.problems and not is_only_timing:
        raise InputError(settling.problems[0])
    return settled


@dataclass
class _Draft:
    """A channel while it is being corrected."""

    declared: Channel
    label: str
    """The channel's plain name before any correction, or the number of its socket."""
    names: list[str]
    """All that the channel has been called, with the present name last."""
    type: str
    position: Position | None
    is_socket: bool = False
    is_renamed: bool = False
    is_retyped: bool = False

    @property
    def name(self) -> str:
        return self.names[-1]

    def call(self, name: str) -> None:
        """Rename the channel. The new name may imply another type, as ``HEOG`` does."""
        self.names.append(name)
        self.is_socket = False
        if not self.is_retyped and not is_housekeeping(self.declared.name):
            self.type = channel_type(replace(self.declared, name=name))

    def settled(self) -> Channel:
        return replace(self.declared, name=self.name, type=self.type, position=self.position, is_socket=self.is_socket)


class _Settling:
    """Applies tables of settings to the channels in turn, and collects what does not fit."""

    def __init__(self, channels: Sequence[Channel]) -> None:
        written = [channel.name for channel in channels]
        names = _distinct([plain_name(name) for name in written], written)
        self.problems: list[str] = []
        self.drafts = [
            _Draft(each, each.label or name, [each.label, each.name, name], channel_type(each), each.position)
            for each, name in zip(channels, names, strict=True)
        ]
        self._eeg = [draft for draft in self.drafts if draft.type == "eeg"]
        sockets = set(find_sockets([draft.name for draft in self._eeg]).labels)
        for draft in self._eeg:
            draft.is_socket = draft.name in sockets

    def correct(self, settings: ChannelSettings, table: str) -> None:
        """Apply the keys of the table ``eeg`` or ``input``."""
        if settings.cap:
            self._put_on(settings.cap, settings, table)
        self._rename(settings.rename, f"{table}.rename")
        counts = Counter(draft.name for draft in self.drafts)
        if twice := [name for name, count in counts.items() if count > 1]:
            key = "rename" if settings.rename else "cap"
            self.problems.append(
                f'With {table}.{key}, two channels would be named "{twice[0]}". Give each its own name.'
            )
        for wanted, kind in settings.types.items():
            for draft in self._require(wanted, f"{table}.types"):
                draft.type = kind
                draft.is_retyped = True
        if settings.trigger_channel is False or settings.trigger_channel:
            self._choose_trigger(settings.trigger_channel, f"{table}.trigger_channel")

    def _put_on(self, cap: Cap, settings: ChannelSettings, table: str) -> None:
        mentioned = [*settings.rename, *(wanted for wanted, kind in settings.types.items() if kind != "eeg")]
        if settings.trigger_channel:
            mentioned.append(settings.trigger_channel)
        set_aside = {draft.label for wanted in mentioned for draft in self._find(wanted)}
        set_aside |= {draft.label for draft in self._eeg if draft.is_renamed or draft.type != "eeg"}
        eeg = [draft.label for draft in self._eeg]
        others = [draft.label for draft in self.drafts if draft.label not in eeg]
        try:
            fitting = fit_cap(cap, eeg, others, set_aside, table)
        except InputError as error:
            self.problems.append(str(error))
            return
        sockets = set(find_sockets(eeg).labels)
        for draft in self.drafts:
            electrode = fitting.electrodes.get(draft.label)
            draft.position = cap.electrodes[electrode] if electrode else None
            if draft.is_renamed:
                continue
            if electrode and draft.label in sockets:
                draft.call(electrode if electrode in sockets else plain_name(electrode))
                draft.is_socket = electrode in sockets
            elif draft.label in fitting.spare:
                looks_like_a_site = standard_spelling(draft.label) or draft.label in cap.electrodes
                draft.names.append(f"{draft.label}-spare" if looks_like_a_site else draft.label)
                if not draft.is_retyped:
                    draft.type = "misc"

    def _rename(self, renamings: dict[str, str], key: str) -> None:
        found = [(self._require(old, key), new) for old, new in renamings.items()]  # all first, so that two can swap
        for drafts, new in found:
            if not drafts:
                continue
            draft = drafts[0]
            if _is_another_site(draft, new):
                draft.position = None
            draft.call(new)
            draft.is_renamed = True

    def _choose_trigger(self, wanted: str | bool, key: str) -> None:
        for draft in self.drafts:
            if draft.type == "stim":
                draft.type = "misc"
                draft.is_retyped = True
        if isinstance(wanted, str) and (found := self._require(wanted, key)):
            found[0].type = "stim"
            found[0].is_retyped = True

    def _find(self, wanted: str) -> list[_Draft]:
        """A present name counts before a former one: under a cap, C3 is the site and not BioSemi's socket."""
        present = [draft for draft in self.drafts if draft.name == wanted]
        written_alike = [draft for draft in self.drafts if draft.names[1:] == [wanted, draft.name]]
        former = [draft for draft in self.drafts if wanted in draft.names]
        if present:
            return present + [draft for draft in written_alike if draft.name != wanted]
        if former:
            return former
        in_another_case = [draft for draft in self.drafts if draft.name.lower() == wanted.lower()]
        return in_another_case or [draft for draft in self.drafts if fits(wanted, *draft.names)]

    def _require(self, wanted: str, key: str) -> list[_Draft]:
        found = self._find(wanted) if wanted else []
        if not found:
            hint = suggestion(wanted, [draft.name for draft in self.drafts])
            self.problems.append(f'{key} names "{wanted}", but there is no such channel. {hint}')
        return found


def _is_another_site(draft: _Draft, name: str) -> bool:
    """Whether a new name moves an electrode, so that the position of its old site no longer holds."""
    are_sites = standard_spelling(draft.name) and standard_spelling(name)
    return bool(are_sites) and not draft.is_socket and site_of(draft.name) != site_of(name)


def plain_name(name: str) -> str:
    """Reduce ``EEG FP1-REF`` and ``Fp1.`` to ``Fp1``. A name that holds no 10-5 site stays as it is."""
    parts = re.fullmatch(rf"(?i)(?:eeg[\s._-]*|pol\s+)?([a-z]+\d*h?)\.*(?:{_REFERENCE})?", name.strip())
    if parts and (site := standard_spelling(parts[1])):
        return site
    return name.strip()


def fits(pattern: str, *names: str) -> bool:
    """Whether any of the names fits a pattern with ``*``, in any letter case."""
    return any(fnmatchcase(name.lower(), pattern.lower().replace("[", "[[]")) for name in names)


def named_channel(wanted: str, names: Collection[str]) -> str | None:
    """Find the channel that a user means, whatever the spelling of its site."""
    if wanted in names:
        return wanted
    site = site_of(plain_name(wanted))
    return next((name for name in names if site_of(name) == site), None)


def _distinct(names: Sequence[str], written: Sequence[str]) -> list[str]:
    """Where plain names collide, keep the written ones, and number those that were written alike."""
    counts = Counter(names)
    distinct: dict[str, None] = {}
    for number, (name, fallback) in enumerate(zip(names, written, strict=True), start=1):
        if counts[name] > 1:
            name = fallback
        name = name or str(number)
        while name in distinct:
            name += f"-{number}"
        distinct[name] = None
    return list(distinct)
