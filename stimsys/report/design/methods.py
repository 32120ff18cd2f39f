"""The methods of a design and of its tests, written from the recipe and from what the tables show was done."""

from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from stimsys.base.wording import counted, plural
from stimsys.pipeline.design.contrasts import implied_contrasts
from stimsys.pipeline.design.design import CONDITION, Design
from stimsys.pipeline.design.recipe import DesignRecipe
from stimsys.pipeline.recipe import ClusterStatistics
from stimsys.report import text
from stimsys.report.design import apa
from stimsys.report.design.phrases import formula


def design_methods(design: Design, recipe: DesignRecipe, subjects: Sequence[str] | None = None) -> Iterator[str]:
    """Describe the factors, which trials count, the groups among the analysed `subjects`, and named contrasts."""
    yield _conditions(design)
    if recipe.where:
        yield f'Only trials that met the rule "{recipe.where}" were analysed.'
    for factor, levels in recipe.split.items():
        definitions = text.listed(f"{level} ({where})" for level, where in levels.items())
        yield f"For the factor {factor}, each participant's trials were divided into {definitions}."
    for factor in design.groups.between:
        cells = pd.Series(design.groups.cells[factor])
        sizes = (cells if subjects is None else cells[cells.index.isin(subjects)]).value_counts(sort=False)
        groups = text.listed(f"{group} (n = {size})" for group, size in sizes.items())
        yield f"The factor {factor} varied between participants: {groups}."
    if design.contrasts and design.contrasts != implied_contrasts(design):
        sums = "; ".join(f"{name} = {formula(weights, design)}" for name, weights in design.contrasts.items())
        yield f"The {'contrast was' if len(design.contrasts) == 1 else 'contrasts were'} defined as {sums}."


def measure_methods(
    tables: Mapping[str, pd.DataFrame], design: Design, alpha: float, *, across: str | None = "participants"
) -> Iterator[str]:
    """Describe the tests in the `tables` of `measure_tests`, or those `across` the "trials" of one participant."""
    anova, follow_up, contrasts = tables["anova"], tables["follow_up"], tables["contrasts"]
    if across == "trials":
        if len(anova) or len(contrasts):
            yield (
                "The tests ran across the participant's trials: analyses of variance with type III sums of squares, "
                "and two-sided Welch's t tests for follow-up tests and contrasts, with Cohen's d. Within each family, "
                "p-values were corrected by Holm's method and confidence intervals by Bonferroni's."
            )
        return
    if len(anova):
        yield from _anova(anova, tables["anova_left_out"], design, alpha)
    welch = " (Welch's between groups)" if design.groups.between else ""
    if len(follow_up):
        yield (
            f"Significant effects were followed up by two-sided t tests{welch} of a factor's levels in pairs, which "
            "for an interaction were made at each level of its other factors. Within each effect, p-values were "
            "corrected by Holm's method and confidence intervals by Bonferroni's."
        )
    if contrasts["p"].notna().any():
        together = ", with the same corrections over a measure's contrasts" if len(follow_up) else ""
        if not len(follow_up) and contrasts.groupby("measure").size().max() > 1:
            together = ", with Holm's correction over a measure's contrasts"
        yield (
            f"Each contrast was tested by a two-sided t test{welch} over all participants who had its "
            f"conditions{together}."
        )
    if len(follow_up) or contrasts["p"].notna().any():
        between = ", and Cohen's d between groups" if design.groups.between else ""
        yield f"The size of a difference is given as Cohen's dz within participants{between}."


def cluster_methods(
    tests: pd.DataFrame,
    settings: ClusterStatistics,
    design: Design,
    over: str = "channels and times",
    *,
    across: str = "participants",
) -> Iterator[str]:
    """Describe the tests in a `tests_table`, which control the error rate `over` something."""
    if tests.empty:
        return
    kinds = tests["kind"].value_counts(sort=False)
    nouns = {"contrast": "contrast", "interaction": "interaction", "condition": "condition", "groups": "group effect"}
    nouns["baseline"] = "baseline comparison"
    tested = text.listed(counted(count, nouns[kind]) for kind, count in kinds.items())
    has_f = tests["statistic"].eq("F").any()
    statistic = "t, or F for an effect with several degrees of freedom" if has_f else "t"
    yield (
        f"Cluster-based permutation tests (Maris and Oostenveld, 2007) of {tested} controlled the error rate over "
        f"{over}. Neighbouring points with a two-sided p < {apa.share(settings.cluster_alpha, 4).rstrip('0')} formed "
        f"clusters, whose mass was their summed {statistic}."
    )
    if across == "trials":
        yield f"Masses were compared with {text.span(tests['permutations'])} permutations or sign flips of the trials."
    else:
        yield from _shuffles(tests, across)
    if design.groups.covariates:
        yield "The cluster tests were not adjusted for covariates."
    if len(tests) > 1:
        yield f"Their p-values are also given with Bonferroni's correction for the {len(tests)} tests."


def _shuffles(tests: pd.DataFrame, across: str) -> Iterator[str]:
    for (is_between, are_unequal), own in tests.groupby([tests["kind"] == "groups", "unequal_groups"]):
        shuffles = "permutations of the groups, with Welch's statistic" if is_between else f"sign flips of {across}"
        if are_unequal:
            shuffles = "sign flips of the participants' deviations from their common mean, with Welch's statistic"
        count = text.span(own["permutations"])
        how = f"all {count} distinct" if own["exhaustive"].all() else f"{count} random"
        where = "Between groups" if is_between else f"Within {across}"
        yield f"{where}, masses were compared with {how} {shuffles}."


def _conditions(design: Design) -> str:
    conditions = design.conditions
    if len(conditions) == 1:
        return f"There was one condition, {conditions[0]}."
    factors = design.crossed_factors()
    if CONDITION in factors:
        return f"The {len(conditions)} conditions, which varied within participants, were {text.listed(conditions)}."
    described = [
        f"{apa.as_typed(factor)} ({', '.join(dict.fromkeys(levels.values()))})" for factor, levels in factors.items()
    ]
    if len(described) == 1:
        return f"The factor {described[0]} varied within participants."
    return f"The factors {text.listed(described)} were crossed within participants."


def _anova(anova: pd.DataFrame, left_out: pd.DataFrame, design: Design, alpha: float) -> Iterator[str]:
    each = "Each measure" if anova["measure"].nunique() > 1 else "The measure"
    squares = " with type III sums of squares" if design.groups.between or design.groups.covariates else ""
    yield f"{each} was submitted to an analysis of variance{squares}, at α = {apa.share(alpha, 4).rstrip('0')}."  # noqa: RUF001
    if covariates := design.groups.covariates:
        verb = "was" if len(covariates) == 1 else "were"
        yield f"The {plural(len(covariates), 'covariate')} {text.listed(covariates)} {verb} centred and adjusted for."
    if anova["corrected"].any():
        yield (
            "For effects with several degrees of freedom within participants, these were corrected by Greenhouse and "
            "Geisser's ε, whatever the outcome of Mauchly's test."
        )
    yield "Effect sizes are partial (ηp²) and generalized (ηG²) eta squared."
    if len(left_out):
        counts = left_out.groupby("measure", sort=False).size()
        yield (
            "A participant who lacked a value in any cell, or a group or covariate, was left out of that measure's "
            f"ANOVA and follow-up tests ({text.listed(f'{count} for {name}' for name, count in counts.items())})."
        )
