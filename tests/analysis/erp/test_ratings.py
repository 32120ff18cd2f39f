"""The ratings that follow each trial, as measures."""

import shutil

import numpy as np
import pandas as pd
import pytest

import stimsys
from stimsys.analysis.erp.group import analyse_erps
from stimsys.analysis.erp.measures.behaviour import answered_trials, behaviour_measures
from stimsys.analysis.erp.report.measures import all_measured, methods
from stimsys.analysis.table import load_recipe
from stimsys.pipeline.design.finding import find_design
from stimsys.report.design.paragraph import results_paragraph
from stimsys.storage.inputs import find_participants
from tests.support.designs import table_protocol
from tests.support.recordings import results_of

TABLE = "tone_hz,position,rating_norm\n300,first,2\n900,last,6"
SETTINGS = """factors = ["position"]
repeats = 5
practice = 1
pause = 0.3
questions = [{ name = "Liking", text = "?", steps = 9 }, { name = "tired", text = "?", after = "block" }]"""
QUICK = {"ica.enabled": False, "rejection.peak_to_peak_uv": False, "statistics.permutations": 100}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ratings")
    table_protocol(folder, TABLE, SETTINGS)
    stimsys.simulate(folder / "design.toml", folder / "study", subjects=1, seed=0)
    return folder / "study"


@pytest.fixture(scope="module")
def without_eeg(study, tmp_path_factory):
    return shutil.copytree(study, tmp_path_factory.mktemp("rated") / "study", ignore=shutil.ignore_patterns("*.xdf"))


def answers_in(study):
    rows = pd.read_csv(study / "sub-01" / "ses-01" / "responses.tsv", sep="\t")
    return rows.query("question == 'Liking' and block > 0")


def assert_means_of_the_answers(results, study):
    measures = results.tables["measures"]
    assert {name for name in measures["measure"] if "rating" in name} == {"rating_Liking"}
    ours = measures.query("measure == 'rating_Liking'").set_index("condition")["value"]
    theirs = answers_in(study).groupby("condition")["response"].mean()
    np.testing.assert_allclose(ours[["first", "last"]], theirs[["first", "last"]])


def test_ratings_are_a_measure_and_a_column_of_the_trials(study):
    results = results_of(analyse_erps, "erp", [study], QUICK | {"where": "rating_liking > 0"})
    assert_means_of_the_answers(results, study)
    assert results.tables["trials"]["rating_Liking"].tolist() == answers_in(study)["response"].tolist()


def test_ratings_need_no_eeg_and_are_not_selected_by_themselves(without_eeg):
    results = results_of(analyse_erps, "erp", [without_eeg], {"where": "rating_liking > median(rating_liking)"})
    assert_means_of_the_answers(results, without_eeg)
    recipe = load_recipe("erp")
    (measured,) = all_measured(results, recipe)
    assert results_paragraph(measured).startswith("The rating of Liking was")
    assert "The rating of Liking was the mean" in next(methods(results, recipe))


def test_ratings_that_make_the_conditions_are_not_tested(study):
    halves = {"low": "rating_liking <= median(rating_liking)", "high": "rating_liking > median(rating_liking)"}
    recipe = load_recipe("erp", {"split": {"liked": halves}})
    participants = find_participants([study])
    design = find_design(participants, recipe)
    answered = answered_trials(participants, {}, recipe, design)
    assert list(answered) == ["01"]
    assert behaviour_measures(answered, recipe, design) == []


def test_a_judgement_with_no_right_answer_gives_the_share_of_an_answer(tmp_path):
    table_protocol(tmp_path, TABLE, 'factors = ["position"]\nrepeats = 8\nresponse.keys = { f = "sad", j = "so glad" }')
    (session,) = stimsys.simulate(tmp_path / "design.toml", tmp_path / "study", subjects=1, seed=0)
    (session / "run-01.xdf").unlink()
    responses = pd.read_csv(session / "responses.tsv", sep="\t")
    responses["response"] = np.resize(["sad", "so glad", "sad"], len(responses))
    responses.to_csv(session / "responses.tsv", sep="\t", index=False, na_rep="n/a")
    expected = responses["response"].eq("sad").groupby(responses["condition"]).mean()

    results = results_of(analyse_erps, "erp", [tmp_path / "study"], {})
    measures = results.tables["measures"]
    assert set(measures["measure"]) == {"choice_sad", "response_time"}
    ours = measures.query("measure == 'choice_sad'").set_index("condition")["value"]
    np.testing.assert_allclose(ours[expected.index], expected)
    assert results_paragraph(all_measured(results, load_recipe("erp"))[0]).startswith('The share of "sad" answers')
