"""What every analysis must do about having several participants."""

import zlib
from collections.abc import Collection, Mapping, Sequence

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
    """For each participant, map the names of channels to those that the first to have their sites gave them."""
    spellings: dict[str, str] = {}
    renamings = {}
    for subject, names in by_subject.items():
        sites = [site_of(name) for name in names]
        plain = [(name, site) for name, site in zip(names, sites, strict=True) if sites.count(site) == 1]
        renamings[subject] = {name: spellings.setdefault(site, name) for name, site in plain}
    return renamings


def participant_notes(by_subject: Mapping[str, Sequence[str]]) -> list[str]:
    """Say whom each note concerns. One that holds for everybody is said once."""
    first, *others = by_subject.values()
    shared = [note for note in first if others and all(note in notes for notes in others)]
    own = [f"{subject}: {note}" for subject, notes in by_subject.items() for note in notes if note not in shared]
    return [*(f"All participants: {note}" for note in shared), *own]


def origin_notes(origins: Sequence[Origin]) -> list[str]:
    """Say so if many trials are flagged, if participants were treated differently, or if a recording is there twice."""
    notes = _underrun_notes(origins)
    recorded = {(origin.unreferenced, origin.reference): origin.subject for origin in origins if origin.signals}
    if len(recorded) > 1 and any(unreferenced or reference for unreferenced, reference in recorded):
        notes.append(
            f"The recordings may not share a reference, as {quoted(recorded.values())} show. They can be compared "
            'only if reference is "average" or a list of channels.'
        )
    if len(kinds := {origin.stimulation: origin.subject for origin in origins if origin.stimulation}) > 1:
        notes.append(
            f"The participants had different protocols, as {quoted(kinds.values())} show. The methods list each."
        )
    recordings = [(origin.checksums[name], name) for origin in origins for name in origin.signals[-1:]]
    first_names = dict(reversed(recordings))
    return notes + [
        f"{name} is a copy of {first_names[digest]}, so its trials count twice."
        for digest, name in recordings
        if name != first_names[digest]
    ]


def _underrun_notes(origins: Sequence[Origin]) -> list[str]:
    losing = [
        origin.subject
        for origin in origins
        if UNDERRUN not in origin.flags.kept
        and origin.flags.counts.get(UNDERRUN, 0) > _MANY_FLAGGED * origin.flags.total
    ]
    if not losing:
        return []
    return [
        f"Over {_MANY_FLAGGED:.0%} of the trials of {quoted(losing)} are left out for an audio underrun. {KEEP_THEM}"
    ]


def shared_channels(by_subject: Mapping[str, Sequence[str]]) -> tuple[list[str], list[str]]:
    """Find the channels that everybody has, with a note on the others."""
    every = list(dict.fromkeys(name for names in by_subject.values() for name in names))
    shared = [name for name in every if all(name in names for names in by_subject.values())]
    if not shared:
        examples = "; ".join(f"{subject} has {quoted(names[:3])}" for subject, names in by_subject.items())
        raise InputError(f"The participants share no EEG channel ({examples}). Analyse them apart.")
    others = [name for name in every if name not in shared]
    return shared, [f"Left out of the group, since not everybody has them: {', '.join(others)}."] * bool(others)


def unplaced_notes(channels: Sequence[str], placed: Collection[str]) -> list[str]:
    """Say which channels have no position."""
    names = [name for name in channels if name not in placed]
    unplaced = ", ".join(names) if len(names) <= _NAMED else f"{len(names)} channels, such as {names[0]}"
    return [
        f"No position is known for {unplaced}: they have no neighbours and are not in the maps. See input.positions."
    ] * bool(unplaced)
