"""The statistics of Haumann et al. (2021), from tables of amplitudes and of onsets."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import sparse, stats

from stimsys.acoustics.increases import FAST, FEATURES, SLOW
from stimsys.analysis.onsets.moments import GROUP, PICKER, POOLED, SLOWEST
from stimsys.analysis.onsets.recipe import OnsetsRecipe
from stimsys.pipeline.results import stack
from stimsys.stats.anova import COLUMNS, SPHERICITY, factorial_anova, post_hoc, repeated_anova

ALL_SECTIONS = "mean of the sections"
MEASURE = ["sensors", "method", "section", "component"]
"""The columns that name one ANOVA."""

_POST_HOC = list(post_hoc({}, paired=True))


def t_tests(amplitudes: pd.DataFrame) -> pd.DataFrame:
    """Test each amplitude against 0. Combined gradiometers are never below 0, and so are not tested.

    Bonferroni's correction runs over the `family`: all tests of the slowest onsets, or else all of one method.
    """
    by = ["sensors", *GROUP, "component", "hemisphere", "unit"]
    table = (
        amplitudes.groupby(by, sort=False)["amplitude"].agg(participants="size", mean="mean", sem="sem").reset_index()
    )
    is_tested = table["sensors"].ne("grad") & table["sem"].gt(0)
    table["t"] = table["mean"] / table["sem"].where(is_tested)
    table["p"] = 2 * stats.t.sf(table["t"].abs(), (table["participants"] - 1).where(is_tested))
    table["family"] = table["p"].groupby([table["method"], table["rate"] == SLOWEST]).transform("count")
    return table.assign(p_corrected=(table["p"] * table["family"]).clip(upper=1))


def with_all_sections(amplitudes: pd.DataFrame) -> pd.DataFrame:
    """Add each participant's mean over the sections, if there are several. One test of that is the most sensitive.

    A section counts only where it has every bin, or else a difference between sections would pass for one of rate.
    """
    binned = amplitudes[amplitudes["method"].ne(PICKER) & amplitudes["rate"].ne(SLOWEST)]
    if amplitudes["section"][amplitudes["method"] != PICKER].nunique() < 2:
        return amplitudes
    bins = binned.groupby(["sensors", "subject", "method", "section"])["rate"].transform("nunique")
    by = ["sensors", "subject", "method", "rate", "component", "hemisphere", "unit"]
    means = binned[bins == binned["rate"].nunique()].groupby(by, sort=False, as_index=False)["amplitude"].mean()
    return pd.concat([means.assign(section=ALL_SECTIONS, feature=""), amplitudes])


def rate_anovas(amplitudes: pd.DataFrame, levels: Sequence[str], alpha: float) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Test event rate, with feature and hemisphere where there are two, and compare the `levels` of rate in pairs.

    `p_reported` has Greenhouse and Geisser's correction unless Mauchly's test could be made and found nothing.
    """
    anovas, pairs = {}, {}
    for key, rows in amplitudes[amplitudes["rate"].isin(levels)].groupby(MEASURE, sort=False):
        factors = ["rate", *(name for name in ("feature", "hemisphere") if rows[name].nunique() > 1)]
        rates, values = _complete_cells(rows, factors, levels)
        if len(values) > 1 and len(rates) > 1:
            anovas[key] = repeated_anova(values, factors).assign(participants=len(values))
            margins = values.reshape(len(values), len(rates), -1).mean(axis=-1)
            pairs[key] = _quietly_compared(dict(zip(rates, margins.T, strict=True)), paired=True)
    anova = stack(anovas, MEASURE, others=[*COLUMNS, *SPHERICITY, "participants"])
    anova["corrected"] = ~(anova["mauchly_p"] >= alpha)
    anova["p_reported"] = anova["p_greenhouse_geisser"].where(anova["corrected"], anova["p"])
    return anova, stack(pairs, MEASURE, others=_POST_HOC)


def feature_anovas(onsets: pd.DataFrame, recipe: OnsetsRecipe) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Test the sound before the onsets of each piece against their bin of event rate and their section."""
    anovas, pairs = {}, {}
    binned = onsets[onsets["bin"] != ""].assign(**{"piece": POOLED} if recipe.onsets.pool else {})
    for piece, rows in binned.drop(columns="rate").rename(columns={"bin": "rate"}).groupby("piece", sort=False):
        cells = pd.crosstab(rows["rate"], rows["section"])
        cells = cells.loc[:, (cells > 1).sum() > 1]
        rates = [name for name in recipe.onsets.bins if name in cells.index and (cells.loc[name] > 1).all()]
        if len(rates) < 2 or cells.empty:
            continue
        rows = rows[rows["rate"].isin(rates) & rows["section"].isin(cells.columns)]
        for feature in FEATURES:
            values = rows[f"{feature}_before"].to_numpy()
            anovas[piece, feature] = factorial_anova(values, rows[["rate", "section"][: cells.shape[1]]])
            pairs[piece, feature] = _quietly_compared(
                {name: values[rows["rate"] == name] for name in rates}, paired=False
            )
    return stack(anovas, ["piece", "feature"], others=COLUMNS), stack(pairs, ["piece", "feature"], others=_POST_HOC)


def density_tests(triggers: pd.DataFrame) -> pd.DataFrame:
    """Check for each piece that the picker's fast triggers lie among more onsets than its slow ones."""
    tests = {}
    for piece, rows in triggers.groupby("piece", sort=False):
        samples = {name: rows["event_density"][rows["set"] == name].to_numpy() for name in (SLOW, FAST)}
        if min(map(len, samples.values())) > 1:
            means = {f"{name}_density": each.mean() for name, each in samples.items()}
            tests[piece] = _quietly_compared(samples, paired=False).assign(**means)
    columns = ["slow_density", "fast_density", "t", "df", "p"]
    return stack(tests, ["piece"], others=columns)[["piece", *columns]]


def chance_level(at_random: np.ndarray, channels: Sequence[str], recipe: OnsetsRecipe) -> pd.DataFrame:
    """Give the `share` of t-tests that are significant after random moments, alone and averaged as triggers are.

    `at_random` has the shape (participants, moments, channels), with NaN where a trial was dropped.
    """
    moments, draws, tables = at_random.shape[1], recipe.statistics.draws, []
    rng, count = np.random.default_rng([recipe.seed, 1]), min(recipe.triggers.count, moments)
    drawn = np.array([rng.choice(moments, count, replace=False) for _ in range(draws)])
    sets = sparse.csr_array((np.ones(drawn.size), drawn.ravel(), count * np.arange(draws + 1)), (draws, moments))
    for triggers, members in {count: sets, 1: sparse.eye_array(moments)}.items():
        people, sums, squares = np.zeros((3, members.shape[0], len(channels)))
        for values in at_random.astype(float):
            trials = members @ np.isfinite(values)
            means = members @ np.nan_to_num(values) / np.maximum(trials, 1)
            people, sums, squares = people + (trials > 0), sums + means, squares + means**2
        critical = stats.t.isf(recipe.statistics.alpha / 2, np.arange(-1, len(at_random)))[people.astype(int)]
        tests = (people > 1).sum(axis=0)
        significant = (sums**2 * (people - 1) > critical**2 * (people * squares - sums**2)).sum(axis=0)
        shares = significant / np.where(tests, tests, np.nan)
        tables.append(pd.DataFrame({"triggers": triggers, "channel": channels, "tests": tests, "share": shares}))
    return pd.concat(tables[::-1], ignore_index=True)


def _complete_cells(rows: pd.DataFrame, factors: list[str], levels: Sequence[str]) -> tuple[list[str], np.ndarray]:
    """Keep the rates that most participants have in every cell, and then the participants who have all of those."""
    others = [rows[name].unique() for name in factors[1:]]
    cells = pd.MultiIndex.from_product([rows["subject"].unique(), levels, *others])
    values = rows.set_index(["subject", *factors])["amplitude"].reindex(cells).to_numpy().reshape(cells.levshape)
    is_whole = np.isfinite(values).reshape(*values.shape[:2], -1).all(axis=-1)
    kept = is_whole.mean(axis=0) > 0.5
    return np.array(levels)[kept].tolist(), values[is_whole[:, kept].all(axis=1)][:, kept]


def _quietly_compared(samples: dict[str, np.ndarray], *, paired: bool) -> pd.DataFrame:
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # silence before onsets does not vary
        return post_hoc(samples, paired=paired)
