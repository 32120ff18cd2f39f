"""Settling the design before any participant is analysed: what the recipe says, and for the rest what the data say."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path

from stimsys.base.errors import InputError, quoted
from stimsys.base.settings import respelled
from stimsys.base.wording import counted
from stimsys.pipeline.design.contrasts import implied_contrasts, parse_contrast
from stimsys.pipeline.design.design import CONDITION, Design
from stimsys.pipeline.design.groups import Groups
from stimsys.pipeline.design.recipe import DesignRecipe
from stimsys.pipeline.design.recorded import StudyDesign, conditions_in_files, study_design
from stimsys.preprocessing.cache import Cache
from stimsys.protocols.design.table.columns import column_of_detail
from stimsys.storage.columns import name_apart
from stimsys.storage.inputs import ParticipantFiles
from stimsys.storage.study.participants import GROUP, PARTICIPANTS

_COLUMNS_OF_MEASURES = ("subject", CONDITION, "measure", "value", "sme", "region", "unit")

Labels = Mapping[str, tuple[str, ...]]


def find_design(participants: Sequence[ParticipantFiles], recipe: DesignRecipe, cache: Cache | None = None) -> Design:
    """Give the conditions, factors, contrasts and groups of an analysis."""
    notes: list[str] = []
    study = study_design(participants, recipe.input.task)
    if study:
        design = design_in_study(study, recipe)
    else:
        labels = recipe.conditions or conditions_in_files(participants, recipe, cache or Cache(), notes)
        design = design_of(labels, recipe.factors, recipe)
    groups = find_groups(participants, recipe, notes, is_study=study is not None)
    if shared := set(design.factors) & {*groups.between, *groups.covariates}:
        raise InputError(f"{quoted(shared)} is both a factor and a column of {groups.path}. Rename one of them.")
    return replace(design, groups=groups, notes=(*notes, *design.notes))


def design_in_study(study: StudyDesign, recipe: DesignRecipe) -> Design:
    """Make the design, without groups, of a stimsys study. It supplies any conditions and factors not given."""
    labels = recipe.conditions or _pooled(study, recipe.factors)
    return design_of(labels, recipe.factors or study.factors_of(list(labels)), recipe)


def design_of(labels: Labels, factors: Sequence[str], recipe: DesignRecipe) -> Design:
    """Make the design of known conditions, with the recipe's splits and contrasts, and without groups."""
    levels = _levels(list(labels), factors)
    names = [] if list(factors) == [CONDITION] else list(factors)
    if not names:
        levels = dict.fromkeys(levels, ())
    if recipe.split:
        if not names:
            names = ["event"]
            levels = {condition: (condition,) for condition in levels}
        names += recipe.split
        levels = _split(levels, recipe.split)
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f'The factor "{twice[0]}" is named twice. Rename one of them.')
    design = Design(labels, levels, tuple(name_apart(name, _COLUMNS_OF_MEASURES) for name in names))
    contrasts = {name: parse_contrast(name, text, design) for name, text in recipe.contrasts.items()}
    notes = () if list(factors) == [CONDITION] else _crossing_notes(design)
    return replace(design, contrasts=contrasts or implied_contrasts(design), notes=notes)


def find_groups(
    participants: Sequence[ParticipantFiles], recipe: DesignRecipe, notes: list[str], *, is_study: bool
) -> Groups:
    """Read the participants' table, and choose its columns. A lone participant has nobody to be compared with."""
    if len(participants) == 1:
        return Groups()
    is_asked = recipe.participants or recipe.between or recipe.covariates
    path = _table_of(participants, recipe) if is_asked or is_study else None
    groups = Groups.read(path, [each.subject for each in participants]) if path else Groups()
    if recipe.between is not None or recipe.covariates or not is_study:
        return groups.using(recipe.between or (), recipe.covariates, notes)
    if groups.has_groups(GROUP):
        return replace(groups, between=(GROUP,))
    if len(groups.sizes(GROUP)) > 1:
        notes.append(f"The groups are not compared. {groups.too_few_in(GROUP)} Check the spelling of their names.")
    return groups


def _table_of(participants: Sequence[ParticipantFiles], recipe: DesignRecipe) -> Path | None:
    """Look for the table where the recipe says, and then beside and above the first participant's data."""
    named = Path(recipe.participants or PARTICIPANTS)
    if recipe.participants and named.is_file():
        return named
    first = participants[0].paths[0].absolute()
    for folder in first.parents[: 2 if first.is_dir() else 3]:
        if (folder / named.name).is_file():
            return folder / named.name
    if recipe.participants:
        raise InputError(
            f"There is no file {named}, which participants asks for. Give its path in full, or from the folder of "
            "the recipe."
        )
    return None


def _pooled(study: StudyDesign, factors: Sequence[str]) -> Labels:
    """Give a study's conditions, pooled over those of its factors that the recipe leaves out."""
    columns = [column_of_detail(factor) for factor in study.factors]
    wanted = [respelled(column_of_detail(name), columns) for name in factors]
    if not wanted or not set(wanted) <= set(columns):
        return {condition: (condition,) for condition in study.conditions}
    pooled: dict[str, tuple[str, ...]] = {}
    for condition in study.conditions:
        level_of = dict(zip(columns, condition.split("/"), strict=True))
        name = "/".join(level_of[factor] for factor in wanted)
        pooled[name] = (*pooled.get(name, ()), condition)
    return pooled


def _levels(conditions: Sequence[str], factors: Sequence[str]) -> dict[str, tuple[str, ...]]:
    if len(factors) < 2:
        return {condition: (condition,) for condition in conditions}
    levels = {condition: tuple(condition.split("/")) for condition in conditions}
    for condition, parts in levels.items():
        if len(parts) != len(factors):
            raise InputError(
                f'factors names {quoted(factors)}, but the condition "{condition}" has {counted(len(parts), "part")}. '
                f'Name each condition by its levels, as in "{"/".join(name.upper() for name in factors)}".'
            )
    return levels


def _split(levels: Mapping[str, tuple[str, ...]], split: Mapping[str, Mapping[str, str]]) -> dict[str, tuple[str, ...]]:
    """Cross the conditions with the levels of further factors."""
    for factor, own in split.items():
        if slashed := [level for level in own if "/" in level]:
            raise InputError(f'The level "{slashed[0]}" of split.{factor} has a slash in its name. Rename it.')
    crossed = {}
    for condition, further in product(levels, product(*split.values())):
        crossed["/".join([condition, *further])] = (*levels[condition], *further)
    return crossed


def _crossing_notes(design: Design) -> tuple[str, ...]:
    if not design.factors and _look_crossed(design.conditions):
        return (
            f'Conditions such as "{design.conditions[0]}" look like crossed factors, and are tested as the levels of '
            "one. To cross them, name the parts in factors.",
        )
    if len(design.factors) < 2 or CONDITION not in design.crossed_factors():
        return ()
    return (
        f"Not every combination of {' and '.join(design.factors)} is among the conditions, so a test of all of them "
        "has the one factor condition. To cross the factors, give matching levels the same name under [conditions].",
    )


def _look_crossed(conditions: Sequence[str]) -> bool:
    """Whether names such as ``tonic/slow`` are every combination of two or more parts that vary."""
    parts = [condition.split("/") for condition in conditions]
    if len(set(map(len, parts))) != 1:
        return False
    sizes = [len(set(levels)) for levels in zip(*parts, strict=True)]
    return sum(size > 1 for size in sizes) > 1 and math.prod(sizes) == len(conditions)
