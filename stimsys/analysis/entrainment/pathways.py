"""How condition, arousal and coherence bear on one another: mixed models and mediation on single trials."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from stimsys.stats.mixed import fit_mixed, likelihood_ratio, mediate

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


def obstacle(trials: pd.DataFrame) -> str | None:
    """Say why the rated `trials` cannot carry the models, if they cannot."""
    if min(trials["subject"].nunique(), trials["pair"].nunique()) < _FEWEST_LEVELS:
        return f"they need rated trials of at least {_FEWEST_LEVELS} participants and {_FEWEST_LEVELS} pairs"
    if (trials.groupby("condition")["arousal"].nunique() < 2).any() or trials["condition"].nunique() < 2:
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
    tests = []
    for label, smaller, larger in _COMPARISONS:
        term = _MODELS[larger].index(label.split(",")[0])
        slope = fits[larger].effects[term], fits[larger].errors[term]
        tests.append((label, smaller, larger, *slope, *likelihood_ratio(fits[smaller], fits[larger])))
    effects = []
    for treatment, mediator, outcome in PATHS:
        found = mediate(variables[treatment], variables[mediator], variables[outcome], groups, rng, draws=draws)
        effects += [
            (treatment, mediator, outcome, name, each.estimate, each.low, each.high, each.p)
            for name, each in found.items()
        ]
    return {
        "models": pd.DataFrame(models, columns=["model", "trials", "log_likelihood", "converged"]),
        "model_tests": pd.DataFrame(tests, columns=["term", "without", "with", "slope", "error", "chi2", "df", "p"]),
        "mediation": pd.DataFrame(
            effects, columns=["treatment", "mediator", "outcome", "effect", "estimate", "low", "high", "p"]
        ),
    }
