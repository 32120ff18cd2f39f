"""Whether the taps to a rhythm follow its notes, although they were compared with a steady pulse."""

from collections.abc import Sequence
from dataclasses import replace

from stimsys.analysis.tapping.matching import match_taps
from stimsys.analysis.tapping.measures import trial_measures
from stimsys.analysis.tapping.recipe import TappingRecipe
from stimsys.analysis.tapping.trials import TappedTrial

_STEADY = 0.7  # ten random taps reach this vector length less than once in a hundred trials
_FEWEST_TAPS = 10
_MANY_TRIALS = 0.2


def rhythm_advice(trials: Sequence[TappedTrial], recipe: TappingRecipe) -> list[str]:
    """Say so if many trials fit their rhythm's notes far better than its pulse."""
    rhythms = [trial for trial in trials if len(trial.rhythm_onsets) and len(trial.taps) >= _FEWEST_TAPS]
    following = sum(_follows_the_notes(trial, recipe) for trial in rhythms)
    if following <= _MANY_TRIALS * len(rhythms):
        return []
    return [
        "In many trials the taps follow the rhythm's notes, but they were compared with a steady pulse. If the task "
        'was to tap the notes, set beats.rhythm = "notes".'
    ]


def _follows_the_notes(trial: TappedTrial, recipe: TappingRecipe) -> bool:
    to_pulse = _measures(trial, recipe)
    to_notes = _measures(replace(trial, beats=trial.rhythm_onsets), recipe)
    if not to_notes["vector_length"] >= _STEADY:
        return False
    if to_pulse["vector_length"] < _STEADY:
        return True
    # The nearest pulse may be every step. Then the phases fit, but each rest is a missed beat.
    return 2 * (to_notes["missed"] + to_notes["extra"]) < to_pulse["missed"] + to_pulse["extra"]


def _measures(trial: TappedTrial, recipe: TappingRecipe) -> dict[str, float]:
    taps = match_taps(trial, recipe.taps.bounce, recipe.beats.skip)
    return trial_measures(taps, trial.beats, recipe.beats.skip)
