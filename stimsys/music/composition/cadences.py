"""The three-chord sequences of Magrini and Barcaro (2014)."""

from collections.abc import Sequence

from stimsys.music.score import Note, Score

# Semitones from the tonic. Every chord has four notes, as the cluster must, so that no chord is thicker than another.
CHORDS = {
    "IV": (-7, 0, 5, 9),
    "V": (-5, -1, 2, 7),
    "I": (-12, 0, 4, 7),
}

_LOWEST_TONIC = 55  # G3, which keeps all twelve keys within a tritone of middle C


def chord_sequence(
    chords: Sequence[str], *, key: int, chord_duration: float, velocity: int, program: int, cluster_start: int = 1
) -> Score:
    """Voice `chords` one after another in the major key whose tonic has the pitch class `key`.

    The chord ``cluster`` is four adjacent semitones, from `cluster_start` above the tonic.
    """
    tonic = _LOWEST_TONIC + (key - _LOWEST_TONIC) % 12
    voicings = CHORDS | {"cluster": tuple(range(cluster_start, cluster_start + 4))}
    notes = (
        Note(position * chord_duration, chord_duration, tonic + interval, velocity)
        for position, chord in enumerate(chords)
        for interval in voicings[chord]
    )
    return Score(tuple(notes), program)
