"""Sounds for testing a rig. Each comes with notes that stand in for it on a MIDI synthesizer."""

from collections.abc import Mapping

import numpy as np

from stimsys.acoustics.samples import Samples
from stimsys.acoustics.sound import SAMPLE_RATE
from stimsys.music.composition.cadences import chord_sequence
from stimsys.music.score import WOODBLOCK, Note, Score
from stimsys.music.synthesis import render_scores

Stimuli = tuple[dict[str, Score], Mapping[str, Samples]]

TEST_CHORD, CLICK, REFERENCE = "chord", "click", "reference"
REFERENCE_HZ = 1000
REFERENCE_DB = -20.0
"""The RMS of the reference tone, relative to a full-scale square wave."""

_CLICK_LENGTH = 0.02  # a plain step, because an EEG amplifier would filter a tone burst away


def chord_stimulus() -> Stimuli:
    """Make a piano chord."""
    scores = {TEST_CHORD: _chords(1, 1.0)}
    return scores, render_scores(scores)


def click_stimulus() -> Stimuli:
    """Make a click with an instant onset."""
    click = np.full((round(_CLICK_LENGTH * SAMPLE_RATE), 2), 0.5, np.float32)
    return {CLICK: Score((Note(0.0, 0.05, 84, 110),), WOODBLOCK)}, {CLICK: click}


def reference_stimulus(duration: float) -> Stimuli:
    """Make a steady tone to hold a sound level meter to."""
    times = np.arange(round(duration * SAMPLE_RATE)) / SAMPLE_RATE
    fades = np.clip(np.minimum(times, duration - times) / 0.02, 0, 1)
    tone = np.sqrt(2) * 10 ** (REFERENCE_DB / 20) * np.sin(2 * np.pi * REFERENCE_HZ * times) * fades
    chords = _chords(max(1, int(duration / 0.35)), 0.35)
    return {REFERENCE: chords}, {REFERENCE: np.column_stack([tone, tone]).astype(np.float32)}


def _chords(count: int, duration: float) -> Score:
    return chord_sequence(["I"] * count, key=0, chord_duration=duration, velocity=90, program=0)
