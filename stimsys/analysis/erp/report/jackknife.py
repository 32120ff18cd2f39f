"""What the report says of the latencies of grand averages, and of their jackknife tests."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import pandas as pd

from stimsys.pipeline.design.design import CONDITION
from stimsys.report.design import apa
from stimsys.report.design.measures import MeasureSection, claims_of
from stimsys.report.design.outcome import Measured
from stimsys.report.design.paragraph import sentences_of_tests
from stimsys.report.design.phrases import row_name
from stimsys.report.design.tables import Row, Table, anova_table, contrast_table, follow_up_table
from stimsys.report.text import listed

_MOST_LATENCIES = 6


def with_jackknife(section: MeasureSection, measured: Measured, tables: Mapping[str, pd.DataFrame]) -> MeasureSection:
    """Add the jackknife's sentences, tables and tests to a latency's section."""
    if "jackknife" not in tables:  # a study without EEG
        return section
    estimates = tables["jackknife"][tables["jackknife"]["measure"] == measured.outcome.name]
    if estimates.empty:
        return section
    sentences = list(_latencies(measured, estimates))
    shown = [*section.tables, _latency_table(measured, estimates)]
    claims = list(section.claims)
    for waves, tested in _tested(measured, tables):
        if said := list(sentences_of_tests(tested)):
            sentences += [f"The latencies of the {waves} were tested by the jackknife.", *said]
        for table in (anova_table(tested), follow_up_table(tested), contrast_table(tested)):
            shown.append(replace(table, title=f"Jackknife of the {waves}: {table.title}", is_open=False))
        claims += [replace(claim, what=f"{claim.what} (jackknife of the {waves})") for claim in claims_of(tested)]
    return replace(section, addenda=[" ".join(sentences)] if sentences else [], tables=shown, claims=claims)


def jackknife_methods(tables: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    """Describe the jackknife, if there was one."""
    if len(tables.get("jackknife", ())):
        yield (
            "Latencies were also measured in the grand averages that each leave one participant out (the jackknife), "
            "within groups if there were any. Their errors and tests were corrected for the small variance of these."
        )


def _tested(measured: Measured, tables: Mapping[str, pd.DataFrame]) -> Iterator[tuple[str, Measured]]:
    """Give the tests of the conditions' waves, and those of the difference waves, as measures of their own."""
    design = replace(measured.design, groups=replace(measured.design.groups, covariates=()))
    of_contrasts = design.of_contrasts() if design.contrasts else design  # which may be one of difference waves
    for key, words, own in (("conditions", "conditions", design), ("contrasts", "difference waves", of_contrasts)):
        parts = {}
        for name in ("anova", "follow_up", "contrasts"):
            table = tables[f"jackknife_{name}"]
            parts[name] = table[table["measure"].eq(measured.outcome.name) & table["waves"].eq(key)]
        nobody = measured.anova_left_out.iloc[:0]
        outcome = replace(measured.outcome, is_linear=True)
        yield words, replace(measured, outcome=outcome, design=own, anova_left_out=nobody, **parts)


def _latencies(measured: Measured, estimates: pd.DataFrame) -> Iterator[str]:
    known = estimates[estimates["group"].eq("") & estimates["latency"].notna()]
    if len(known) > _MOST_LATENCIES:
        known = known[known[CONDITION].isin(measured.design.contrasts)]
    if not 0 < len(known) <= _MOST_LATENCIES:
        return
    cells = []
    for row in known.itertuples():
        error = "" if pd.isna(row.se) else f" (jackknife SE = {measured.number(row.se)})"
        where = "" if pd.isna(row.region) else f" at {row.region}"
        cells.append(f"{measured.amount(row.latency)}{error} for {row_name(row.condition, measured.design)}{where}")
    yield f"In the grand averages, the {measured.outcome.noun} was {listed(cells)}."


def _latency_table(measured: Measured, estimates: pd.DataFrame) -> Table:
    rows = []
    for row in estimates.itertuples():
        texts = [apa.with_minus(row.condition), "" if pd.isna(row.region) else row.region, row.group]
        numbers = [measured.number(row.latency), measured.number(row.se), measured.interval(row.ci_low, row.ci_high)]
        rows.append(Row(texts, [str(row.participants), *numbers]))
    heads = ["n", "Latency (ms)", "SE", "95% CI"]
    return Table("Jackknife: latencies of the grand averages", ["Condition", "Region", "Group"], heads, rows)
