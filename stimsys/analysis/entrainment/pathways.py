"""How condition, arousal and coherence bear on one another: mixed models and mediation on single trials."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from stimsys.stats.mixed import Fit, fit_mixed, likelihood_ratio, mediate

_MODELS = {
    "null": (),
    "condition": ("condition",),
    "arousal": ("arousal",),
    "both": ("condition", "arousal"),
    "interaction": ("condition", "arousal", "interaction"),
}
# What is tested: the term, and the models without and with it.
_COMPARISONS = (
    ("condition", "null", "condition"),
    ("arousal", "null", "arousal"),
    ("condition, given arousal", "arousal", "both"),
    ("arousal, given condition", "condition", "both"),
    ("interaction", "both", "interaction"),
)
PATHS = (
    ("condition", "arousal", "coherence"),
    ("arousal", "condition", "coherence"),
    ("condition", "coherence", "arousal"),
    ("coherence", "condition", "arousal"),
)
"""Treatment, mediator and outcome, as in figure 5 of Wollman et al."""

_FEWEST_LEVELS = 5  # fewer say too little about a variance


def why_no_models(trials: pd.DataFrame) -> str | None:
    """Say why the models cannot be fitted to the rated `trials`, if they cannot."""
    if min(trials["subject"].nunique(), trials["pair"].nunique()) < _FEWEST_LEVELS:
        return f"they need rated trials of at least {_FEWEST_LEVELS} participants and {_FEWEST_LEVELS} pairs"
    arousal_levels = trials.groupby("condition")["arousal"].nunique()
    if len(arousal_levels) < 2 or (arousal_levels < 2).any():
        return "arousal does not vary within each condition"
    return None


def pathway_tables(
    trials: pd.DataFrame, conditions: Sequence[str], rng: np.random.Generator, *, draws: int
) -> dict[str, pd.DataFrame]:
    """Fit every model to `trials`, with crossed random intercepts for `subject` and `pair`."""
    variables = {name: trials[name].to_numpy(float) for name in ("coherence", "arousal")}
    variables["condition"] = trials["condition"].eq(conditions[1]).to_numpy(float)
    variables["interaction"] = variables["condition"] * variables["arousal"]
    groups = [trials[name].to_numpy() for name in ("subject", "pair")]

    fits = {
        name: fit_mixed(variables["coherence"], [variables[term] for term in terms], groups)
        for name, terms in _MODELS.items()
    }
    models = [(name, len(trials), fit.log_likelihood, fit.converged) for name, fit in fits.items()]
    return {
        "models": pd.DataFrame(models, columns=["model", "trials", "log_likelihood", "converged"]),
        "model_tests": _likelihood_ratio_tests(fits),
        "mediation": _mediation(variables, groups, rng, draws),
    }


def _likelihood_ratio_tests(fits: Mapping[str, Fit]) -> pd.DataFrame:
    rows = []
    for label, smaller, larger in _COMPARISONS:
        (added,) = set(_MODELS[larger]) - set(_MODELS[smaller])
        term = _MODELS[larger].index(added)
        fit = fits[larger]
        chi2, df, p = likelihood_ratio(fits[smaller], fit)
        rows.append((label, smaller, larger, fit.effects[term], fit.errors[term], chi2, df, p))
    return pd.DataFrame(rows, columns=["term", "without", "with", "slope", "error", "chi2", "df", "p"])


def _mediation(
    variables: Mapping[str, np.ndarray], groups: Sequence[np.ndarray], rng: np.random.Generator, draws: int
) -> pd.DataFrame:
    rows = []
    for treatment, mediator, outcome in PATHS:
        effects = mediate(variables[treatment], variables[mediator], variables[outcome], groups, rng, draws=draws)
        for name, effect in effects.items():
            rows.append((treatment, mediator, outcome, name, effect.estimate, effect.low, effect.high, effect.p))
    return pd.DataFrame(rows, columns=["treatment", "mediator", "outcome", "effect", "estimate", "low", "high", "p"])
