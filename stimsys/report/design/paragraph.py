"""The results of one measure, as a paragraph for a paper."""

import re
from collections.abc import Iterator
from typing import Any

import pandas as pd

from stimsys.base.wording import counted
from stimsys.pipeline.design.design import CONDITION
from stimsys.report.design import apa
from stimsys.report.design.outcome import Measured
from stimsys.report.design.phrases import contrast_name, contrast_title, effect_name, level_name, row_name, setting
from stimsys.report.text import listed

_MOST_MEANS = 6
_MOST_TESTS = 6
_ALL_GIVEN = 4  # so few follow-up tests are all given, significant or not


def results_paragraph(measured: Measured) -> str:
    """Give the means, the ANOVA with the follow-up tests of its significant effects, and the planned contrasts."""
    if measured.values["value"].isna().all():
        return f"No participant has a value for the {measured.outcome.described}."
    return " ".join([*_means(measured), *sentences_of_tests(measured)])


def sentences_of_tests(measured: Measured) -> Iterator[str]:
    """Give the paragraph without its means."""
    yield from _anova(measured)
    yield from _planned(measured)


def _means(measured: Measured) -> Iterator[str]:
    table = measured.descriptives[measured.descriptives["participants"] > 0]
    group = table.columns[table.columns.get_loc("participants") - 1]
    overall = table[table[group] == ""]
    conditions = overall[overall[CONDITION].isin(measured.conditions)]
    contrasts = overall[overall[CONDITION].isin(measured.measured_contrasts)]
    in_groups = table[table[group].ne("") & table[CONDITION].isin(measured.conditions)]
    noun = measured.outcome.described
    if len(conditions) == 1 and 0 < len(in_groups) <= _MOST_MEANS:
        cells = (f"{_mean(measured, row)} in the {row[group]} group" for _, row in in_groups.iterrows())
        yield f"The {noun} was {listed(cells)}."
    elif len(conditions):
        yield f"The {noun} {_cells(measured, conditions)}."
    if len(contrasts) and not len(conditions):
        yield f"The {noun} {_cells(measured, contrasts)}."
    elif 0 < len(contrasts) <= _MOST_MEANS and not measured.outcome.is_linear:
        yield f"Measured on the difference between the conditions, it {_cells(measured, contrasts)}."


def _cells(measured: Measured, rows: pd.DataFrame) -> str:
    def described(row: pd.Series) -> str:
        at = ", ".join(f"{place} = {row[place]}" for place in measured.places)
        where = setting(at, measured.places, measured.design, measured.places) if at else ""
        return f"{_mean(measured, row)} for {row_name(row[CONDITION], measured.design)} {where}".strip()

    if len(rows) <= _MOST_MEANS:
        return f"was {listed(described(row) for _, row in rows.iterrows())}"
    ordered = rows.sort_values("mean")
    return f"ranged from {described(ordered.iloc[0])} to {described(ordered.iloc[-1])}"


def _mean(measured: Measured, row: pd.Series) -> str:
    """Give a mean with its spread, and with its count if that is not everybody."""
    about = []
    if row["participants"] > 1:
        about.append(f"SD = {measured.number(row['sd'])}")
    if row["participants"] < measured.values["subject"].nunique():
        about.append(f"n = {row['participants']}")
    mean = measured.amount(row["mean"])
    return f"{mean} ({', '.join(about)})" if about else mean


def _anova(measured: Measured) -> Iterator[str]:
    anova = measured.anova
    if anova.empty:
        return
    tested = anova[anova["p_reported"].notna()]
    significant = tested[tested["p_reported"] < measured.alpha]
    others = tested[tested["p_reported"] >= measured.alpha]
    if tested.empty:
        yield "The values leave no variance for an ANOVA to test against."
        return
    analysis = _anova_name(measured)
    opening = f"In {'an' if re.match(r'ANOVA|(8|11|18) ', analysis) else 'a'} {analysis},"
    for row in significant.itertuples():
        name = effect_name(row.effect, measured.design)
        yield apa.capitalized(f"{opening} the {name} was significant, {apa.f_test(row)}.".strip())
        yield from _follow_up(measured, row.effect)
        opening = ""
    if len(others):
        yield apa.capitalized(f"{opening} {_not_significant(measured, others, len(significant))}".strip())
    if untested := [apa.crossed(effect) for effect in anova["effect"][anova["p_reported"].isna()]]:
        yield f"The values leave no variance against which to test {listed(untested)}."


def _anova_name(measured: Measured) -> str:
    design = measured.design
    if measured.is_one_participant:
        return f"ANOVA across {measured.count(next(measured.anova.itertuples()))} trials"
    main_effects = {
        row.effect: int(row.df_effect) + 1
        for row in measured.anova.itertuples()
        if not apa.is_interaction(row.effect) and row.effect not in design.groups.covariates
    }
    sizes = {name: size for name, size in main_effects.items() if name in design.groups.between}
    within = {name: size for name, size in main_effects.items() if name not in sizes}
    kind = "ANCOVA" if design.groups.covariates else "ANOVA"
    if within:
        kind = f"mixed {kind}" if sizes else f"repeated-measures {kind}"
    elif sizes:
        kind = f"between-participants {kind}"
    else:
        kind = "regression"
    sizes |= within
    if len(sizes) > 1:
        kind = f"{' × '.join(f'{size} ({apa.as_typed(name)})' for name, size in sizes.items())} {kind}"
    count = f"N = {measured.anova['participants'].iloc[0]}"
    if len(measured.anova_left_out):
        count += f", without {counted(len(measured.anova_left_out), 'participant')} who lacked a value"
    return f"{kind} ({count})"


def _not_significant(measured: Measured, rows: pd.DataFrame, significant: int) -> str:
    if len(rows) > _MOST_TESTS:
        which = f"the other {len(rows)}" if significant else f"the {len(rows)}"
        return f"none of {which} effects was significant ({apa.all_at_least(rows['p_reported'])})."
    effects = [f"{effect_name(row.effect, measured.design)}, {apa.f_test(row)}" for row in rows.itertuples()]
    return f"there was no significant {_joined(effects, 'or')}."


def _follow_up(measured: Measured, effect: str) -> Iterator[str]:
    rows = measured.follow_up[measured.follow_up["effect"].eq(effect) & measured.follow_up["p"].notna()]
    noun = measured.outcome.noun
    if rows.empty:
        return
    if len(rows) == 1:
        row = next(rows.itertuples())
        if row.p >= measured.alpha:  # unlike F, this test gives each group a variance of its own
            yield f"In the follow-up t test, however, the {noun} did not differ significantly {_pair(measured, row)}."
            return
        yield f"The {noun} was {_direction(measured, row)} ({_difference(measured, row)}, {_size(measured, row)})."
        return
    found = rows[rows["p_corrected"] < measured.alpha]
    opening = f"In {len(rows)} follow-up comparisons, corrected for their number,"
    if len(found):
        given = found.nsmallest(_MOST_TESTS, "p").sort_index()
        yield f"{opening} the {noun} was {_joined([_comparison(measured, row) for row in given.itertuples()])}."
        if more := len(found) - len(given):
            yield f"Another {more} of them {'was' if more == 1 else 'were'} significant as well."
        opening = ""
    rest = rows.drop(found.index)
    if rest.empty:
        return
    if len(rows) <= _ALL_GIVEN:
        pairs = _joined([_pair(measured, row) for row in rest.itertuples()], "or")
        yield apa.capitalized(f"{opening} it did not differ significantly {pairs}.".strip())
    elif len(found):
        others = "The other comparison was" if len(rest) == 1 else f"The other {len(rest)} comparisons were"
        yield f"{others} not significant ({apa.all_at_least(rest['p_corrected'])})."
    else:
        yield f"{opening} no single difference was significant ({apa.all_at_least(rest['p_corrected'])})."


def _joined(clauses: list[str], word: str = "and") -> str:
    *first, last = clauses
    return f"{', '.join(first)}, {word} {last}" if first else last


def _direction(measured: Measured, row: Any) -> str:
    word = measured.outcome.more if row.difference > 0 else measured.outcome.less
    return f"{word} for {_level(measured, row, row.second)} than for {_level(measured, row, row.first)}"


def _level(measured: Measured, row: Any, level: str) -> str:
    name = level_name(row.factor, level)
    if row.factor in measured.design.groups.between:
        if name == level:
            return f"the {level} group"
        return name if row.factor.lower() == "group" else f"the group with {name}"
    return name


def _comparison(measured: Measured, row: Any) -> str:
    return f"{_direction(measured, row)}{_at(measured, row)} ({_test(measured, row)})"


def _pair(measured: Measured, row: Any) -> str:
    levels = f"{_level(measured, row, row.second)} and {_level(measured, row, row.first)}"
    return f"between {levels}{_at(measured, row)} ({_test(measured, row)})"


def _at(measured: Measured, row: Any) -> str:
    design = measured.design
    factors = [CONDITION, *design.factors, *design.groups.between, *measured.places]
    return f" {setting(row.at, factors, design, measured.places)}" if row.at else ""


def _test(measured: Measured, row: Any) -> str:
    return f"{_difference(measured, row)}, {apa.t_test(row.t, row.df, row.p_corrected)}, {_size(measured, row)}"


def _difference(measured: Measured, row: Any) -> str:
    return f"difference = {measured.amount(row.difference)}, {_interval(measured, row)}"


def _interval(measured: Measured, row: Any) -> str:
    kind = "corrected " if row.ci_high_corrected > row.ci_high else ""
    return (
        f"{kind}{apa.percent(1 - measured.alpha)} CI {measured.interval(row.ci_low_corrected, row.ci_high_corrected)}"
    )


def _size(measured: Measured, row: Any) -> str:
    is_between = getattr(row, "groups", "") or getattr(row, "factor", "") in measured.design.groups.between
    if measured.is_one_participant:  # different trials, except at different places
        is_between = getattr(row, "factor", "") not in measured.places
    return f"{'d' if is_between else 'dz'} = {apa.number(row.d)}"


def _planned(measured: Measured) -> Iterator[str]:
    """Give the contrasts over all places, and between groups. Those at single places are left to the table."""
    rows = measured.planned[measured.planned["at"] == ""]
    for is_between, family in rows.groupby(rows["groups"] != ""):
        given = family.nsmallest(_MOST_TESTS, "p").sort_index()
        if len(family) > 1 and family["p_corrected"].min() >= measured.alpha:
            none = "neither of the two" if len(family) == 2 else f"none of the {len(family)}"
            what = f"{none} contrasts differed significantly from zero"
            if is_between:
                what = f"{none} comparisons of contrasts between groups was significant"
            yield f"After correction for their number, {what} ({apa.all_at_least(family['p_corrected'])})."
            continue
        first, *others = (_contrast(measured, row) for row in given.itertuples())
        if others:
            what = "comparisons of groups" if is_between else "contrasts"
            first = f"With correction for {len(family)} {what}, {first[0].lower()}{first[1:]}"
        yield from (first, *others)
        if rest := len(family) - len(given):
            more = family["p_corrected"].drop(given.index).lt(measured.alpha).sum()
            yield f"Of the other {rest}, {more or 'none'} {'were' if more > 1 else 'was'} significant."


def _contrast(measured: Measured, row: Any) -> str:
    verdict = "differed significantly" if row.p_corrected < measured.alpha else "did not differ significantly"
    test = f"{apa.t_test(row.t, row.df, row.p_corrected)}, {_size(measured, row)}"
    if row.groups:
        return (
            f"The contrast {contrast_title(row.contrast, measured.design)} {verdict} between the groups "
            f"({apa.with_minus(row.groups)} = {measured.amount(row.difference)}, {_interval(measured, row)}), {test}."
        )
    if row.contrast in measured.design.levels:
        mean = f"{measured.amount(row.difference)}, {_interval(measured, row)}"
        return f"The overall mean of {mean}, {verdict} from zero, {test}."
    over = f", averaged over {listed(f'{place}s' for place in measured.places)}," if measured.places else ""
    return (
        f"The contrast {contrast_name(row.contrast, measured.design)}{over} was {measured.amount(row.difference)}, "
        f"{_interval(measured, row)}, and {verdict} from zero, {test}."
    )
