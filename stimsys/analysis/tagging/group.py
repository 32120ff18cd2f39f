"""Frequency tagging as a whole: participants, the tests across them, and the tables that hold it all."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from stimsys.analysis.tagging.detection import corrected, group_p
from stimsys.analysis.tagging.measures import METER_EXCESS, METER_Z, OVER_SOUND
from stimsys.analysis.tagging.participant import ParticipantTagging, participant_tagging
from stimsys.analysis.tagging.recipe import TaggingRecipe
from stimsys.analysis.tagging.stimuli import given_frequencies
from stimsys.pipeline.design.design import Design
from stimsys.pipeline.design.finding import find_design
from stimsys.pipeline.epoching.rejection import require_each_condition
from stimsys.pipeline.group import common_spellings, origin_notes, participant_notes, unplaced_notes
from stimsys.pipeline.participants import Execution, each_participant
from stimsys.pipeline.results import Results, stack
from stimsys.pipeline.statistics.measures import measure_tests, wide_measures
from stimsys.pipeline.tables import cleaning_tables, flagged_trials, layout, left_out, trial_counts
from stimsys.preprocessing.sensors import Sensors
from stimsys.stats.models.between import BetweenModel
from stimsys.storage.channels.electrodes import Position
from stimsys.storage.inputs import ParticipantFiles

_OF_A_TEST = ["condition", "average", "frequency"]


def analyse_tagging(participants: Sequence[ParticipantFiles], recipe: TaggingRecipe, execution: Execution) -> Results:
    """Measure each participant's responses, say which are significant, and compare the conditions."""
    design = find_design(participants, recipe, execution.cache)
    given_frequencies(recipe, design)  # a misspelt condition is refused before any work
    people, failures = each_participant(participant_tagging, participants, recipe, execution, design=design.within)
    trials = _stacked(people, "trials")
    require_each_condition(trials, design.conditions, (note for each in people for note in each.notes))
    sensors = people[0].cleaning.sensors
    spellings = common_spellings({each.origin.subject: each.channels for each in people})
    notes = list(design.notes)

    peaks = _peaks(people, spellings)
    responses = _stacked(people, "responses")
    measures = _stacked(people, "measures")
    tables = {
        "tagging": design.with_levels(peaks[peaks["average"] == recipe.average].drop(columns="average")),
        "both_averages": peaks,
        "responses": responses,
        "response_tests": _response_tests(peaks, responses, design, recipe.statistics.alpha, sensors),
        "spectra": _stacked(people, "spectra"),
        "measures": design.with_levels(measures),
        "measures_wide": wide_measures(measures, design),
        **_comparisons(people, measures, design, recipe, notes),
        **_meter_tables(people, measures),
        "channels": _layout(people, spellings, notes),
        "trials": trials,
        "trial_counts": trial_counts(trials, design.conditions),
        "flagged_trials": flagged_trials(each.origin for each in people),
        "left_out": left_out(failures),
        **cleaning_tables({each.origin.subject: each.cleaning for each in people}),
    }
    origins = tuple(each.origin for each in people)
    notes += _difference_notes(people, responses, spellings)
    notes += origin_notes(origins)
    notes += participant_notes({each.origin.subject: each.notes for each in people})
    return Results(tables, {}, _summary(people, design, recipe), origins, tuple(notes), design)


def meter_tests(measures: pd.DataFrame) -> pd.DataFrame:
    """Test across participants whether the meter stands out more, or less, in the EEG than in the sound."""
    rows = []
    for measure in (METER_EXCESS, OVER_SOUND):
        for condition, values in measures[measures["measure"] == measure].groupby("condition", sort=False)["value"]:
            known = values.dropna().to_numpy(float)
            if len(known) > 1:
                test = BetweenModel.of_one_group(len(known)).t_test(known, np.ones(1))
                rows.append((measure, condition, test.estimate, test.t, test.df, test.p))
    return pd.DataFrame(rows, columns=["measure", "condition", "difference", "t", "df", "p"])


def _stacked(people: Sequence[ParticipantTagging], name: str) -> pd.DataFrame:
    return stack({each.origin.subject: each.tables[name] for each in people})


def _peaks(people: Sequence[ParticipantTagging], spellings: Mapping[str, Mapping[str, str]]) -> pd.DataFrame:
    """Spell the channels alike, and correct each participant's tests together."""
    tables = {}
    for each in people:
        subject, peaks = each.origin.subject, each.tables["peaks"]
        channels = peaks["channel"].map(spellings[subject]).fillna(peaks["channel"])
        tables[subject] = peaks.assign(channel=channels, p_corrected=corrected(peaks["p"].to_numpy()))
    return stack(tables)


def _response_tests(
    peaks: pd.DataFrame, responses: pd.DataFrame, design: Design, alpha: float, sensors: Sensors
) -> pd.DataFrame:
    """Test each frequency across participants, or give a lone participant's test at the best channel."""
    is_alone = responses["subject"].nunique() == 1
    by_channel = dict(list(peaks.groupby(_OF_A_TEST, sort=False)))
    sizes = [sensors.column("amplitude"), "snr_db", "z"]
    rows = []
    for key, own in responses.groupby(_OF_A_TEST, sort=False):
        channels = by_channel[key]
        row = (
            dict(zip(_OF_A_TEST, key, strict=True))
            | own[["response", "harmonic", "is_own", "is_meter"]].iloc[0].to_dict()
        )
        row |= {"participants": len(own), **own[sizes].mean().round(6), "channel": _best_channel(channels)}
        row["found_in"] = channels["subject"][channels["p_corrected"] < alpha].nunique()
        scores = own["evidence"].dropna().to_numpy(float)
        if is_alone:
            row |= channels[["p", "p_corrected"]].min().to_dict()
        else:
            row["p"] = float(group_p(scores)) if len(scores) > 1 else np.nan
        rows.append(row)
    table = pd.DataFrame(rows)
    if not is_alone:
        table["p_corrected"] = corrected(table["p"].to_numpy())
    table["found"] = table["p_corrected"] < alpha
    return table.sort_values("condition", key=lambda names: names.map(design.conditions.index), kind="stable")


def _best_channel(peaks: pd.DataFrame) -> str:
    """Name the tested channel at which the p-values are smallest."""
    scores = np.log(peaks["p"]).groupby(peaks["channel"], sort=False).mean().dropna()
    return str(scores.idxmin()) if len(scores) else ""


def _comparisons(
    people: Sequence[ParticipantTagging],
    measures: pd.DataFrame,
    design: Design,
    recipe: TaggingRecipe,
    notes: list[str],
) -> dict[str, pd.DataFrame]:
    """Compare the conditions across participants, or across a lone participant's trials.

    The z-score less the sound's is left out, since in pure noise it would differ between any two sounds.
    """
    tests = measure_tests(measures[measures["measure"] != OVER_SOUND], design, alpha=recipe.statistics.alpha)
    notes += tests.notes
    if len(people) > 1:
        return tests.tables
    contrasts = people[0].tables["trial_contrasts"]
    return tests.tables | {"trial_contrasts": contrasts.assign(p_corrected=corrected(contrasts["p"].to_numpy()))}


def _meter_tables(people: Sequence[ParticipantTagging], measures: pd.DataFrame) -> dict[str, pd.DataFrame]:
    if METER_Z not in set(measures["measure"]):
        return {}
    spectra = _stacked(people, "meter_spectra")
    of_the_meter = spectra[spectra["is_meter"]].groupby(["subject", "condition"], sort=False)
    tests = meter_tests(measures) if len(people) > 1 else people[0].tables["meter_tests"]
    by_method = tests.groupby("measure")["p"].transform(lambda p: corrected(p.to_numpy()))
    return {
        "meter_spectra": spectra,
        "meter": of_the_meter[["eeg_z", "sound_z"]].mean().round(6).reset_index(),
        "meter_tests": tests.assign(p_corrected=by_method),
    }


def _layout(
    people: Sequence[ParticipantTagging], spellings: Mapping[str, Mapping[str, str]], notes: list[str]
) -> pd.DataFrame:
    channels: dict[str, None] = {}
    positions: dict[str, Position] = {}
    for each in people:
        for name in each.channels:
            spelled = spellings[each.origin.subject].get(name, name)
            channels[spelled] = None
            if name in each.cleaning.positions:
                positions.setdefault(spelled, each.cleaning.positions[name])
    if people[0].cleaning.sensors.name != "grad":
        notes += unplaced_notes(list(channels), positions)
    return layout(list(channels), positions)


def _difference_notes(
    people: Sequence[ParticipantTagging], responses: pd.DataFrame, spellings: Mapping[str, Mapping[str, str]]
) -> list[str]:
    notes = []
    tested = {
        frozenset(spellings[each.origin.subject].get(name, name) for name in each.tested_channels) for each in people
    }
    if len(tested) > 1:
        notes.append(
            "The participants have different channels, and each mean is over their own. To choose, set channels."
        )
    if responses.groupby(_OF_A_TEST)["cycles"].nunique().gt(1).any():
        notes.append(
            "The participants' epochs differ in length, and so do their bins. To make them equal, set epoch.tmax."
        )
    return notes


def _summary(people: Sequence[ParticipantTagging], design: Design, recipe: TaggingRecipe) -> dict[str, Any]:
    return {
        "recipe": recipe.model_dump(mode="json"),
        "seeds": {"recipe": recipe.seed},
        "design": design.summary(),
        "tested_across": "participants" if len(people) > 1 else "trials",
        "tested_channels": people[0].tested_channels,
        "sensors": people[0].cleaning.sensors.name,
    }
