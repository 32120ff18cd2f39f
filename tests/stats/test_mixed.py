import numpy as np
import pandas as pd
import pytest

from stimsys.stats.mixed import fit_mixed, likelihood_ratio, mediate

# lme4 1.1-31 on each `trials(number).to_csv(...)`, with REML = FALSE: the log-likelihoods of
#   y ~ 1 + (1|subject) + (1|pair)  and  y ~ condition + arousal + (1|subject) + (1|pair),
# and the second's slope and standard error for condition.
LME4 = {
    0: (3690.78686, 3777.61173, 1.275037e-03, 1.931426e-04),
    1: (3645.75066, 3724.17911, 8.872267e-04, 2.010324e-04),
    2: (3786.34739, 3873.82649, 6.721694e-04, 1.711689e-04),
    3: (3644.60589, 3751.22822, 1.057489e-03, 1.897438e-04),
    4: (3617.78516, 3706.26883, 9.464975e-04, 1.880734e-04),
    5: (3695.67141, 3787.16290, 1.001354e-03, 1.917984e-04),
    6: (3821.06519, 3916.40422, 8.540160e-04, 1.743437e-04),
    7: (3768.05456, 3846.63437, 6.419506e-04, 1.954320e-04),
    8: (3654.51621, 3760.73369, 1.208202e-03, 1.901321e-04),
    9: (3700.70313, 3774.16595, 1.058347e-03, 2.025993e-04),
    10: (3675.27662, 3776.83005, 1.142173e-03, 1.841929e-04),
    11: (3725.78921, 3831.27815, 9.888332e-04, 1.857668e-04),
}


def trials(number, *, a=4.0, b=2e-4, direct=1e-3):
    """Twenty people and 21 pairs, with some trials missing. The sets differ in their variances, down to none."""
    draw = np.random.RandomState(number)  # its numbers are promised never to change
    subject, pair, condition = (axis.ravel() for axis in np.mgrid[:20, :21, :2])
    arousal = (
        8 + a * condition + draw.normal(0, 1.5, 20)[subject] + draw.normal(0, 1, 21)[pair] + draw.normal(0, 2, 840)
    )
    by_subject, by_pair = (0.03, 0.002, 0, 0.0005)[number % 4], (0.001, 0, 0.0002)[number % 3]
    y = (
        0.1
        + direct * condition
        + b * arousal
        + draw.normal(0, by_subject, 20)[subject]
        + draw.normal(0, by_pair, 21)[pair]
    )
    table = pd.DataFrame({"subject": subject, "pair": pair, "condition": condition, "arousal": arousal})
    return table.assign(y=y + draw.normal(0, 0.002, 840))[draw.rand(840) > 0.05]


def columns(table, *names):
    return [table[name].to_numpy(float) for name in names]


@pytest.mark.parametrize("number", LME4)
def test_log_likelihoods_and_slopes_equal_lme4s(number):
    table = trials(number)
    y, groups = table["y"].to_numpy(), columns(table, "subject", "pair")
    null, full = fit_mixed(y, [], groups), fit_mixed(y, columns(table, "condition", "arousal"), groups)
    *likelihoods, slope, error = LME4[number]
    assert [null.log_likelihood, full.log_likelihood] == pytest.approx(likelihoods, abs=1e-3)
    assert (full.effects[0], full.errors[0]) == pytest.approx((slope, error), rel=1e-3)
    assert likelihood_ratio(null, full)[:2] == (pytest.approx(2 * np.diff(likelihoods)[0], abs=0.01), 2)


@pytest.mark.parametrize(("b", "direct"), [(3e-4, 0), (0, 1e-3), (3e-4, -1e-3)])
def test_mediation_recovers_planted_paths_and_its_intervals_cover_them(b, direct):
    found = []
    for number in range(40):
        table = trials(number, b=b, direct=direct)
        arguments = *columns(table, "condition", "arousal", "y"), columns(table, "subject", "pair")
        found.append(mediate(*arguments, np.random.default_rng(number), draws=1000))
    for name, planted in (("ACME", 4 * b), ("ADE", direct), ("total", 4 * b + direct)):
        effects = [each[name] for each in found]
        assert np.mean([effect.estimate for effect in effects]) == pytest.approx(planted, abs=1e-4)
        assert np.mean([effect.low < planted < effect.high for effect in effects]) >= 0.85
        assert all(
            (effect.p < 0.05) == (effect.low * effect.high > 0) for effect in effects if abs(effect.p - 0.05) > 0.01
        )
