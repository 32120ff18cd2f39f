"""The bins at which a response is looked for, and the neighbours that show the noise there."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from stimsys.analysis.tagging.recipe import NOTCH_REACH, TaggingRecipe, is_near_a_multiple
from stimsys.analysis.tagging.stimuli import Drive, Stimulation
from stimsys.base.errors import InputError
from stimsys.storage.recording import Recording

_USUAL_HARMONICS = 3
_USUAL_MAINS = (50.0, 60.0)
_MAINS_WANDER = 0.2  # hertz
_NEARLY_A_CYCLE = 0.95  # so that 0.833 Hz counts as 1 / 1.2 s
_NEARLY_A_BIN = 0.9
_FEWEST_DISTANCES = 2
_ALPHA = (6.0, 14.0)
_NARROW_BIN = 0.6  # hertz


@dataclass(frozen=True)
class Tag:
    """One frequency, as a bin in the spectrum of a whole number of cycles."""

    drive: Drive
    harmonic: int
    cycles: int
    """How many cycles of the `drive` the epoch holds."""
    distances: tuple[int, ...] = ()
    """The neighbours lie so many bins away, on both sides."""
    is_own: bool = True
    """Whether the drive is the condition's, and not only another's."""
    is_meter: bool = False
    is_on_mains: bool = False

    @property
    def frequency(self) -> float:
        """In hertz, as the tables have it."""
        return round(self.harmonic * self.drive.frequency, 6)

    @property
    def seconds(self) -> float:
        """The length of the whole cycles, which is one over the width of a bin."""
        return self.cycles / self.drive.frequency

    @property
    def flank(self) -> int:
        """How far away the bins lie that tell a response from a spontaneous rhythm.

        A stimulus that runs a little fast spills into the next narrow bin. But the alpha peak is too sharp to skip it.
        """
        is_in_alpha = _ALPHA[0] <= self.frequency <= _ALPHA[1]
        return 1 if is_in_alpha or 1 / self.seconds > _NARROW_BIN else 2

    @property
    def bins(self) -> list[int]:
        """Its own bin, its two flanks, and then the neighbours."""
        own = self.harmonic * self.cycles
        return [own, *(own + side * distance for distance in (self.flank, *self.distances) for side in (-1, 1))]


def find_tags(
    stimulations: Mapping[str, Stimulation], recording: Recording, recipe: TaggingRecipe, notes: list[str]
) -> dict[str, list[Tag]]:
    """List each condition's frequencies, and those of the others as a control. Refuse one that cannot be measured."""
    band = _Band(recipe, recording.raw.info["sfreq"], _possible_mains(recording, recipe))
    start = max(recipe.epoch.tmin, recording.cut.times[0]) if recording.cut else recipe.epoch.tmin
    every = list(dict.fromkeys(drive for each in stimulations.values() for drive in each.drives))
    own_notes: list[str] = []
    tags = {}
    for condition, stimulation in stimulations.items():
        own = stimulation.drives
        # The harmonics of two tempi crowd each other, so one rhythm is no control for another.
        drives = [drive for drive in every if drive in own or not (drive.steps and own)]
        tags[condition] = _tags_of(drives, own, stimulation.tmax - start, band, own_notes)
        if not tags[condition]:
            raise InputError(f'The trials of "{condition}" are too short for any frequency. Leave that condition out.')
    notes += dict.fromkeys(own_notes)
    return tags


def meter_harmonics(steps: int) -> list[int]:
    """Group a cycle's steps in twos while they divide, then in threes, and so on. Give the harmonic of each level."""
    harmonics = [steps]
    while harmonics[-1] > 1:
        groups = harmonics[-1]
        harmonics.append(groups // next(size for size in range(2, groups + 1) if groups % size == 0))
    return harmonics[::-1]


@dataclass(frozen=True)
class _Band:
    """What is left of the spectrum after sampling and filtering."""

    recipe: TaggingRecipe
    sfreq: float
    mains: tuple[float, ...]

    def objection(self, frequency: float) -> str:
        if frequency >= self.sfreq / 2:
            return (
                f"A recording at {self.sfreq:g} Hz holds only frequencies below {self.sfreq / 2:g} Hz, and not "
                f"{frequency:g} Hz. Check the frequencies, which are in hertz."
            )
        return self.recipe.filter.objection(frequency, self.mains)

    def is_on_mains(self, frequency: float, seconds: float) -> bool:
        reach = NOTCH_REACH if self.recipe.filter.notch else _MAINS_WANDER
        return is_near_a_multiple(frequency, self.mains, max(reach, _NEARLY_A_BIN / seconds))

    def distances(self, tag: Tag, drives: Sequence[Drive]) -> tuple[int, ...]:
        """Keep the neighbours that hold only noise. They go in pairs, so that a slope of the spectrum cancels."""
        bases = [drive.frequency for drive in drives]
        width = 1 / tag.seconds

        def is_clear(frequency: float) -> bool:
            is_inside = width / 2 < frequency < (self.sfreq - width) / 2
            is_tagged = is_near_a_multiple(frequency, bases, _NEARLY_A_BIN * width)
            return is_inside and not is_tagged and not self.is_on_mains(frequency, tag.seconds)

        nearest, farthest = self.recipe.neighbours
        return tuple(
            distance
            for distance in range(nearest, farthest + 1)
            if is_clear(tag.frequency - distance * width) and is_clear(tag.frequency + distance * width)
        )


def _possible_mains(recording: Recording, recipe: TaggingRecipe) -> tuple[float, ...]:
    notch = recipe.filter.notch
    stated = [notch != "auto" and notch, recipe.input.mains or recording.acquisition.mains]
    return tuple(float(each) for each in stated if each) or _USUAL_MAINS


def _tags_of(drives: Sequence[Drive], own: Sequence[Drive], seconds: float, band: _Band, notes: list[str]) -> list[Tag]:
    """Where harmonics coincide, the frequency goes to the drive of which it is the lowest."""
    candidates = [tag for drive in drives for tag in _harmonics_of(drive, seconds, band.recipe, is_own=drive in own)]
    tags: list[Tag] = []
    for candidate in sorted(candidates, key=lambda tag: (tag.harmonic, not tag.is_own)):
        frequency = candidate.frequency
        is_asked = candidate.harmonic == 1 or candidate.drive.steps or candidate.is_meter
        twin = next((tag for tag in tags if abs(tag.frequency - frequency) * seconds < _NEARLY_A_BIN), None)
        if twin and not is_asked:
            continue
        tag = _with_neighbours(candidate, drives, band)
        if obstacle := _obstacle(tag, seconds, band):
            if is_asked and tag.is_own:
                raise InputError(obstacle)
            if tag.harmonic > 1 and band.recipe.harmonics != "auto":
                notes.append(f"The harmonic at {frequency:g} Hz is left out. {obstacle}")
            continue
        if tag.is_on_mains and not is_asked:
            notes.append(f"The harmonic at {frequency:g} Hz is left out. {_hum(band)}")
            continue
        if tag.is_on_mains:
            notes.append(f"{frequency:g} Hz is measured, but not tested. {_hum(band)}")
        if twin:
            notes.append(f"An epoch of {seconds:g} s cannot tell {twin.frequency:g} Hz from {frequency:g} Hz.")
        tags.append(tag)
    return sorted(tags, key=lambda tag: tag.frequency)


def _harmonics_of(drive: Drive, seconds: float, recipe: TaggingRecipe, *, is_own: bool) -> list[Tag]:
    meter: Sequence[int] = recipe.meter_harmonics
    if drive.steps and not meter:
        meter = meter_harmonics(drive.steps)
    count = recipe.harmonics
    if count == "auto":
        count = max(drive.steps, *meter) if meter else _USUAL_HARMONICS
    cycles = math.floor(seconds * drive.frequency + 1 - _NEARLY_A_CYCLE)
    return [
        Tag(drive, harmonic, cycles, is_own=is_own, is_meter=is_own and harmonic in meter)
        for harmonic in range(1, count + 1)
    ]


def _with_neighbours(tag: Tag, drives: Sequence[Drive], band: _Band) -> Tag:
    if not tag.cycles:
        return tag
    return replace(tag, distances=band.distances(tag, drives), is_on_mains=band.is_on_mains(tag.frequency, tag.seconds))


def _obstacle(tag: Tag, seconds: float, band: _Band) -> str:
    if objection := band.objection(tag.frequency):
        return objection
    if len(tag.distances) < _FEWEST_DISTANCES:
        return (
            f"An epoch of {seconds:g} s holds {tag.cycles} whole cycle(s) of {tag.drive.frequency:g} Hz. That leaves "
            f"too few bins beside {tag.frequency:g} Hz that are free of other tagged frequencies and of the mains, to "
            "estimate the noise. Lengthen the epoch with epoch.tmax, or widen neighbours."
        )
    return ""


def _hum(band: _Band) -> str:
    if band.mains == _USUAL_MAINS:
        return "It may be hum from the mains. If not, give the mains frequency as input.mains."
    return "It cannot be told from mains hum."
