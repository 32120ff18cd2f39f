"""Accuracy, choices, response times and ratings, as measures. What became of a trial's EEG has no bearing on them."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from stimsys.analysis.erp.measures.gathering import GroupMeasure
from stimsys.analysis.erp.measures.scoring import Excerpt, measure_excerpt
from stimsys.analysis.erp.measures.settings import ACCURACY, CHOICE, PROPORTION, RESPONSE_TIME, RESPONSES, Measure
from stimsys.analysis.erp.recipe import ErpRecipe
from stimsys.base.errors import InputError
from stimsys.pipeline.design.design import CONDITION, Design
from stimsys.pipeline.design.played import played_trials
from stimsys.pipeline.design.selection import mentions, trials_where
from stimsys.pipeline.design.trial_table import NOT_SELECTED, select_trials
from stimsys.pipeline.group import participant_rng
from stimsys.pipeline.results import stack
from stimsys.storage.columns import ANSWER_COLUMNS, ratings_among
from stimsys.storage.inputs import ParticipantFiles

_CORRECT, _ANSWER = "correct", ANSWER_COLUMNS["response"]
_MOST_ANSWERS = 6  # more are taken for a scale, or for free text
_OF_THE_RESPONSE = (_CORRECT, *ANSWER_COLUMNS.values())
_OF_THE_ANSWER = tuple(name for name in _OF_THE_RESPONSE if name != RESPONSE_TIME)
_PLAIN_MEAN = Measure(name="mean", window=(0, 0), channels=("response",))


def answered_trials(
    participants: Sequence[ParticipantFiles], analysed: Mapping[str, pd.DataFrame], recipe: ErpRecipe, design: Design
) -> dict[str, pd.DataFrame]:
    """List each participant's trials before ``where`` and ``split``. Who has no `analysed` ones may have a plan."""
    by_subject = {}
    for files in participants:
        if files.subject in analysed:
            by_subject[files.subject] = _as_recorded(analysed[files.subject], design)
            continue
        with suppress(InputError, OSError):  # the participant is already reported as left out
            played = played_trials(files, recipe, design)
            select_trials(played, recipe, design, [])  # or the recipe needs a column that only a recording has
            by_subject[files.subject] = played
    return {subject: trials for subject, trials in by_subject.items() if _has_responses(trials)}


def behaviour_measures(answered: Mapping[str, pd.DataFrame], recipe: ErpRecipe, design: Design) -> list[GroupMeasure]:
    """Give accuracy or the choices, response time and the mean rating of each question, as far as there are any."""
    measures = [*_task_measures(answered, recipe, design), *_rating_measures(answered, recipe, design)]
    return [measure for measure in measures if measure]


def _task_measures(
    answered: Mapping[str, pd.DataFrame], recipe: ErpRecipe, design: Design
) -> list[GroupMeasure | None]:
    if _make_conditions(_OF_THE_RESPONSE, recipe):
        return []
    scored, timed = {}, {}
    for subject, trials in answered.items():
        counted = _selected(trials, recipe, design, ignoring=_OF_THE_RESPONSE)
        scored[subject] = counted.assign(**{ACCURACY: _correctness(trials)})
        counted = _selected(trials, recipe, design, ignoring=_OF_THE_ANSWER)
        timed[subject] = counted.assign(**{RESPONSE_TIME: _times_of_correct_responses(trials)})
    return [
        _measure(ACCURACY, PROPORTION, scored, recipe, design),
        *_choice_measures(scored, recipe, design),
        _measure(RESPONSE_TIME, "s", timed, recipe, design),
    ]


def _choice_measures(
    scored: Mapping[str, pd.DataFrame], recipe: ErpRecipe, design: Design
) -> list[GroupMeasure | None]:
    """In a task that has no right answer, give the share of each answer. Of two answers, the first says it all."""
    if any(trials[ACCURACY].notna().any() for trials in scored.values()):
        return []
    given = {subject: trials.dropna(subset=_ANSWER) for subject, trials in scored.items() if _ANSWER in trials}
    answers = sorted({answer for trials in given.values() for answer in trials[_ANSWER].map(_in_words)})
    if not 2 <= len(answers) <= _MOST_ANSWERS:
        return []
    if len(answers) == 2:
        answers = answers[:1]
    taken = [measure.name for measure in recipe.measures]
    measures = []
    for answer in answers:
        name = CHOICE + answer
        if name in taken:
            continue
        chosen = {
            subject: trials.assign(**{name: trials[_ANSWER].map(_in_words).eq(answer).astype(float)})
            for subject, trials in given.items()
        }
        measures.append(_measure(name, PROPORTION, chosen, recipe, design))
    return measures


def _in_words(answer: object) -> str:
    """A column of numbered buttons turns 1 into 1.0 if a response is missing."""
    if isinstance(answer, float):
        return f"{answer:g}"
    return str(answer)


def _rating_measures(
    answered: Mapping[str, pd.DataFrame], recipe: ErpRecipe, design: Design
) -> list[GroupMeasure | None]:
    ratings = dict.fromkeys(rating for trials in answered.values() for rating in ratings_among(trials.columns))
    of_the_eeg = [measure.name for measure in recipe.measures]
    measures = []
    for rating in ratings:
        if rating in of_the_eeg or _make_conditions([rating], recipe):
            continue
        rated = {}
        for subject, trials in answered.items():
            counted = _selected(trials, recipe, design, ignoring=[rating])
            rated[subject] = counted.assign(**{rating: _numbers(counted, rating)})
        measures.append(_measure(rating, "scale points", rated, recipe, design))
    return measures


def _make_conditions(columns: Sequence[str], recipe: ErpRecipe) -> bool:
    """Whether ``split`` uses the columns. They then differ between the conditions by definition."""
    return any(mentions(where, columns) for levels in recipe.split.values() for where in levels.values())


def among_epochs(measures: Sequence[GroupMeasure], notes: list[str]) -> list[GroupMeasure]:
    """Warn that files of epochs lack the trials that were dropped. If all are correct, the errors were among those."""
    if measures:
        notes.append(
            "Responses count only in the trials that the files of epochs hold, without any that were rejected or not "
            "selected before. For all responses, analyse the study or the continuous recordings."
        )
    return [each for each in measures if each.name != ACCURACY or _has_errors(each)]


def _has_errors(accuracy: GroupMeasure) -> bool:
    return accuracy.trials is not None and bool(accuracy.trials[ACCURACY].eq(0).any())


def _as_recorded(trials: pd.DataFrame, design: Design) -> pd.DataFrame:
    """Undo the recipe's choices and the rejection. A trial with several events of one condition counts once."""
    longest_first = sorted(design.labels, key=len, reverse=True)
    unsplit = {
        condition: next(name for name in longest_first if f"{condition}/".startswith(f"{name}/"))
        for condition in trials[CONDITION].unique()
    }
    trials = trials.assign(condition=trials[CONDITION].map(unsplit), dropped="")
    if "position" not in trials or "trial" not in trials:
        return trials
    playing = trials["trial"].ne(trials["trial"].shift()).cumsum()  # each session numbers its trials anew
    return trials[~pd.concat([playing, trials[CONDITION]], axis="columns").duplicated()]


def _has_responses(trials: pd.DataFrame) -> bool:
    ratings = [_numbers(trials, rating) for rating in ratings_among(trials.columns)]
    return any(values.notna().any() for values in (_correctness(trials), _times_of_correct_responses(trials), *ratings))


def _numbers(trials: pd.DataFrame, column: str) -> pd.Series:
    if column in trials and pd.api.types.is_numeric_dtype(trials[column]):
        return trials[column].astype(float)
    return pd.Series(np.nan, trials.index)


def _correctness(trials: pd.DataFrame) -> pd.Series:
    """Give 1, 0, or NaN for a trial that is not scored. Other numbers are somebody's codes for the right answer."""
    correct = _numbers(trials, _CORRECT)
    if correct.dropna().isin([0, 1]).all():
        return correct
    return pd.Series(np.nan, trials.index)


def _times_of_correct_responses(trials: pd.DataFrame) -> pd.Series:
    """In a task that has no right answer, every response counts."""
    times, correct = _numbers(trials, RESPONSE_TIME), _correctness(trials)
    if correct.isna().all():
        return times
    return times.where(correct.eq(1))


def _selected(trials: pd.DataFrame, recipe: ErpRecipe, design: Design, *, ignoring: Sequence[str]) -> pd.DataFrame:
    """Apply ``where`` without its parts about some columns, and then ``split``."""
    unchosen = recipe.model_copy(update={"where": ""})
    if recipe.where:
        with_factors = select_trials(trials, unchosen.model_copy(update={"split": {}}), _unsplit(design, recipe), [])
        is_selected = trials_where(with_factors, recipe.where, [], ignoring=ignoring)
        trials = trials.assign(dropped=np.where(is_selected, "", NOT_SELECTED))
    trials = select_trials(trials, unchosen, design, [])
    return trials[trials["dropped"].eq("") & trials[CONDITION].isin(design.conditions)]


def _unsplit(design: Design, recipe: ErpRecipe) -> Design:
    splits = len(recipe.split)
    count = len(design.factors) - splits
    levels = {condition.rsplit("/", splits)[0]: own[:count] for condition, own in design.levels.items()}
    return Design(design.labels, levels, design.factors[:count])


def _measure(
    name: str, unit: str, by_subject: Mapping[str, pd.DataFrame], recipe: ErpRecipe, design: Design
) -> GroupMeasure | None:
    known = {subject: trials.dropna(subset=name) for subject, trials in by_subject.items()}
    known = {subject: trials for subject, trials in known.items() if len(trials)}
    if not known:
        return None
    rows = {}
    for subject, own in known.items():
        excerpt = Excerpt(own[name].to_numpy(float)[:, None, None], np.zeros(1), own[CONDITION].to_numpy(str))
        rows[subject] = measure_excerpt(_PLAIN_MEAN, excerpt, design, participant_rng(subject, recipe)).rows
    trials = stack(known)
    return GroupMeasure(name, None, unit, RESPONSES, design, stack(rows), trials, trials[[name]].to_numpy(float))
