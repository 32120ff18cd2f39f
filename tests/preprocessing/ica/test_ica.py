import mne
import numpy as np
import pytest
from picard import picard

from stimsys import InputError
from stimsys.preprocessing.cache import Cache
from stimsys.preprocessing.ica import picard as ours
from stimsys.preprocessing.ica.decomposition import remove_artifacts
from stimsys.preprocessing.settings import Ica
from stimsys.simulation.participant.background import Background
from stimsys.simulation.participant.head import Head
from tests.support.recordings import SFREQ, simulated_eeg


@pytest.mark.parametrize("settings", [{}, {"eog": True}, {"channels": 64}])
def test_blinks_and_glances_go_and_the_back_of_the_head_stays(settings):
    raw, blinks = simulated_eeg(**settings)
    before = raw.get_data(["Fp1", "O1"])
    outcome = remove_artifacts(raw, Ica(), chosen=None, seed=0, cache=Cache())
    after = raw.get_data(["Fp1", "O1"])
    assert sorted(outcome.components.query("removed")["reason"]) == ["blinks", "eye movements"]
    assert abs(after[0, blinks].mean()) < 0.1 * before[0, blinks].mean()
    assert np.corrcoef(before[1], after[1])[0, 1] > 0.97


def test_with_the_eyes_still_nothing_is_removed():
    raw, _ = simulated_eeg()
    background = Background(Head(19), SFREQ, 50, np.random.default_rng(0), harsh=False)
    calm = mne.io.RawArray(np.concatenate([background.block(SFREQ) for _ in range(240)]).T, raw.info, verbose="error")
    outcome = remove_artifacts(calm.filter(0.5, 40, verbose="error"), Ica(), chosen=None, seed=0, cache=Cache())
    assert not outcome.components["removed"].any()


def test_without_positions_the_eog_alone_finds_the_blinks():
    raw, _ = simulated_eeg(eog=True)
    raw.set_montage(None)
    assert remove_artifacts(raw, Ica(), chosen=None, seed=0, cache=Cache()).components["removed"][0]


def test_a_choice_in_the_recipe_replaces_the_automatic_one():
    raw, _ = simulated_eeg(90)
    untouched = raw.get_data()
    assert not remove_artifacts(raw, Ica(), chosen=[], seed=0, cache=Cache()).components["removed"].any()
    np.testing.assert_allclose(raw.get_data(), untouched, atol=1e-12)
    assert remove_artifacts(raw.copy(), Ica(), chosen=[5], seed=0, cache=Cache()).components.query("removed")[
        "component"
    ].tolist() == [5]
    with pytest.raises(InputError, match="component 19, but they run from 0 to 18"):
        remove_artifacts(raw, Ica(), chosen=[19], seed=0, cache=Cache())


def test_an_average_reference_costs_one_component():
    raw, _ = simulated_eeg(90)
    assert (
        len(
            remove_artifacts(
                raw.set_eeg_reference(verbose="error"), Ica(), chosen=None, seed=0, cache=Cache()
            ).components
        )
        == 18
    )


@pytest.mark.parametrize(("count", "seed"), [(6, 0), (6, 1), (4, 2)])
def test_the_fit_is_that_of_python_picard(count, seed):
    rng = np.random.default_rng(seed)
    sources = np.vstack([rng.laplace(size=(3, 3001)), rng.uniform(-2, 2, (2, 3001)), rng.standard_t(3, (1, 3001))])
    data = 1e-5 * (rng.normal(size=(6, 6)) @ sources + 3)
    whitening, rotation, _ = picard(data, n_components=count, extended=True, tol=1e-4, random_state=seed)
    unmixing = ours.picard(data, count, seed, iterations=300, tolerance=1e-4)
    np.testing.assert_allclose(unmixing @ np.linalg.pinv(rotation @ whitening), np.eye(count), atol=0.005)
