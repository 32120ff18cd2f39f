"""The evoked responses of a simulated participant."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stimsys.hardware.rig.simulation import Effects
from stimsys.simulation.participant.components import Component, scalp_components
from stimsys.simulation.participant.head import Head, site
from stimsys.simulation.participant.hearing.listening import Departure, Felt, Heard
from stimsys.simulation.participant.hearing.modulation import Modulation

LENGTH = 2.0
_RECOVERY = 0.8  # the time constant with which onset responses regain their size
_USUAL_SILENCE = 0.6
_OF_NOTES = ("onset", "variety", "violation")
_FELT = ("beat", "accent", "phrase")
_TONAL = ("key_clarity", "tonal_stability")
_OCCASIONAL = ("mismatch", "modulation", "target")
USUAL_EFFECTS = Effects()


@dataclass(frozen=True)
class Evoked:
    """The response to one thing that was heard."""

    first: int
    """The sample at which it begins."""
    courses: np.ndarray
    """Volts, of shape (samples, components)."""
    maps: np.ndarray
    """Of shape (components, sensors)."""

    @property
    def at_sensors(self) -> np.ndarray:
        """Volts, of shape (samples, sensors)."""
        return self.courses @ self.maps


Place = Callable[[Component, np.random.Generator], np.ndarray]
"""Gives a component's map in one person."""


def on_the_scalp(head: Head, rng: np.random.Generator, effects: Effects = USUAL_EFFECTS) -> "Responses":
    """Make the responses that a cap sees."""

    def place(component: Component, own: np.random.Generator) -> np.ndarray:
        above = head.patch(site(component.site) + own.normal(0, 0.08, 3), component.spread)
        return above - component.inversion * head.below_the_temporal_lobes()

    return Responses(scalp_components(effects), place, rng)


def relative_recovery(silence: float) -> float:
    """Give the size of the response to an onset after `silence`, as a multiple of its size at the usual rate."""
    return _recovery(silence) / _recovery(_USUAL_SILENCE)


def _recovery(silence: float) -> float:
    return 1 - np.exp(-silence / _RECOVERY)


class Responses:
    """One person's version of the components."""

    def __init__(self, usual: Sequence[Component], place: Place, rng: np.random.Generator) -> None:
        def group(causes: Sequence[str], own: np.random.Generator) -> _Group:
            return _Group([each for each in usual if each.cause in causes], place, own)

        # Each group has random numbers of its own, so that a beat leaves the responses to the notes as they were.
        felt_rng, tonal_rng, *rngs = rng.spawn(2 + len(_OCCASIONAL))
        self._to_notes = group(_OF_NOTES, rng)
        self._to_structure = [group(_FELT, felt_rng)]
        if any(each.cause in _TONAL for each in usual):
            self._to_structure.append(group(_TONAL, tonal_rng))
        self._structure_maps = np.vstack([each.maps for each in self._to_structure])
        self._occasional = {cause: group([cause], own) for cause, own in zip(_OCCASIONAL, rngs, strict=True)}
        self.components = [each for part in (self._to_notes, *self._to_structure) for each in part.components]
        """Those for a piece of music."""
        self._last_onset = -math.inf
        self._met: set[str] = set()

    @property
    def planted(self) -> list[Component]:
        """The `components`, and those for a mismatch, a modulation or a target once there has been one."""
        groups = [group for cause, group in self._occasional.items() if cause in self._met]
        return self.components + [each for group in groups for each in group.components]

    def evoke(self, time: float, heard: Heard, sfreq: float) -> Evoked:
        """Respond to what comes next."""
        first = math.ceil(time * sfreq)
        times = (first + np.arange(round(LENGTH * sfreq))) / sfreq - time
        if isinstance(heard, Felt):
            courses = [group.courses(times - heard.foreseen, heard.drives) for group in self._to_structure]
            return Evoked(first, np.hstack(courses), self._structure_maps)
        if isinstance(heard, Departure):
            return self._evoke_by_departure(first, times, heard)
        if isinstance(heard, Modulation):
            return self._evoke_by_modulation(first, times, heard, sfreq)
        silence = max(0.0, time - self._last_onset)
        if heard.loudness:  # an omitted sound lets the response recover
            self._last_onset = time
        recovered = _recovery(silence)
        usual = _recovery(_USUAL_SILENCE)
        strength = heard.loudness * recovered**heard.adaptation * usual ** (1 - heard.adaptation)
        drives = {"onset": strength, "variety": strength * heard.variety, "violation": heard.violation}
        return Evoked(first, self._to_notes.courses(times, drives, heard.surprise), self._to_notes.maps)

    def _evoke_by_departure(self, first: int, times: np.ndarray, departure: Departure) -> Evoked:
        drives = {"violation": departure.violation, "mismatch": departure.mismatch, "target": departure.target}
        self._met.update(cause for cause, drive in drives.items() if drive)
        groups = [self._to_notes, self._occasional["mismatch"], self._occasional["target"]]
        groups = [group for group in groups if group.components]  # depth electrodes see no P3b
        courses = [group.courses(times - departure.delay, drives) for group in groups]
        return Evoked(first, np.hstack(courses), np.vstack([group.maps for group in groups]))

    def _evoke_by_modulation(self, first: int, times: np.ndarray, modulation: Modulation, sfreq: float) -> Evoked:
        self._met.add("modulation")
        group = self._occasional["modulation"]
        courses = [1e-6 * each.amplitude_uv * modulation.at(times - each.latency, sfreq) for each in group.components]
        return Evoked(first, np.column_stack(courses), group.maps)

    def maps(self) -> dict[str, np.ndarray]:
        """Give each component's map, by its name."""
        maps = [*self._to_notes.maps, *self._structure_maps]
        return {component.name: each for component, each in zip(self.components, maps, strict=True)}

    def truth(self) -> list[dict[str, Any]]:
        """Describe what is planted."""
        keys = ("name", "cause", "amplitude_uv", "latency", "width", "site", "shape", "inversion", "gain_per_bit")
        return [{key: getattr(component, key) for key in keys} for component in self.planted]


class _Group:
    """Components with one person's sizes, latencies and sites, which also vary from one response to the next."""

    def __init__(self, usual: Sequence[Component], place: Place, rng: np.random.Generator) -> None:
        size = rng.lognormal(0, 0.2)
        slowness = rng.normal(1, 0.04)
        self.components: list[Component] = []
        for each in usual:
            amplitude = each.amplitude_uv * size * rng.lognormal(0, 0.2)
            latency = each.latency * slowness * rng.normal(1, 0.02)
            self.components.append(replace(each, amplitude_uv=amplitude, latency=latency))
        self.maps = np.array([place(each, rng) for each in usual])
        self._rng = rng

    def courses(self, times: np.ndarray, drives: Mapping[str, float], surprise: float = 0.0) -> np.ndarray:
        courses = np.zeros((len(self.components), len(times)))
        scatter = self._rng.standard_normal((len(self.components), 2)).tolist()
        for course, component, (larger, later) in zip(courses, self.components, scatter, strict=True):
            height = 1e-6 * component.amplitude_uv * drives.get(component.cause, 0) * (1 + 0.3 * larger)
            if height:
                peak = component.latency * (1 + 0.04 * later)
                course[:] = height * (1 + component.gain_per_bit * surprise) * component.wave(times - peak)
        return courses.T
