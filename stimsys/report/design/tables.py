"""The tables of a measure's tests, as text for the macro ``table``."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from stimsys.pipeline.design.design import CONDITION
from stimsys.report.design import apa
from stimsys.report.design.outcome import Measured
from stimsys.report.design.phrases import contrast_label


@dataclass(frozen=True)
class Row:
    """Cells of words, and then cells of numbers."""

    texts: Sequence[str]
    numbers: Sequence[str]
    is_significant: bool = False


@dataclass(frozen=True)
class Table:
    """A table of a report. One without rows is not shown."""

    title: str
    texts: Sequence[str]
    numbers: Sequence[str]
    rows: Sequence[Row]
    note: str = ""
    is_open: bool = False


def measure_tables(measured: Measured) -> list[Table]:
    """Give those of a measure's tables that have rows."""
    tables = [anova_table(measured), follow_up_table(measured), contrast_table(measured), descriptive_table(measured)]
    return [table for table in tables if table.rows]


def anova_table(measured: Measured) -> Table:
    """Tabulate the ANOVA, with corrected degrees of freedom wherever its p-value is corrected."""
    is_corrected = bool(measured.anova["corrected"].any())
    rows = []
    for row in measured.anova.itertuples():
        numbers = [apa.number(row.f), apa.f_degrees(row), apa.p_number(row.p_reported)]
        if is_corrected:
            numbers += [apa.share(row.epsilon), apa.p_number(row.p)] if row.corrected else ["", ""]
        numbers += [apa.size(row.partial_eta2), apa.size(row.generalized_eta2)]
        rows.append(Row([apa.crossed(row.effect)], numbers, row.p_reported < measured.alpha))
    notes = []
    heads = ["F", "df", "p", "ηp²", "ηG²"]
    if is_corrected:
        heads[3:3] = ["ε", "Uncorrected p"]
        notes.append("Where ε is given, df and p are corrected by Greenhouse and Geisser's method.")
    if len(measured.anova_left_out):
        who = "; ".join(f"{row.subject} ({row.reason})" for row in measured.anova_left_out.itertuples())
        notes.append(f"Left out: {who}.")
    return Table("ANOVA", ["Effect"], heads, rows, " ".join(notes), is_open=True)


def follow_up_table(measured: Measured) -> Table:
    """Tabulate the follow-up tests of the significant effects."""
    significant = measured.anova["effect"][measured.anova["p_reported"] < measured.alpha]
    tests = measured.follow_up[measured.follow_up["effect"].isin(significant)]
    rows = [
        _test_row(measured, [apa.crossed(row.effect), f"{row.second} − {row.first}", apa.as_typed(row.at)], row)
        for row in tests.itertuples()
    ]
    note = (
        "Within each effect, p is corrected by Holm's method and the interval by Bonferroni's. Within participants, d "
        "is the mean difference over the differences' standard deviation."
    )
    return Table("Follow-up tests of the significant effects", ["Effect", "Levels", "At"], _heads(measured), rows, note)


def contrast_table(measured: Measured) -> Table:
    """Tabulate the tests of the contrasts."""
    rows = []
    for row in measured.contrasts.itertuples():
        tested = f"between groups: {apa.with_minus(row.groups)}" if row.groups else row.at
        rows.append(_test_row(measured, [contrast_label(row.contrast, measured.design), tested], row))
    note = (
        "p is corrected by Holm's method and the interval by Bonferroni's: the contrasts together, those in single "
        "regions together, and those between groups together."
    )
    if not measured.outcome.is_linear:
        note += " Against zero, the conditions' own values are tested, and not the measure of their difference wave."
    return Table("Contrasts", ["Contrast", ""], _heads(measured), rows, note)


def descriptive_table(measured: Measured) -> Table:
    """Tabulate each cell's mean and spread."""
    table = measured.descriptives
    group = table.columns[table.columns.get_loc("participants") - 1]
    labels = [*measured.places, group] if table[group].ne("").any() else list(measured.places)
    order = {name: index for index, name in enumerate([*measured.design.conditions, *measured.design.contrasts])}
    rows = []
    for row in table.sort_values(CONDITION, key=lambda names: names.map(order), kind="stable").to_dict("records"):
        texts = [apa.with_minus(row[CONDITION]), *(str(row[name]) or "all" for name in labels)]
        spread = [measured.number(row[name]) for name in ("mean", "sd", "sem")]
        rows.append(Row(texts, [str(row["participants"]), *spread, measured.interval(row["ci_low"], row["ci_high"])]))
    heads = ["n", _with_unit("M", measured), "SD", "SE", "95% CI"]
    return Table("Means", ["Condition", *map(apa.capitalized, labels)], heads, rows)


def _heads(measured: Measured) -> list[str]:
    interval = f"{apa.percent(1 - measured.alpha)} CI"
    return [
        "Trials" if measured.is_one_participant else "n",
        _with_unit("Difference", measured),
        interval,
        "t",
        "df",
        "p",
        "Uncorrected p",
        "d",
    ]


def _test_row(measured: Measured, texts: list[str], row: Any) -> Row:
    numbers = [
        str(measured.count(row)),
        measured.number(row.difference),
        measured.interval(row.ci_low_corrected, row.ci_high_corrected),
        apa.number(row.t),
        apa.degrees(row.df),
        apa.p_number(row.p_corrected),
        apa.p_number(row.p),
        apa.number(row.d),
    ]
    return Row(texts, numbers, row.p_corrected < measured.alpha)


def _with_unit(head: str, measured: Measured) -> str:
    return f"{head} ({measured.outcome.unit})" if measured.outcome.unit else head
