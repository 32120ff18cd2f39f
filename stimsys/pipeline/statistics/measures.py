"""The tests of measures across participants. docs/methods/statistics.md describes the methods and the tables."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import stats

from stimsys.base.errors import quoted
from stimsys.base.wording import counted
from stimsys.pipeline.design.design import CONDITION, Design
from stimsys.pipeline.results import stack
from stimsys.pipeline.statistics import follow_up
from stimsys.pipeline.statistics.cells import Cells
from stimsys.stats.models.anova import MIXED_COLUMNS, mixed_anova
from stimsys.stats.models.between import BetweenModel, TTest
from stimsys.stats.models.unequal_spreads import unequal_spread_p
from stimsys.storage.columns import name_apart

ANOVA_COLUMNS = [*MIXED_COLUMNS, "participants", "corrected", "p_reported", "p_unequal_variances"]

_CONTRAST_COLUMNS = ["contrast", "at", "groups", *follow_up.TEST_COLUMNS]
_DESCRIPTIVES = ["participants", "mean", "sd", "sem", "ci_low", "ci_high"]


@dataclass(frozen=True)
class MeasureTests:
    """Tables by the names of their files, and what the report must warn of."""

    tables: dict[str, pd.DataFrame]
    """`anova`, `follow_up`, `contrasts`, `descriptives` and `anova_left_out`, each with a first column `measure`."""
    notes: list[str]


def measure_tests(
    measures: pd.DataFrame,
    design: Design,
    *,
    alpha: float = 0.05,
    places: Sequence[str] = ("region",),
    designs: Mapping[str, Design] | None = None,
) -> MeasureTests:
    """Test each measure in a long table of `subject`, `condition`, `measure` and `value`, which may be NaN.

    `places` are the columns, if the table has them, that are further factors within participants. A measure need not
    have rows for all conditions, and may have other groups in `designs`. Rows whose `condition` is a contrast are
    described, and compared between groups. The test of a contrast itself weighs the conditions' values, since the
    peak of a difference wave is above 0 even in noise.
    """
    parts: dict[str, dict[str, pd.DataFrame]] = {name: {} for name in _columns()}
    notes: list[str] = []
    for measure, rows in measures.groupby("measure", sort=False):
        own_design = (designs or {}).get(measure, design)
        own_places = [name for name in places if name in rows and rows[name].nunique() > 1]
        parts["descriptives"][measure] = _descriptives(rows, own_design, own_places)
        if rows["subject"].nunique() < 2:
            continue
        parts["contrasts"][measure] = contrast_tests(rows, own_design, own_places, alpha)
        cells = Cells.of(rows, own_design, own_places)
        if not (cells.levels or own_design.groups.between or own_design.groups.covariates):
            continue
        parts["anova_left_out"][measure] = pd.DataFrame(cells.left_out.items(), columns=["subject", "reason"])
        if obstacle := cells.obstacle():
            notes.append(f'The measure "{measure}" has no ANOVA: {obstacle}.')
            continue
        if cells.left_out:
            who = "; ".join(f"{subject} ({reason})" for subject, reason in cells.left_out.items())
            notes.append(f'The ANOVA of "{measure}" leaves out {counted(len(cells.left_out), "participant")}: {who}.')
        parts["anova"][measure] = anova_of(cells)
        notes += _spread_notes(measure, parts["anova"][measure], alpha)
        parts["follow_up"][measure] = follow_up.follow_up_tests(cells, alpha)
    return MeasureTests({name: stack(parts[name], "measure", others=own) for name, own in _columns().items()}, notes)


def anova_of(cells: Cells) -> pd.DataFrame:
    """Run the ANOVA. `p_reported` is corrected wherever sphericity could fail, as Mauchly's test often misses that."""
    model = cells.model()
    anova = mixed_anova(cells.values, list(cells.levels), model)
    is_corrected = anova["mauchly_w"].ne(1) & anova["epsilon"].lt(1 - 1e-12)
    reported = anova["p_greenhouse_geisser"].where(is_corrected, anova["p"])
    anova = anova.assign(participants=len(cells.values), corrected=is_corrected, p_reported=reported)
    if np.ptp(np.bincount(model.cells)) == 0:  # equal groups bear unequal variances
        return anova.assign(p_unequal_variances=np.nan)
    p = unequal_spread_p(cells.values, list(cells.levels), model)
    return anova.assign(p_unequal_variances=anova["effect"].map(p).astype(float))


def headline_p(anova: pd.DataFrame) -> pd.Series:
    """Give each effect the larger of its two p-values, so that no claim needs unequal groups to be alike in spread."""
    reported, unequal = (anova[name].astype(float) for name in ("p_reported", "p_unequal_variances"))
    return reported.mask(unequal > reported, unequal)


def _spread_notes(measure: str, anova: pd.DataFrame, alpha: float) -> Iterator[str]:
    doubtful = anova[anova["p_reported"].lt(alpha) & anova["p_unequal_variances"].ge(alpha)]
    if len(doubtful):
        yield (
            f'The groups differ in size, and the ANOVA\'s F assumes equal variances. For "{measure}", '
            f"{quoted(doubtful['effect'])} would not be significant without that assumption (p_unequal_variances in "
            "anova.tsv). Rely on that p-value, or on Welch's tests in follow_up.tsv."
        )


def wide_measures(measures: pd.DataFrame, design: Design, places: Sequence[str] = ("region",)) -> pd.DataFrame:
    """Give each participant one row, for JASP and SPSS: their columns of the participants' table, and every cell."""
    keys = ["measure", CONDITION, *(name for name in places if name in measures)]
    subjects = pd.Index(measures["subject"].unique(), name="subject")
    wide: dict[str, pd.Series] = {"subject": subjects.to_series()}
    for name, cells in design.groups.cells.items():
        wide[_variable_name([name], wide)] = pd.Series(cells, dtype=object).reindex(subjects)
    for key, rows in measures.groupby(keys, sort=False, dropna=False):
        parts = [str(part) for part in key if not pd.isna(part) and part != ""]
        wide[_variable_name(parts, wide)] = rows.set_index("subject")["value"].reindex(subjects)
    return pd.DataFrame(wide).reset_index(drop=True)


def _variable_name(parts: Sequence[str], taken: Mapping[str, object]) -> str:
    """Make a name that SPSS takes: it begins with a letter, has up to 64 bytes, and no other differs only in case."""
    text = "_".join(parts).replace(" - ", "_minus_")
    stem = "_".join("".join(letter if letter.isalnum() else " " for letter in text).split())
    if not stem[:1].isalpha():
        stem = f"v{stem}"
    stem = stem.encode()[:60].decode(errors="ignore").rstrip("_")
    lower = {name.lower() for name in taken}
    name = stem
    number = 1
    while name.lower() in lower:
        number += 1
        name = f"{stem}_{number}"
    return name


def _columns() -> dict[str, list[str]]:
    return {
        "anova": ANOVA_COLUMNS,
        "follow_up": follow_up.COLUMNS,
        "contrasts": _CONTRAST_COLUMNS,
        "descriptives": [CONDITION, "group", *_DESCRIPTIVES],
        "anova_left_out": ["subject", "reason"],
    }


def _descriptives(rows: pd.DataFrame, design: Design, places: Sequence[str]) -> pd.DataFrame:
    """Describe each cell over everybody, with an empty `group`, and then in each combination of groups."""
    between = design.groups.table(list(rows["subject"].unique()))[list(design.groups.between)].dropna()
    rows = rows[["subject", CONDITION, *places, "value"]]
    group = name_apart("group", places)
    parts = [rows.assign(**{group: ""})]
    if design.groups.between:
        names = between.astype(str).agg("/".join, axis=1)
        parts.append(rows.assign(**{group: rows["subject"].map(names)}).dropna(subset=group))
    values = pd.concat(parts).groupby([CONDITION, *places, group], sort=False)["value"]
    table = values.agg(participants="count", mean="mean", sd="std", sem="sem").reset_index()
    margin = table["sem"] * stats.t.isf(0.025, table["participants"] - 1)
    return table.assign(ci_low=table["mean"] - margin, ci_high=table["mean"] + margin)


def contrast_tests(rows: pd.DataFrame, design: Design, places: Sequence[str], alpha: float) -> pd.DataFrame:
    """Test each contrast against 0 over everybody who has its conditions, and then between groups.

    The tests over all places are corrected together, and so are those at single places, and those between groups.
    """
    values = rows.set_index(["subject", CONDITION, *places])["value"].unstack([CONDITION, *places])
    whole: list[_Row] = []
    single: list[_Row] = []
    between: list[_Row] = []
    for name, weights in design.contrasts.items():
        if not set(weights) <= set(rows[CONDITION]):
            continue
        scores = pd.DataFrame(sum(weight * values[condition] for condition, weight in weights.items()))
        whole.append(_against_zero(name, "", scores.mean(axis=1, skipna=False)))
        if places:
            single += [_against_zero(name, place_text(places, at), scores[at]) for at in scores]
        if name in set(rows[CONDITION]):
            scores = pd.DataFrame(values[name])
        between += _between_groups(name, scores.mean(axis=1, skipna=False), design)
    listed = []
    for family in (whole, single, between):
        columns = follow_up.family_columns([each.test for each in family], alpha)
        listed += [each.labels | own for each, own in zip(family, columns, strict=True)]
    return pd.DataFrame(listed, columns=_CONTRAST_COLUMNS)


@dataclass(frozen=True)
class _Row:
    labels: dict[str, object]
    test: TTest


def place_text(places: Sequence[str], at: object) -> str:
    """Name a level of each of the `places`."""
    levels = at if isinstance(at, tuple) else (at,)
    return ", ".join(f"{name} = {level}" for name, level in zip(places, levels, strict=True))


def _against_zero(contrast: str, at: str, scores: pd.Series) -> _Row:
    known = scores.dropna().to_numpy(float)
    test = TTest(np.nan, np.nan, np.nan, np.nan)
    if len(known):
        test = BetweenModel.of_one_group(len(known)).t_test(known, np.ones(1))
    return _Row({"contrast": contrast, "at": at, "groups": "", "participants": len(known)}, test)


def _between_groups(contrast: str, scores: pd.Series, design: Design) -> Iterator[_Row]:
    scores = scores.dropna()
    table = design.groups.table(list(scores.index))
    for factor in design.groups.between:
        for first, second in combinations(table[factor].cat.remove_unused_categories().cat.categories, 2):
            both = table.loc[table[factor].isin([first, second]), [factor]]
            model = BetweenModel.of(both)
            is_second = both[factor].eq(second).to_numpy()
            test = model.t_test(
                scores[both.index].to_numpy(float), model.mean_of(is_second) - model.mean_of(~is_second)
            )
            yield _Row(
                {"contrast": contrast, "at": "", "groups": f"{second} - {first}", "participants": len(both)}, test
            )
