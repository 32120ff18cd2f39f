"""What the report says of the mixed models of single trials."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from stimsys.analysis.erp.recipe import ErpRecipe
from stimsys.report.design import apa
from stimsys.report.design.headline import Claim
from stimsys.report.design.measures import MeasureSection
from stimsys.report.design.outcome import Measured
from stimsys.report.design.phrases import effect_name
from stimsys.report.design.tables import Row, Table
from stimsys.report.text import listed

_MOST_TESTS = 4


def with_mixed_model(
    section: MeasureSection, measured: Measured, tables: Mapping[str, pd.DataFrame], recipe: ErpRecipe
) -> MeasureSection:
    """Add a measure's mixed model to its section. Only what the ANOVA does not test is offered to the headline."""
    if "mixed_model" not in tables:
        return section
    rows = tables["mixed_model"][tables["mixed_model"]["measure"] == measured.outcome.name]
    if rows.empty:
        return section
    claims = [
        Claim(f"the {_name(row, measured, recipe)} on {measured.outcome.name}", row.p, "mixed-model effect")
        for row in rows[~rows["effect"].isin(measured.anova["effect"])].itertuples()
    ]
    paragraph = " ".join([section.paragraph, *_sentences(rows, measured, recipe)])
    shown = [*section.tables, _table(rows, measured, recipe)]
    return replace(section, paragraph=paragraph, tables=shown, claims=[*section.claims, *claims])


def mixed_methods(tables: Mapping[str, pd.DataFrame], recipe: ErpRecipe) -> Iterator[str]:
    """Describe the mixed models, if any was fitted."""
    models = tables.get("mixed_model", pd.DataFrame())
    if models.empty:
        return
    measures = [name.replace("_", " ") for name in models["measure"].unique()]
    has_items = models["items"].gt(0).any()
    predictors = f", and {listed(recipe.predictors)}" if recipe.predictors else ""
    yield (
        f"The single trials of {listed(measures)} were also fitted by linear mixed models (REML). "
        f"The fixed effects were the design's factors, coded to sum to zero, with their interactions{predictors}. "
        f"{'Participants and items' if has_items else 'Participants'} had a random intercept, and an uncorrelated "
        "random slope for each effect that varied within them. Each effect had a Wald F test, on degrees of freedom "
        f"that were taken from the number of participants{', or of items if those were fewer' if has_items else ''}."
    )


def _is_predictor(row: Any, recipe: ErpRecipe) -> bool:
    return row.effect.casefold() in {name.casefold() for name in recipe.predictors}


def _name(row: Any, measured: Measured, recipe: ErpRecipe) -> str:
    return f"slope of {row.effect}" if _is_predictor(row, recipe) else effect_name(row.effect, measured.design)


def _sentences(rows: pd.DataFrame, measured: Measured, recipe: ErpRecipe) -> Iterator[str]:
    first = rows.iloc[0]
    model = f"a mixed model of {first['trials']:,} single trials"
    if not first["converged"]:
        model += ", whose fit did not converge"
    tested = rows[rows["p"].notna()]
    found = tested[tested["p"] < measured.alpha]
    if found.empty and len(tested):
        yield f"In {model}, none of the effects was significant ({apa.all_at_least(tested['p'])})."
    if found.empty:
        return
    given = found.nsmallest(_MOST_TESTS, "p").sort_index()
    effects = [f"the {_name(row, measured, recipe)} ({_test(row, measured)})" for row in given.itertuples()]
    if len(found) > len(given):
        effects.append(f"{len(found) - len(given)} more")
    rest = tested.drop(found.index)
    others = f", and no other was ({apa.all_at_least(rest['p'])})" if len(rest) else ""
    yield f"In {model}, {listed(effects)} {'was' if len(found) == 1 else 'were'} significant{others}."


def _test(row: Any, measured: Measured) -> str:
    test = f"F({apa.degrees(row.df_effect)}, {apa.degrees(row.df_error)}) = {apa.number(row.f)}, {apa.p_is(row.p)}"
    if pd.isna(row.estimate):
        return test
    return f"b = {_number(row.estimate, row, measured)} {measured.outcome.unit}, {_interval(row, measured)}, {test}"


def _number(value: float, row: Any, measured: Measured) -> str:
    """A slope has its predictor's scale, so its own error says how many decimals it needs."""
    scale = measured.outcome.scale
    return apa.number(scale * value, max(measured.decimals, apa.decimals_for(5 * scale * row.se)))


def _interval(row: Any, measured: Measured) -> str:
    low, high = (_number(end, row, measured) for end in (row.ci_low, row.ci_high))
    return f"{apa.percent(1 - measured.alpha)} CI [{low}, {high}]"


def _table(rows: pd.DataFrame, measured: Measured, recipe: ErpRecipe) -> Table:
    shown = []
    for row in rows.itertuples():
        numbers = [apa.number(row.f), f"{apa.degrees(row.df_effect)}, {apa.degrees(row.df_error)}", apa.p_number(row.p)]
        numbers += [_number(value, row, measured) for value in (row.estimate, row.se, row.ci_low, row.ci_high)]
        shown.append(Row([apa.crossed(row.effect)], numbers, row.p < measured.alpha))
    first = rows.iloc[0]
    items = f" and {first['items']} items" if first["items"] else ""
    slope = ", or the slope for one unit of a predictor" if recipe.predictors else ""
    note = (
        f"{first['trials']:,} trials of {first['participants']} participants{items}. An estimate is the second level "
        f"minus the first, or a difference of such differences{slope}."
    )
    heads = ["F", "df", "p", f"Estimate ({measured.outcome.unit})", "SE", "Lower limit", "Upper limit"]
    return Table("Mixed model of single trials", ["Effect"], heads, shown, note)
