import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from stimsys.analysis.trf.kernel_tests import kernel_test, kernel_test_notes
from stimsys.analysis.trf.partial import partial_kernels, partial_weights
from stimsys.analysis.trf.recipe import NOTE_ONSETS, TrfRecipe
from stimsys.analysis.trf.report.kernel_text import headline
from stimsys.stats.corrections import holm
from stimsys.stats.crossed import crossed_test, maximum_test, min_f_test

SEEDS = st.integers(0, 2**32 - 1)


@settings(max_examples=20)
@given(SEEDS, st.integers(0, 3))
def test_the_passages_shares_add_up_to_the_weight_of_least_squares(seed, covariates):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(3, 50, 5)) + rng.normal(size=(3, 50, 1))
    y = x @ rng.normal(size=(5, 2)) + rng.normal(size=(3, 50, 2))
    shares = partial_weights(x.mT @ x, x.mT @ y, np.array([3, 4]), np.arange(covariates))
    for number, column in enumerate((3, 4)):
        weights = np.linalg.lstsq(np.vstack(x)[:, [*range(covariates), column]], np.vstack(y))[0]
        assert shares.sum(axis=0)[number] == pytest.approx(weights[-1], abs=1e-3)


@settings(max_examples=10)
@given(SEEDS, st.integers(3, 7))
def test_with_one_lag_the_maximum_test_is_that_of_t(seed, count):
    maps = np.random.default_rng(seed).normal(0.7, 1, (count, 4))
    ours = maximum_test(maps[..., None], np.random.default_rng(0), permutations=100)
    signs = 1 - 2 * np.indices((2,) * count).reshape(count, -1).T
    largest = np.abs(stats.ttest_1samp(signs[..., None] * maps, 0, axis=1).statistic).max(axis=1)
    observed = np.abs(mne.stats.ttest_1samp_no_p(maps))
    assert ours.p[:, 0] == pytest.approx((largest[:, None] >= observed - 1e-9).mean(axis=0))


def test_min_f_and_holm_by_hand():
    by_participant, by_stimulus = np.array([[1.0], [2], [3]]), np.array([[0.0], [4]])  # F(1, 2) = 12 and F(1, 1) = 1
    assert min_f_test(by_participant, by_stimulus) == pytest.approx(stats.f.sf(12 / 13, 1, 13**2 / (12**2 / 1 + 1 / 2)))
    assert holm(np.array([0.04, 0.01, 0.03, 0.6])) == pytest.approx([0.09, 0.04, 0.09, 0.6])


@pytest.mark.parametrize(("between_people", "between_stimuli"), [(0, 0), (0, 1), (1, 0), (1, 1)])
def test_effects_that_vary_about_zero_are_no_finding(between_people, between_stimuli):
    rng = np.random.default_rng(0)
    found = []
    for _ in range(300):
        maps = rng.normal(0, 0.3, (12, 12, 2, 5))
        maps[..., 2] += between_people * rng.normal(size=(12, 1, 1)) + between_stimuli * rng.normal(size=(12, 1))
        test = crossed_test(maps.mean(axis=1), maps.mean(axis=0), rng, permutations=200)
        found.append((test.p.min() < 0.05, test.participants.p.min() < 0.05))
    crossed, across_participants = np.sum(found, axis=0)
    most_by_chance = stats.binom.isf(0.01, 300, 0.05)
    assert crossed <= most_by_chance
    assert (across_participants > most_by_chance) == bool(between_stimuli)


def kernels(*, own_response, notes_on_beats_only=False):
    """Eight people hear three pieces. Notes evoke a dip at 125 ms, and mostly fall on beats."""
    recipe = TrfRecipe.model_validate(
        {"trials": {"sfreq": 32}, "models": {"envelope": ["envelope"], "beat": ["envelope", "beat"]}}
        | {"comparisons": {"beat": ["envelope", "beat"]}, "control": {"draws": 0}}
    )
    rng = np.random.default_rng(0)
    features, responses = {}, []
    for piece in "abc":
        beats = (np.arange(960) % rng.integers(22, 27) == 0).astype(float)
        notes = beats if notes_on_beats_only else beats * (rng.random(960) < 0.7) + (rng.random(960) < 0.02)
        columns = {"envelope": rng.random(960), "beat": beats, NOTE_ONSETS: notes}
        features[piece] = pd.DataFrame({(name, name): values for name, values in columns.items()})
        responses.append(own_response * np.roll(beats, 8) - 5 * np.roll(notes, 4))
    trials = pd.DataFrame({"piece": list("abc"), "first": 0, "stop": 960, "dropped": ""})
    people = []
    for _ in range(8):
        eeg = mne.filter.filter_data(responses + rng.normal(size=(3, 960)), 32, 1, 8, verbose="error")
        people.append(partial_kernels(trials, eeg[..., None], features, recipe)["beat"])
    return kernel_test(people, rng, permutations=1000), recipe


def test_a_beat_is_found_by_its_own_response_and_not_by_that_to_its_notes():
    planted, recipe = kernels(own_response=1)
    assert (planted.p < 0.05, planted.passages) == (True, 12)
    assert recipe.kernel_lags[planted.test.participants.z.argmax()] == 8
    assert kernels(own_response=0)[0].p > 0.05


def test_a_beat_that_is_only_its_notes_cannot_be_found_and_a_note_says_so():
    tested, recipe = kernels(own_response=1, notes_on_beats_only=True)
    assert tested.p == 1
    assert "is fully predicted by envelope, note onsets" in kernel_test_notes({"beat": tested}, recipe)[0]


def test_each_feature_is_adjusted_for_what_could_pass_for_it():
    assert {name: set(test.covariates) for name, test in TrfRecipe().kernel_tests.items()} == {
        "envelope": set(),
        "beat": {"envelope", NOTE_ONSETS, "key_clarity", "tonal_stability"},
        "meter": {"envelope", NOTE_ONSETS, "beat", "key_clarity", "tonal_stability"},
        "key_clarity": {"envelope", NOTE_ONSETS, "meter", "tonal_stability"},
        "tonal_stability": {"envelope", NOTE_ONSETS, "meter", "key_clarity"},
    }
    assert NOTE_ONSETS not in TrfRecipe.model_validate({"control": {"note_onsets": False}}).extracted
    assert TrfRecipe.model_validate({"control": {"kernel_test": False}}).kernel_tests == {}


def test_the_headline_claims_only_what_survives_the_correction():
    p = np.array([0.004, 0.04, 0.5])
    tests = pd.DataFrame({"comparison": ["beat", "key_clarity", "meter"], "p": p, "p_holm": holm(p)})
    assert headline(tests, 9, "EEG", 0.05) == (
        "In 9 participants, the EEG varies with beat, but not with meter. "
        "The correction for 3 comparisons leaves key clarity in doubt."
    )
