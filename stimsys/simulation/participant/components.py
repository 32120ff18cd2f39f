"""The components of a simulated participant's evoked responses. docs/methods/simulation.md gives their sources."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from stimsys.hardware.rig.simulation import Effects

RINGING_HZ = 5.0
_RISE = 0.025
_REACH = 8  # in widths; beyond that a bump is below 1e-13 of its height


@dataclass(frozen=True)
class Component:
    """A wave in time, and a Gaussian patch on the scalp."""

    name: str
    cause: Literal[
        "onset",
        "variety",
        "violation",
        "mismatch",
        "target",
        "modulation",
        "beat",
        "accent",
        "phrase",
        "key_clarity",
        "tonal_stability",
    ]
    amplitude_uv: float
    latency: float
    width: float
    site: str
    spread: float
    shape: Literal["bump", "fading", "ringing"] = "bump"
    """A Gaussian; a note's own envelope, which fades over `width`; or an oscillation that fades likewise."""
    inversion: float = 0.0
    """The share of it that the mastoids see, with the opposite sign."""
    gain_per_bit: float = 0.0
    """The share by which it grows with each bit of a note's surprise."""

    def wave(self, lags: np.ndarray) -> np.ndarray:
        """Give the wave, of height 1, at ascending `lags` from its peak."""
        if self.shape == "bump":
            first, stop = lags.searchsorted((-_REACH * self.width, _REACH * self.width))
            bump = np.zeros(len(lags))
            bump[first:stop] = np.exp(-0.5 * (lags[first:stop] / self.width) ** 2)
            return bump
        fading = np.exp(np.where(lags < 0, -0.5 * (lags / _RISE) ** 2, -lags / self.width))
        return fading * np.cos(2 * np.pi * RINGING_HZ * lags) if self.shape == "ringing" else fading


# Latencies as Magrini and Barcaro summarise them; sizes and sites as is usual for these components.
COMPONENTS = (
    Component("P1", "onset", 1.5, 0.055, 0.012, "FCz", 0.8),
    Component("N1", "onset", -5.5, 0.105, 0.018, "FCz", 0.8, gain_per_bit=0.1),
    Component("P2", "onset", 4.5, 0.185, 0.028, "Cz", 0.8, gain_per_bit=0.1),
    Component("ERAN", "violation", -3.0, 0.215, 0.028, "F4", 0.6),
    Component("P3", "violation", 5.0, 0.360, 0.050, "CPz", 0.7),
    Component("N5", "violation", -2.5, 0.550, 0.050, "Fz", 0.7),
    Component("LPC", "violation", 3.0, 0.720, 0.090, "Pz", 0.7),
    # Summed over the notes, these follow the envelope. Wollman et al. found the second stronger for varied pitch.
    Component("envelope", "onset", -1.0, 0.100, 0.400, "Cz", 1.0, "fading"),
    Component("theta", "variety", -2.5, 0.100, 0.300, "FCz", 0.6, "ringing"),
    # Leahy et al. found the beat over central sites, at 100 to 200 ms, and the meter further forward.
    Component("beat", "beat", 2.0, 0.150, 0.035, "Cz", 0.7),
    Component("meter", "accent", -2.5, 0.250, 0.040, "Fz", 0.7),
    Component("CPS", "phrase", 5.0, 0.500, 0.080, "CPz", 0.8),  # the closure positive shift of Knösche et al. (2005)
)
# No study has shown these. They are as large as the beat's: a P2 that grows with clarity, and an N400 to instability.
_TO_KEY = (
    Component("key_clarity", "key_clarity", 2.0, 0.200, 0.035, "FCz", 0.7),
    Component("tonal_stability", "tonal_stability", 2.0, 0.350, 0.050, "Cz", 0.7),
)
# The mismatch negativity is frontocentral and peaks 100 to 250 ms after a sound departs. A small P3a follows it.
_TO_MISMATCH = (
    Component("MMN", "mismatch", -3.0, 0.150, 0.030, "Fz", 0.8, inversion=0.5),
    Component("P3a", "mismatch", 1.5, 0.270, 0.035, "FCz", 0.7),
)
_TO_TARGET = Component("P3b", "target", 8.0, 0.340, 0.050, "CPz", 0.7)
# It has the shape of the sound's envelope, and so no width.
_STEADY_STATE = Component("ASSR", "modulation", 0.8, 0.045, 0.0, "FCz", 0.8)


def scalp_components(effects: Effects) -> list[Component]:
    """List the components at the sizes that a rig gives them. Those for the key are there only if it asks for one."""
    components = [*COMPONENTS, *_TO_MISMATCH, _TO_TARGET, _STEADY_STATE]
    if effects.key_clarity or effects.tonal_stability:
        components += _TO_KEY
    sizes = effects.model_dump()
    return [
        replace(
            each,
            amplitude_uv=sizes.get(each.name, 1) * each.amplitude_uv,
            gain_per_bit=effects.surprise * each.gain_per_bit,
        )
        for each in components
    ]
