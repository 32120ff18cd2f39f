"""What every analysis must do about having several participants."""

import zlib
from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np

from stimsys.base.errors import InputError, quoted
from stimsys.pipeline.recipe import Recipe
from stimsys.pipeline.results import Origin
from stimsys.preprocessing.flagged import KEEP_THEM
from stimsys.storage.channels.electrodes import site_of
from stimsys.storage.study.rows import UNDERRUN

_NAMED = 12
_MANY_FLAGGED = 0.1


def participant_rng(subject: str, recipe: Recipe) -> np.random.Generator:
    """Seed by name and not by order, so that adding a participant changes nobody else's result."""
    return np.random.default_rng([recipe.seed, zlib.crc32(subject.encode())])


def common_spellings(by_subject: Mapping[str, Sequence[str]]) -> dict[str, dict[str, str]]:
    """For each participant, map channel names to the group's: each site is spelled as by the first who has it."""
    spellings: dict[str, str] = {}
    renamings: dict[str, dict[str, str]] = {}
    for subject, names in by_subject.items():
        sites = [site_of(name) for name in names]
        renamings[subject] = {}
        for name, site in zip(names, sites, strict=True):
            if sites.count(site) == 1:  # two channels at one site must keep their own names
                renamings[subject][name] = spellings.setdefault(site, name)
    return renamings


def participant_notes(by_subject: Mapping[str, Sequence[str]]) -> list[str]:
    """Say whom each note concerns. One that holds for everybody is said once."""
    first, *others = by_subject.values()
    shared = []
    if others:
        shared = [note for note in first if _all_have(others, note)]
    said = [f"All participants: {note}" for note in shared]
    for subject, notes in by_subject.items():
        said += [f"{subject}: {note}" for note in notes if note not in shared]
    return said


def origin_notes(origins: Sequence[Origin]) -> list[str]:
    """Say so if many trials are flagged, if participants were treated differently, or if a recording is there twice."""
    return [*_underrun_notes(origins), *_difference_notes(origins), *_copy_notes(origins)]


def _difference_notes(origins: Sequence[Origin]) -> list[str]:
    notes = []
    by_reference = {(origin.unreferenced, origin.reference): origin.subject for origin in origins if origin.signals}
    is_any_known = any(unreferenced or reference for unreferenced, reference in by_reference)
    if len(by_reference) > 1 and is_any_known:
        notes.append(
            f"The recordings may not share a reference, as {quoted(by_reference.values())} show. They can be compared "
            'only if reference is "average" or a list of channels.'
        )
    by_protocol = {origin.stimulation: origin.subject for origin in origins if origin.stimulation}
    if len(by_protocol) > 1:
        notes.append(
            f"The participants had different protocols, as {quoted(by_protocol.values())} show. The methods list each."
        )
    return notes


def _copy_notes(origins: Sequence[Origin]) -> list[str]:
    notes = []
    first_by_checksum: dict[str, str] = {}
    for origin in origins:
        if not origin.signals:
            continue
        name = origin.signals[-1]
        first = first_by_checksum.setdefault(origin.checksums[name], name)
        if first != name:
            notes.append(f"{name} is a copy of {first}, so its trials count twice.")
    return notes


def _underrun_notes(origins: Sequence[Origin]) -> list[str]:
    losing = []
    for origin in origins:
        flags = origin.flags
        if UNDERRUN not in flags.kept and flags.counts.get(UNDERRUN, 0) > _MANY_FLAGGED * flags.total:
            losing.append(origin.subject)
    if not losing:
        return []
    return [
        f"Over {_MANY_FLAGGED:.0%} of the trials of {quoted(losing)} are left out for an audio underrun. {KEEP_THEM}"
    ]


def shared_channels(by_subject: Mapping[str, Sequence[str]]) -> tuple[list[str], list[str]]:
    """Find the channels that everybody has, with a note on the others."""
    every = list(dict.fromkeys(name for names in by_subject.values() for name in names))
    shared = [name for name in every if _all_have(by_subject.values(), name)]
    if not shared:
        examples = "; ".join(f"{subject} has {quoted(names[:3])}" for subject, names in by_subject.items())
        raise InputError(f"The participants share no EEG channel ({examples}). Analyse them apart.")
    notes = []
    if others := [name for name in every if name not in shared]:
        notes.append(f"Left out of the group, since not everybody has them: {', '.join(others)}.")
    return shared, notes


def unplaced_notes(channels: Sequence[str], placed: Collection[str]) -> list[str]:
    """Say which channels have no position."""
    names = [name for name in channels if name not in placed]
    if not names:
        return []
    unplaced = ", ".join(names) if len(names) <= _NAMED else f"{len(names)} channels, such as {names[0]}"
    return [
        f"No position is known for {unplaced}: they have no neighbours and are not in the maps. See input.positions."
    ]


def _all_have(lists: Iterable[Sequence[str]], item: str) -> bool:
    return all(item in each for each in lists)
