import json
import shutil

import numpy as np
import pytest

import stimsys
from stimsys import InputError
from stimsys.analysis.entrainment.group import analyse_entrainment
from stimsys.analysis.entrainment.report import text
from stimsys.analysis.entrainment.report.view import EntrainmentView
from stimsys.analysis.table import load_recipe
from stimsys.pipeline.participants import Execution
from stimsys.pipeline.results import Results
from stimsys.preprocessing.blinks import project_out_blinks
from stimsys.storage.inputs import find_participants
from stimsys.storage.study.rows import UNDERRUN, LogEntry
from stimsys.storage.study.session import Session
from tests.support.lab import Lab, load_streams, read_tsv
from tests.support.recordings import oddball_raw, save, simulated_eeg
from tests.support.reruns import assert_rerun_cleans_nothing

SMALL = {"excerpts": 5, "duration": 4, "blocks": 1}


@pytest.fixture(scope="module")
def small_melodies(simulate_once):
    return simulate_once("melodies", "melodies", subjects=5, overrides=SMALL)


@pytest.fixture
def study(small_melodies, tmp_path):
    return shutil.copytree(small_melodies, tmp_path / "study")


def analyse(study, **overrides):
    return analyse_entrainment(find_participants([study]), load_recipe("entrainment", overrides), Execution())


def twenty(folder, **options):
    rig = Lab(folder).simulated_rig(sfreq=128)  # the rate that the analysis works at, which is quicker to simulate
    stimsys.simulate("melodies", folder / "study", subjects=20, seed=0, rig=rig, **options)
    return folder / "study"


@pytest.mark.long
def test_twenty_participants_give_a_fronto_central_cluster_at_5_hz(tmp_path):
    tables = stimsys.analyze(twenty(tmp_path), tmp_path / "out", recipe="entrainment")
    best = json.loads((tmp_path / "out" / "results.json").read_bytes())["clusters"][0]
    assert (best["p"] < 0.05, best["sign"], best["fmin"] <= 5 <= best["fmax"]) == (True, 1, True)
    assert best["p_pairs"] < 0.05
    means = tables["coherence"].pivot_table("coherence", ["channel", "frequency"], "condition")
    channel, frequency = (means["original"] - means["neutral"]).idxmax()
    assert (channel in {"Fz", "Cz"} & set(best["channels"]), abs(frequency - 5) <= 1) == (True, True)

    assert (tables["twins"][["envelope_r2", "spectrum_r2", "coherence"]].mean() >= [0.85, 0.96, 0.93]).all()
    assert tables["twins"][["melody_rate", "accompaniment_rate"]].max().max() <= 1.3
    assert (tables["tests"]["p"] < 0.05).all()
    assert tables["mediation"].groupby("region").size().to_dict() == {"cluster": 12, "fixed": 12}
    at_5_hz = tables["overall"].query("channel == 'Cz' and frequency == 5")
    assert at_5_hz["coherence"].mean() > 1.5 * at_5_hz["chance"].mean()
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert all(f"figure {number} of Wollman" in page for number in range(1, 6))


@pytest.mark.long
def test_twenty_null_participants_give_none(tmp_path):
    results = analyse(twenty(tmp_path, null=True))
    assert results.tables["significance"]["p_corrected"].min() >= 0.05
    arousal = results.tables["ratings"].query("question == 'arousal'").groupby("condition")["response"].mean()
    assert abs(arousal["original"] - arousal["neutral"]) < 1.5  # planted, it is 6; null studies have an SD of 0.45


def test_a_small_study_follows_the_envelope_and_has_the_papers_figures(small_melodies, tmp_path):
    tables = stimsys.analyze(small_melodies, tmp_path)
    at_5_hz = tables["overall"].query("channel == 'Cz' and frequency == 5")
    assert at_5_hz["coherence"].mean() > at_5_hz["chance"].mean()
    assert len(tables["mediation"].query("region == 'fixed'")) == 12
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(f"figure {number} of Wollman" in page for number in range(1, 6))
    assert (set(tables["model_tests"]["t_df"]), set(tables["rating_models"]["df"])) == ({4}, {4})
    assert "With 5 pairs, no cluster can be significant across pairs" in page
    assert "did not converge" not in page
    tables["model_tests"].loc[0, "simplified"] = True
    view = EntrainmentView(Results(tables, {}, {"sensors": "eeg"}, (), ()), load_recipe("entrainment", {}))
    assert 'the term "condition" in the fixed region, a mixed model did not converge' in text.caveats(view)[-1]


def test_the_published_method_is_named(small_melodies):
    published = {"statistics.method": "published"}
    view = EntrainmentView(analyse(small_melodies, **published), load_recipe("entrainment", published))
    assert "no random slopes" in text.methods(view)
    assert "t_df" not in view.tables["model_tests"]


def test_simulated_answers_are_in_the_table_and_in_the_recording(small_melodies):
    session = small_melodies / "sub-01" / "ses-01"
    responses, events = read_tsv(session / "responses.tsv"), read_tsv(session / "events.tsv")
    markers = load_streams(session / "run-01.xdf")["stimsys-responses"]
    assert [marker for (marker,) in markers["time_series"]] == (
        responses["question"] + "/" + responses["response"].astype(str)
    ).tolist()
    np.testing.assert_allclose(events["lsl_time"][1:], responses["lsl_time"][1:-1:2] + 2, atol=1e-5)


def test_missing_ratings_are_stated_and_an_underrun_takes_the_twin_too(study):
    session = Session(study / "sub-02" / "ses-01")
    path = session.folder / "responses.tsv"
    read_tsv(path).query("trial > 2").to_csv(path, sep="\t", index=False)
    session.append(LogEntry(1, session.events()["lsl_time"][4] + 1, 0.01, UNDERRUN, ""))
    results = analyse(study)
    assert "02: 2 of 10 trials have no arousal rating, and are left out of its tests." in results.warnings
    dropped = results.tables["trials"].query("dropped != ''")
    assert (sorted(dropped["dropped"]), dropped["pair"].nunique()) == (["audio underrun", "its twin is missing"], 1)
    assert set(results.tables["models"]["trials"]) == {results.tables["trial_coherence"]["arousal"].count()}


def test_without_any_ratings_coherence_is_still_reported(study, tmp_path, caplog):
    for path in study.glob("*/*/responses.tsv"):
        read_tsv(path)[:0].to_csv(path, sep="\t", index=False)
    tables = stimsys.analyze(study, tmp_path / "out", recipe="entrainment")
    assert len(tables["coherence"]) == 5 * 2 * 19 * 19
    assert "mediation" not in tables
    assert "mixed models and the mediation of the fixed region were skipped" in caplog.text


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table.assign(response=99), '"99" for arousal in trial 1 is not a step'),
        (lambda table: table.assign(response=7.9), "not a step"),
        (lambda table: table.iloc[[0, 0]], "second answer"),
    ],
)
def test_impossible_ratings_are_refused(study, change, message):
    path = study / "sub-01" / "ses-01" / "responses.tsv"
    change(read_tsv(path)).to_csv(path, sep="\t", index=False)
    with pytest.raises(InputError, match=message):
        analyse(study / "sub-01")


def test_blank_ratings_cut_recordings_and_mistyped_names_are_stated_and_the_rest_goes_on(study):
    path = study / "sub-01" / "ses-01" / "responses.tsv"
    read_tsv(path).assign(response="n/a", response_time="").to_csv(path, sep="\t", index=False)
    for subject, size in (("02", 60), ("03", 500_000)):
        path = study / f"sub-{subject}" / "ses-01" / "run-01.xdf"
        path.write_bytes(path.read_bytes()[:size])
    results = analyse(study, **{"statistics.arousal": "Arousal", "region.channels": "fz,Nope"})
    assert set(results.tables["coherence"]["subject"]) == {"01", "04", "05"}
    assert set(results.tables["ratings"]["subject"]) == {"02", "03", "04", "05"}
    assert set(results.tables["regions"]["channel"]) == {"Fz"}
    said = " ".join(results.warnings)
    assert said.count("Only the ratings count") == 2
    assert all(words in said for words in ("10 of 10 trials have no valence", 'Did you mean "arousal"', "data: Nope"))


def test_a_question_about_a_block_is_not_pinned_on_its_last_trial(tmp_path):
    overrides = {
        "excerpts": 2,
        "duration": 2,
        "blocks": 2,
        "questions": [{"name": "tired", "text": "?", "after": "block"}],
    }
    stimsys.simulate(
        "melodies", tmp_path / "study", subjects=2, rig=Lab(tmp_path).rig(simulation={}), overrides=overrides
    )
    responses = read_tsv(tmp_path / "study" / "sub-01" / "ses-01" / "responses.tsv")
    assert (responses["block"].tolist(), responses["condition"].count()) == ([1, 2], 0)
    assert analyse(tmp_path / "study").tables["tests"].empty


def test_one_participant_is_described_without_tests(small_melodies, tmp_path):
    tables = stimsys.analyze(small_melodies / "sub-01", tmp_path, recipe="entrainment", overrides={"blinks": "ica"})
    assert tables["tests"].empty
    assert tables["clusters"].empty
    assert tables["coherence"]["coherence"].between(0, 1).all()


def test_a_behavioural_study_gets_a_report_of_its_ratings(tmp_path):
    stimsys.simulate(
        "melodies", tmp_path / "study", subjects=8, seed=0, rig=Lab(tmp_path).rig(simulation={}), overrides=SMALL
    )
    tables = stimsys.analyze(tmp_path / "study", tmp_path / "out", recipe="entrainment")
    assert tables["tests"].query("measure == 'arousal' and test == 'Wilcoxon'")["p"].item() < 0.05
    assert "coherence" not in tables


def test_bad_input(study, small_study, tmp_path):
    with pytest.raises(InputError, match="sessions of the protocol melodies"):
        analyse(small_study)
    with pytest.raises(InputError, match="needs the sounds that were played"):
        analyse(save(oddball_raw(), tmp_path / "a_raw.fif"))
    with pytest.raises(InputError, match="aliasing"):
        analyse(study, **{"filter.high": 100})
    (study / "stimuli" / "neutral_02.wav").unlink()
    with pytest.raises(InputError, match=r"neutral_02\.wav is missing"):
        analyse(study)


@pytest.mark.parametrize("eog", [False, True])
def test_the_projection_removes_blinks(eog):
    raw, blinks = simulated_eeg(eog=eog)
    before = raw.get_data("Fp1")[0, blinks].mean()
    assert project_out_blinks(raw).components["blinks"].item() == pytest.approx(len(blinks), rel=0.25)
    assert abs(raw.get_data("Fp1")[0, blinks].mean()) < 0.1 * before


def test_generate_writes_a_page_with_every_pair_to_see_and_hear(tmp_path):
    plan = stimsys.generate("melodies", tmp_path, overrides=SMALL)
    page = (tmp_path / "validation.html").read_text(encoding="utf-8")
    assert all(f'src="stimuli/{stem}.wav"' in page for stem in plan["stimulus"])
    assert page.count("<img") == 1 + len(read_tsv(tmp_path / "twins.tsv")) == 6


def test_other_statistics_need_no_cleaning(small_melodies, tmp_path):
    changes = {"statistics.mismatches": 3, "statistics.arousal": "valence"}
    inputs = [small_melodies / "sub-01"]
    assert_rerun_cleans_nothing("entrainment", inputs, {"statistics.mismatches": 2}, changes, tmp_path)
