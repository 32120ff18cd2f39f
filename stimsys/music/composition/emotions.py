"""How an emotion is played: the cues of the Emotion-Based Musical Synthesizer, as Wollman et al. (2020) list them.

The paper gives the direction of each cue for happiness and sadness. The numbers, and fear and anger, are ours.
"""

from collections.abc import Mapping
from dataclasses import astuple, dataclass

import numpy as np


@dataclass(frozen=True)
class Manner:
    """The musical parameters of an emotion or of a mixture."""

    bar: float
    """The seconds for which a harmony lasts."""
    notes_per_bar: float
    velocity: float
    velocity_variation: float
    register: float
    """The MIDI pitch around which the melody moves."""
    pitch_variation: float
    """The size of a usual melodic interval, in semitones."""
    major: float
    """Above a half, the mode is major."""
    legato: float
    """For how much of the time to the next note a key is held."""


EMOTIONS = {
    "happy": Manner(1.3, 2.1, 96, 10, 75, 4.5, 1.0, 0.9),
    "sad": Manner(2.1, 1.7, 62, 3, 65, 1.8, 0.0, 1.0),
    "fearful": Manner(1.3, 2.1, 56, 14, 77, 3.0, 0.0, 0.6),
    "angry": Manner(1.2, 2.1, 112, 5, 62, 3.5, 0.0, 0.75),
}


def manner_of(mixture: Mapping[str, float]) -> Manner:
    """Blend the emotions in proportion to their weights."""
    manners = [astuple(EMOTIONS[name]) for name in mixture]
    return Manner(*np.average(manners, axis=0, weights=list(mixture.values())).tolist())
