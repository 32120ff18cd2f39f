"""Linear mixed models with crossed random intercepts, their comparison, and mediation."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import mixedlm
import numpy as np
import pandas as pd
from scipy import stats


@dataclass(frozen=True)
class Fit:
    """A model fitted by maximum likelihood. Its arrays follow the predictors, without the intercept."""

    log_likelihood: float
    effects: np.ndarray
    covariance: np.ndarray
    converged: bool

    @property
    def errors(self) -> np.ndarray:
        """The standard errors of the effects."""
        return np.sqrt(np.diag(self.covariance))


@dataclass(frozen=True)
class Effect:
    """An estimate with its 95% interval and two-sided p-value."""

    estimate: float
    low: float
    high: float
    p: float


class LikelihoodRatio(NamedTuple):
    """The test of a model against a smaller one that is nested in it."""

    chi2: float
    df: int
    p: float


def fit_mixed(outcome: np.ndarray, predictors: Sequence[np.ndarray], groups: Sequence[np.ndarray]) -> Fit:
    """Regress `outcome` on `predictors`, with a random intercept for each of the `groups`.

    Variables are standardised for the optimiser, and the results are given in their own units.
    """
    scale = outcome.std()
    scales = np.array([predictor.std() for predictor in predictors])
    fixed = {f"x{index}": (each - each.mean()) / each.std() for index, each in enumerate(predictors)}
    random = {f"g{index}": pd.Categorical(group) for index, group in enumerate(groups)}
    formula = " + ".join(["y ~ 1", *fixed, *(f"(1 | {name})" for name in random)])
    variables = pd.DataFrame({"y": (outcome - outcome.mean()) / scale, **fixed, **random})
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(singular|converge)")  # a variance of 0 is a sound estimate
        model = mixedlm.lmer(formula, variables, REML=False)
    return Fit(
        log_likelihood=float(model.logLik()) - len(outcome) * float(np.log(scale)),
        effects=np.asarray(model.beta)[1:] * scale / scales,
        covariance=np.asarray(model.vcov())[1:, 1:] * np.outer(scale / scales, scale / scales),
        converged=bool(model.converged),
    )


def likelihood_ratio(smaller: Fit, larger: Fit) -> LikelihoodRatio:
    """Test nested models against each other."""
    chi2 = max(0.0, 2 * (larger.log_likelihood - smaller.log_likelihood))
    df = len(larger.effects) - len(smaller.effects)
    return LikelihoodRatio(chi2, df, float(stats.chi2.sf(chi2, df)))


def mediate(
    treatment: np.ndarray,
    mediator: np.ndarray,
    outcome: np.ndarray,
    groups: Sequence[np.ndarray],
    rng: np.random.Generator,
    *,
    draws: int,
) -> Mapping[str, Effect]:
    """Split the effect of one unit of `treatment` into the part through `mediator` (ACME) and the rest (ADE).

    Both models are linear with no interaction, so the ACME is the product of two slopes. Intervals come from drawing
    the slopes from their normal sampling distributions (Imai, Keele and Tingley, 2010).
    """
    first = fit_mixed(mediator, [treatment], groups)
    second = fit_mixed(outcome, [treatment, mediator], groups)
    a = rng.normal(first.effects[0], first.errors[0], draws)
    direct, b = rng.multivariate_normal(second.effects, second.covariance, draws, method="cholesky").T
    acme = first.effects[0] * second.effects[1]
    return {
        "ACME": _effect(acme, a * b),
        "ADE": _effect(second.effects[0], direct),
        "total": _effect(acme + second.effects[0], a * b + direct),
    }


def _effect(estimate: float, draws: np.ndarray) -> Effect:
    low, high = np.percentile(draws, [2.5, 97.5])
    beyond = min((draws <= 0).sum(), (draws >= 0).sum())
    p = min(1.0, 2 * float(beyond + 1) / (len(draws) + 1))
    return Effect(float(estimate), float(low), float(high), p)
