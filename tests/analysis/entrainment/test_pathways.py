import numpy as np
import pandas as pd
import pytest

from stimsys.analysis.entrainment.pathways import pathway_tables, why_no_models

CONDITIONS = ["neutral", "original"]


@pytest.fixture
def trials():
    """Originals raise arousal by 2 and coherence by 0.03, and each step of arousal raises coherence by 0.01."""
    rng = np.random.default_rng(0)
    subject, pair, condition = (axis.ravel() for axis in np.mgrid[:12, :12, :2])
    arousal = 2 * condition + rng.normal(0, 1, len(subject))
    intercepts = rng.normal(0, 0.02, 12)[subject] + rng.normal(0, 0.01, 12)[pair]
    coherence = 0.03 * condition + 0.01 * arousal + intercepts + rng.normal(0, 0.003, len(subject))
    names = np.array(CONDITIONS)[condition]
    return pd.DataFrame(
        {"subject": subject, "pair": pair, "condition": names, "arousal": arousal, "coherence": coherence}
    )


def test_each_row_holds_the_effect_that_it_names(trials):
    tables = pathway_tables(trials, CONDITIONS, np.random.default_rng(0), draws=1000)
    slopes = tables["model_tests"].set_index("term")["slope"]
    assert slopes["condition"] == pytest.approx(0.03 + 2 * 0.01, abs=0.004)
    assert slopes["condition, given arousal"] == pytest.approx(0.03, abs=0.002)
    assert slopes["arousal, given condition"] == pytest.approx(0.01, abs=0.001)
    assert slopes["interaction"] == pytest.approx(0, abs=0.002)
    effects = tables["mediation"].query("treatment == 'condition' and mediator == 'arousal'").set_index("effect")
    assert effects["estimate"][["ACME", "ADE"]].tolist() == pytest.approx([2 * 0.01, 0.03], abs=0.004)


def test_models_need_enough_participants_and_pairs_and_arousal_that_varies(trials):
    assert why_no_models(trials) is None
    assert "at least 5 participants" in why_no_models(trials.query("subject < 4"))
    assert "5 pairs" in why_no_models(trials.query("pair < 4"))
    assert "does not vary" in why_no_models(trials.assign(arousal=3.0))
    assert "does not vary" in why_no_models(trials.query("condition == 'neutral'"))
