"""The evoked responses of a simulated participant."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from stimsys.simulation.head import Head, site
from stimsys.simulation.listening import Onset

LENGTH = 2.0
RINGING_HZ = 5.0
_RISE = 0.025
_RECOVERY = 0.8  # the time constant with which onset responses regain their size
_USUAL_SILENCE = 0.6


@dataclass(frozen=True)
class Component:
    """A wave in time, and a Gaussian patch on the scalp."""

    name: str
    cause: Literal["onset", "variety", "violation"]
    amplitude_uv: float
    latency: float
    width: float
    site: str
    spread: float
    shape: Literal["bump", "fading", "ringing"] = "bump"
    """A Gaussian; a note's own envelope, which fades over `width`; or an oscillation that fades likewise."""

    def wave(self, lags: np.ndarray) -> np.ndarray:
        """Give the wave, of height 1, at `lags` from its peak."""
        if self.shape == "bump":
            return np.exp(-0.5 * (lags / self.width) ** 2)
        fading = np.where(lags < 0, np.exp(-0.5 * (lags / _RISE) ** 2), np.exp(-np.abs(lags) / self.width))
        return fading * np.cos(2 * np.pi * RINGING_HZ * lags) if self.shape == "ringing" else fading


# Latencies as Magrini and Barcaro summarise them; sizes and sites as is usual for these components.
COMPONENTS = (
    Component("P1", "onset", 1.5, 0.055, 0.012, "FCz", 0.8),
    Component("N1", "onset", -5.5, 0.105, 0.018, "FCz", 0.8),
    Component("P2", "onset", 4.5, 0.185, 0.028, "Cz", 0.8),
    Component("ERAN", "violation", -3.0, 0.215, 0.028, "F4", 0.6),
    Component("P3", "violation", 5.0, 0.360, 0.050, "CPz", 0.7),
    Component("N5", "violation", -2.5, 0.550, 0.050, "Fz", 0.7),
    Component("LPC", "violation", 3.0, 0.720, 0.090, "Pz", 0.7),
    # Summed over the notes, these follow the envelope. Wollman et al. found the second stronger for varied pitch.
    Component("envelope", "onset", -1.0, 0.100, 0.400, "Cz", 1.0, "fading"),
    Component("theta", "variety", -2.5, 0.100, 0.300, "FCz", 0.6, "ringing"),
)


class Responses:
    """One person's version of the components. With `null`, every onset evokes the same, whatever its pitch and rate."""

    def __init__(self, head: Head, rng: np.random.Generator, *, null: bool) -> None:
        size, slowness = rng.lognormal(0, 0.2), rng.normal(1, 0.04)
        self._components = [
            replace(
                component,
                amplitude_uv=component.amplitude_uv
                * size
                * rng.lognormal(0, 0.2)
                * (component.cause == "onset" or not null),
                latency=component.latency * slowness * rng.normal(1, 0.02),
            )
            for component in COMPONENTS
        ]
        self.maps = np.array([head.patch(site(c.site) + rng.normal(0, 0.08, 3), c.spread) for c in COMPONENTS])
        self._rng, self._null, self._last_onset = rng, null, -math.inf

    def evoke(self, time: float, onset: Onset, sfreq: float) -> tuple[int, np.ndarray]:
        """Respond to the next onset: the first sample, and volts of shape (samples, components)."""
        silence, self._last_onset = max(0.0, time - self._last_onset), time
        first = math.ceil(time * sfreq)
        times = (first + np.arange(round(LENGTH * sfreq))) / sfreq - time
        strength = onset.loudness * (1 - np.exp(-(_USUAL_SILENCE if self._null else silence) / _RECOVERY))
        drives = {"onset": strength, "variety": strength * onset.variety, "violation": onset.violation}
        courses = []
        for component in self._components:
            height = 1e-6 * component.amplitude_uv * drives[component.cause] * self._rng.normal(1, 0.3)
            peak = component.latency * self._rng.normal(1, 0.04)
            courses.append(height * component.wave(times - peak))
        return first, np.column_stack(courses)

    def truth(self) -> list[dict[str, Any]]:
        """Describe what is planted."""
        keys = ("name", "cause", "amplitude_uv", "latency", "width", "site", "shape")
        return [{key: getattr(component, key) for key in keys} for component in self._components]
