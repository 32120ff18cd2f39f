import mne
import numpy as np
import pytest

from stimsys.base.errors import InputError
from stimsys.pipeline.design.finding import find_design
from stimsys.pipeline.epoching.advice import NO_RESPONSE
from stimsys.pipeline.epoching.cutting import clean_trials
from stimsys.pipeline.epoching.recipe import EpochsRecipe
from stimsys.preprocessing.cache import Cache
from stimsys.storage.inputs import find_participants

TONES = np.arange(1, 13) * 200
RESPONSES = np.delete(TONES + 30 + 5 * np.arange(12), 4)
UNTOUCHED = {"filter": {"low": False, "high": False}, "ica": {"enabled": False}, "bad_channels": {"find": False}}


@pytest.fixture
def raw(tmp_path):
    data = np.random.default_rng(0).normal(0, 1e-5, (2, 2700))
    raw = mne.io.RawArray(data, mne.create_info(["Fz", "Cz"], 100, "eeg"), verbose="error")
    labels = [*"abc" * 4, *["press"] * len(RESPONSES)]
    raw.set_annotations(mne.Annotations(np.concatenate([TONES, RESPONSES]) / 100, 0, labels))
    raw.save(tmp_path / "one_raw.fif", fmt="double", verbose="error")
    return raw


def trials_of(folder, **settings):
    recipe = EpochsRecipe(analysis="erp", title="", **UNTOUCHED, **settings)
    participants = find_participants([folder / "one_raw.fif"])
    return clean_trials(participants[0], recipe, find_design(participants, recipe), Cache())


def by_mne(raw, samples, tmin=-0.2, tmax=0.8):
    events = np.column_stack([samples, 0 * samples, 0 * samples + 1])
    return mne.Epochs(raw, events, tmin=tmin, tmax=tmax, baseline=(-0.2, 0), verbose="error").load_data().get_data()


def test_epochs_and_their_margins_are_mnes(raw, tmp_path):
    trials = trials_of(tmp_path)
    assert set(trials.table["condition"]) == {"a", "b", "c", "press"}
    np.testing.assert_allclose(trials.average("b").data, by_mne(raw, TONES[1::3]).mean(axis=0), atol=1e-18)
    np.testing.assert_allclose(trials.data(trials.kept("b"), 50), by_mne(raw, TONES[1::3], -0.7, 1.3), atol=1e-18)


def test_epochs_are_locked_to_responses_and_chosen_by_their_times(raw, tmp_path):
    epoch = {"lock": "response", "responses": ["press"]}
    trials = trials_of(tmp_path, conditions={"tone": ["a", "b", "c"]}, epoch=epoch)
    assert trials.table["dropped"][4] == NO_RESPONSE
    np.testing.assert_allclose(trials.data(trials.kept()), by_mne(raw, RESPONSES), atol=1e-18)
    quick = trials_of(tmp_path, conditions={"tone": ["a", "b", "c"]}, epoch=epoch, where="response_time < 0.42")
    assert quick.kept().tolist() == [0, 1, 2]


def test_an_empty_condition_is_given_up_while_others_can_be_compared(raw, tmp_path):
    conditions = {name: [name] for name in "abc"}
    trials = trials_of(tmp_path, conditions=conditions, where="label != c or onset < 7")
    assert [len(trials.kept(name)) for name in "abc"] == [4, 4, 0]
    assert any('Only 1 of 4 "c" trials are left' in note for note in trials.notes)
    with pytest.raises(InputError, match="Check where and split"):
        trials_of(tmp_path, conditions=conditions, where="label == a")


def test_an_events_table_gives_the_trials_its_columns(raw, tmp_path):
    rows = [f"{sample / 100}\t0\ttone\t{number % 4}" for number, sample in enumerate(TONES)]
    (tmp_path / "one_raw_events.tsv").write_text("\n".join(["onset\tduration\ttrial_type\tvoices", *rows]))
    assert trials_of(tmp_path, where="voices >= 3").kept().tolist() == [3, 7, 11]


@pytest.mark.parametrize("is_epoched", [False, True])
def test_trials_know_from_which_of_the_joined_files_they_come(raw, tmp_path, is_epoched):
    paths = [tmp_path / f"run{run}{'-epo' if is_epoched else '_raw'}.fif" for run in (1, 2)]
    raw.annotations.append(13.5, 0, "EDGE gap")
    for path in paths:
        content = mne.Epochs(raw, tmin=-0.2, tmax=0.8, verbose="error") if is_epoched else raw
        content.save(path, verbose="error")
    recipe = EpochsRecipe(analysis="erp", title="", conditions={"a": "a", "b": "b"}, **UNTOUCHED)
    participants = find_participants(paths, subject="one")
    trials = clean_trials(participants[0], recipe, find_design(participants, recipe), Cache())
    assert trials.runs.tolist() == [0] * 8 + [1] * 8
