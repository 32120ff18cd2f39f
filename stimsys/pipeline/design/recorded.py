"""The conditions that the data themselves have: those of a study's plans, or the labels in other labs' files."""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import pandas as pd

from stimsys.base.errors import InputError, quoted
from stimsys.pipeline.conditions import NO_EVENTS
from stimsys.pipeline.design.contrasts import STANDARD
from stimsys.pipeline.design.recipe import DesignRecipe
from stimsys.pipeline.participant_data import ParticipantData
from stimsys.pipeline.ratings import read_behaviour
from stimsys.preprocessing.cache import Cache
from stimsys.storage.events.labels import labels_meant
from stimsys.storage.inputs import ParticipantFiles, is_folder_of_runs
from stimsys.storage.recording import Recording
from stimsys.storage.study.behaviour import Behaviour

_ODDBALL = (STANDARD, "deviant")
_MOST_LABELS = 24


@dataclass(frozen=True)
class StudyDesign:
    """What the plans of a stimsys study say."""

    conditions: list[str]
    factors: tuple[str, ...]

    def factors_of(self, conditions: Sequence[str]) -> tuple[str, ...]:
        """Name the parts of a recipe's conditions, if they are the study's own or the levels of one of its factors."""
        if set(conditions) <= set(self.conditions):
            return self.factors
        for index, factor in enumerate(self.factors):
            if set(conditions) <= {condition.split("/")[index] for condition in self.conditions}:
                return (factor,)
        return ()


def study_design(participants: Sequence[ParticipantFiles], task: str | None) -> StudyDesign | None:
    """Gather the conditions of all plans, in the order of their codes. Other labs' data have no plan."""
    sessions: list[Behaviour] = []
    for folder in (path for each in participants for path in each.paths if is_folder_of_runs(path)):
        with suppress(InputError, OSError):  # a damaged session is reported with its participant
            sessions.append(read_behaviour(folder, task))
    if not sessions:
        return None
    plans = pd.concat([each.plan[["code", "condition"]].drop_duplicates() for each in sessions])
    conditions = standard_first(plans.sort_values(["code", "condition"])["condition"].unique())
    factors = sessions[0].factors
    if any(len(condition.split("/")) != len(factors) for condition in conditions):
        factors = ()
    return StudyDesign(conditions, factors)


def conditions_in_files(
    participants: Sequence[ParticipantFiles], recipe: DesignRecipe, cache: Cache, notes: list[str]
) -> dict[str, tuple[str, ...]]:
    """Take standards and deviants if there are both, and otherwise make each label a condition.

    Epochs come in the order of their codes, so that saved ones give the contrasts of their study, with the same sign.
    """
    codes: dict[str, float] = {}
    errors = []
    for files in participants:
        try:
            recording = ParticipantData(files, recipe, cache).outline
        except InputError as error:
            errors.append(error)
            continue
        for label in _labels_of(recording):
            codes.setdefault(label, recording.cut.codes.get(label, math.inf) if recording.cut else math.inf)
        if codes and not recording.cut:  # among epochs or averages, rejection may have cost somebody a condition
            break
    labels = sorted(codes, key=lambda label: codes[label])
    if errors and not labels:
        raise errors[0]
    if not recipe.factors and all(labels_meant(name, labels) for name in _ODDBALL):
        return {name: (name,) for name in _ODDBALL}
    if not labels:
        raise InputError(f"{participants[0].paths[0]} has no events. {NO_EVENTS}")
    if len(labels) > _MOST_LABELS:
        raise InputError(
            f"{participants[0].paths[0]} has {len(labels)} kinds of event, and the recipe names no conditions. "
            "Say which labels make each: --condition NAME=LABEL[,LABEL] (stimsys info shows the labels)"
        )
    if recording.stage == "continuous":
        notes.append(f"Each of the labels {quoted(labels)} is taken as a condition. To choose, give --condition.")
    return {label: (label,) for label in standard_first(labels)}


def _labels_of(recording: Recording) -> Iterable[str]:
    if recording.stage == "averages":
        return recording.events["label"]
    return recording.event_counts


def standard_first(conditions: Iterable[str]) -> list[str]:
    """Put the standards before the other conditions."""
    return sorted(conditions, key=lambda condition: STANDARD not in condition.lower().split("/"))
