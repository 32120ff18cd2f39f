"""The tapping recipe as a whole: every participant's trials, who was in step, and the tests."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from stimsys.analysis.tapping import tables
from stimsys.analysis.tapping.conditions import trials_and_design
from stimsys.analysis.tapping.matching import MATCHED
from stimsys.analysis.tapping.measures import FEWEST_TAPS
from stimsys.analysis.tapping.participant import ParticipantTapping, participant_tapping, tapping_participants
from stimsys.analysis.tapping.recipe import TappingRecipe
from stimsys.base.errors import quoted
from stimsys.pipeline.design.finding import find_groups
from stimsys.pipeline.design.groups import Groups
from stimsys.pipeline.group import participant_notes
from stimsys.pipeline.participants import Execution, each_participant
from stimsys.pipeline.results import Results
from stimsys.pipeline.statistics.measures import measure_tests, wide_measures
from stimsys.pipeline.tables import flagged_trials, left_out
from stimsys.stats.circular import MeanVector
from stimsys.storage.inputs import ParticipantFiles

_OFF_THE_BEAT = 0.75 * np.pi  # nearer to the off-beat, the nearest beat is a matter of chance
_BEATS_TO_JOIN_IN = 2
_MANY_MISSED = 0.2
_MUCH_WIDER = 1.1


def analyse_tapping(given: Sequence[ParticipantFiles], recipe: TappingRecipe, execution: Execution) -> Results:
    """Measure each trial, and test the participants' means."""
    participants = tapping_participants(given, recipe)
    notes: list[str] = []
    groups = find_groups(participants, recipe, notes, is_study=participants[0].paths[0].is_dir())
    everybody, failures = each_participant(participant_tapping, participants, recipe, execution)
    results = tapping_results(everybody, groups, recipe, failures)
    return replace(results, warnings=(*notes, *results.warnings))


def tapping_results(
    everybody: Sequence[ParticipantTapping], groups: Groups, recipe: TappingRecipe, failures: Mapping[str, str]
) -> Results:
    """Make the tables of participants whose trials have been measured."""
    trials, design = trials_and_design(everybody, recipe, [])
    design = replace(design, groups=groups)
    taps = tables.all_taps(everybody, trials)
    trials["out_of_step"] = _out_of_step(trials, taps, recipe.taps.least_vector_length)
    pooled = tables.pooled(trials, taps, design)
    measures = tables.measures(trials, design)
    tested = measure_tests(measures, design, alpha=recipe.statistics.alpha)
    origins = tuple(each.origin for each in everybody)
    own_notes = {each.origin.subject: [*each.notes, *_doubts(pooled, each.origin.subject)] for each in everybody}
    notes = [*_lost_condition_notes(trials), *_start_notes(taps)]
    return Results(
        tables={
            "tapping": tables.by_trial(trials, design),
            "taps": taps.drop(columns=tables.TRIAL_INDEX),
            "pooled": pooled,
            "measures": design.with_levels(measures),
            "measures_wide": wide_measures(measures, design),
            **tested.tables,
            "flagged_trials": flagged_trials(origins),
            "left_out": left_out(failures),
        },
        averages={},
        summary={"recipe": recipe.model_dump(mode="json"), "design": design.summary()},
        origins=origins,
        warnings=(*design.notes, *notes, *participant_notes(own_notes), *tested.notes),
        design=design,
    )


def _out_of_step(trials: pd.DataFrame, taps: pd.DataFrame, least: float) -> pd.Series:
    """Find the trials whose taps keep no phase, or keep that of the off-beat, once they have had time to join in.

    A short trial can look steady by chance, so all of a participant's trials in a condition are also judged together.
    """
    if not least:
        return pd.Series(False, trials.index)
    judged = taps[taps["dropped"].eq("") & taps["beat"].fillna(0).gt(_BEATS_TO_JOIN_IN)]

    def is_out(phases: pd.Series) -> bool:
        vector = MeanVector.of(phases.to_numpy())
        return len(phases) >= FEWEST_TAPS and (vector.length < least or abs(vector.direction) > _OFF_THE_BEAT)

    alone = judged.groupby(tables.TRIAL_INDEX)["phase"].transform(is_out)
    together = judged.groupby(["subject", "condition"])["phase"].transform(is_out)
    out = judged[tables.TRIAL_INDEX][alone.astype(bool) | together.astype(bool)]
    return pd.Series(trials.index.isin(out), trials.index)


def _lost_condition_notes(trials: pd.DataFrame) -> list[str]:
    """Name the conditions that drop out of the means and ANOVAs, since all their trials are out of step."""
    is_lost = trials[trials["dropped"].eq("")].groupby("condition", sort=False)["out_of_step"].all()
    if is_lost.all() or not is_lost.any():
        return []
    return [
        f"Nobody tapped in step in {quoted(is_lost.index[is_lost])}. Of the measures of synchrony, only vector length "
        "includes those trials. The mean asynchrony and the other ANOVAs are of the remaining conditions."
    ]


def _start_notes(taps: pd.DataFrame) -> list[str]:
    """Say so if the first beats of the trials, to which people can only react, widen the asynchronies' spread."""
    matched = taps[taps["dropped"].eq("") & taps["status"].eq(MATCHED)]
    later = matched[matched["beat"] > _BEATS_TO_JOIN_IN]
    with_them, without = (rows.groupby("subject")["asynchrony"].std().median() for rows in (matched, later))
    if not with_them > _MUCH_WIDER * without:
        return []
    return [
        f"The first {_BEATS_TO_JOIN_IN} beats of the trials raise the asynchronies' SD from {1000 * without:.0f} to "
        f"{1000 * with_them:.0f} ms. To leave them out, set beats.skip = {_BEATS_TO_JOIN_IN}."
    ]


def _doubts(pooled: pd.DataFrame, subject: str) -> list[str]:
    """Say so if a participant missed many beats, or was often out of step."""
    rows = pooled[pooled["subject"].eq(subject) & pooled["condition"].eq(tables.ALL)]
    if rows.empty:
        return ["No trial can be analysed."]
    total = rows.iloc[0]
    doubts = []
    if total["missed"] > _MANY_MISSED * total["beats"]:
        doubts.append(f"{total['missed']:,} of {total['beats']:,} beats have no tap.")
    if total["out_of_step"] > _MANY_MISSED * total["trials"]:
        doubts.append(
            f"{total['out_of_step']} of {total['trials']} trials are out of step: their taps do not follow the beat. "
            "They count only for vector length and continuation."
        )
    return doubts
