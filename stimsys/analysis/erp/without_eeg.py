"""The results of a study that has responses and no EEG."""

from collections.abc import Sequence

import pandas as pd

from stimsys.analysis.erp.measures.behaviour import answered_trials, behaviour_measures
from stimsys.analysis.erp.measures.mixed import mixed_model_table
from stimsys.analysis.erp.measures.tables import measure_tables, tested_across
from stimsys.analysis.erp.recipe import ErpRecipe
from stimsys.base.errors import InputError
from stimsys.pipeline.design.design import Design
from stimsys.pipeline.design.trial_table import select_trials
from stimsys.pipeline.group import origin_notes
from stimsys.pipeline.ratings import read_behaviour
from stimsys.pipeline.results import Origin, Results, stack
from stimsys.pipeline.tables import flagged_trials, left_out, trial_counts
from stimsys.storage.inputs import ParticipantFiles, is_folder_of_runs
from stimsys.storage.readers import read_recording
from stimsys.storage.recording import NoEegError

_NO_RESPONSES = "The session has neither EEG nor responses in these conditions."


def behaviour_alone(participants: Sequence[ParticipantFiles], recipe: ErpRecipe, design: Design) -> Results | None:
    """Analyse accuracy, response times and ratings, if there are any and nobody has EEG."""
    answered = answered_trials(participants, {}, recipe, design)
    measures = behaviour_measures(answered, recipe, design)
    if not measures or any(_has_eeg(files, recipe) for files in participants):
        return None
    origins = tuple(_origin(files, recipe) for files in participants if files.subject in answered)
    notes = [
        "The sessions hold no EEG, so only the responses are analysed. If an amplifier's own program recorded it, put "
        "each file into its session's folder.",
        *design.notes,
        *origin_notes(origins),
    ]
    trials = stack({subject: select_trials(own, recipe, design, []) for subject, own in answered.items()})
    tables = {
        **measure_tables(measures, design, recipe, notes),
        "mixed_model": mixed_model_table(measures, recipe, notes),
        "trials": trials,
        "trial_counts": trial_counts(trials, design.conditions),
        "participants": pd.DataFrame({"subject": each.subject, "simulated": each.simulated} for each in origins),
        "flagged_trials": flagged_trials(origins),
        "left_out": left_out({files.subject: _NO_RESPONSES for files in participants if files.subject not in answered}),
    }
    summary = {
        "recipe": recipe.model_dump(mode="json"),
        "seeds": {"recipe": recipe.seed},
        "design": design.summary(),
        "tested_across": tested_across(len(origins), has_trials=True),
        "sensors": None,
    }
    return Results(tables, {}, summary, origins, tuple(dict.fromkeys(notes)), design)


def _has_eeg(files: ParticipantFiles, recipe: ErpRecipe) -> bool:
    try:
        read_recording(*files.paths, reading=recipe.input)
    except NoEegError:
        return False
    except (InputError, OSError):
        return True  # which cannot be read, and the user must hear of that
    return True


def _origin(files: ParticipantFiles, recipe: ErpRecipe) -> Origin:
    sessions = [read_behaviour(path, recipe.input.task) for path in files.paths if is_folder_of_runs(path)]
    return Origin.of_behaviour(files.subject, sessions[0], [path for each in sessions for path in each.files])
