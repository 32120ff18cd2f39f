import json
import shutil
from functools import partial

import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import stimsys
from stimsys.analysis.phrases.events import reference_times
from stimsys.analysis.phrases.group import analyse_phrases
from stimsys.analysis.phrases.recipe import PhrasesRecipe, RankStatistics
from stimsys.analysis.phrases.regions import region_weights
from stimsys.analysis.phrases.statistics import compare
from stimsys.analysis.phrases.windows import cut_windows
from stimsys.preprocessing.cache import Cache
from tests.support.music import irregular, write_plucks
from tests.support.recordings import CHANNELS, phrases_tables, results_of, save
from tests.support.reruns import assert_rerun_cleans_nothing

SFREQ, LENGTH, START = 400, 60.0, 3.0
NOTES = irregular(LENGTH, 0.9)
BOUNDARIES = NOTES[3::6]
CONTACTS = {"LA1": "ctx-lh-superiortemporal", "LA2": "ctx-lh-superiortemporal", "LA3": "Left-Cerebral-White-Matter"}
CONTACTS |= {"RB1": "ctx-rh-insula", "RB2": "ctx-rh-insula", "RC1": "Right-Amygdala", "RC2": "Right-Amygdala"}
PIECE = {"pieces.k.audio": "k.wav", "pieces.k.event": "11", "pieces.k.phrases": "bounds.txt"}
FOREIGN = PIECE | {"reference": "recorded", "statistics.permutations": 200, "bad_channels.find": False}


def recorded(channels, kind, to_notes, to_phrases):
    """Noise, with a bump 200 ms after each note in some channels, and a dip 400 ms after each boundary in others."""
    times = np.arange(round((LENGTH + 2 * START) * SFREQ)) / SFREQ
    data = np.random.default_rng(0).normal(0, 10e-6, (len(channels), len(times)))
    for rows, moments, height in ((to_notes, NOTES + 0.2, 30e-6), (to_phrases, BOUNDARIES + 0.4, -30e-6)):
        data[rows] += height * np.exp(-0.5 * ((times[:, None] - START - moments) / 0.04) ** 2).sum(axis=1)
    raw = mne.io.RawArray(data, mne.create_info(list(channels), SFREQ, kind), verbose="error")
    return raw.set_annotations(mne.Annotations([START, START + BOUNDARIES[0]], 0, ["11", "spike"]))


@pytest.fixture
def clinic(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_plucks("k.wav", NOTES, LENGTH, rate=16_000)
    np.savetxt("bounds.txt", BOUNDARIES, "%.3f")
    table = pd.DataFrame({"name": CONTACTS.keys(), "region": CONTACTS.values()})
    table.to_csv("electrodes.tsv", sep="\t", index=False)
    return save(recorded(CONTACTS, "seeg", [0, 1], [3]), tmp_path / "p1_raw.fif")


def strongest(tables, comparison):
    clusters = tables["clusters"].query("comparison == @comparison and p_over_regions <= 0.05")
    return clusters.loc[clusters["z"].abs().groupby(clusters["region"]).idxmax()].set_index("region")


def test_planted_differences_are_found_in_their_regions_at_their_times(clinic):
    tables = stimsys.analyze(clinic, "out", recipe="phrases", overrides=FOREIGN)
    notes, phrases = (strongest(tables, each) for each in ("notes against reference", "phrases against notes"))
    assert (set(notes.index), set(phrases.index)) == ({"superiortemporal", "lateral temporal"}, {"insula"})
    assert (notes["z"].min() > 0, (notes["tmin"] < 0.2).all(), (notes["tmax"] > 0.2).all()) == (True, True, True)
    assert (phrases["z"].item() < 0, phrases["tmin"].item() < 0.4 < phrases["tmax"].item()) == (True, True)
    wave = tables["erp"].query("condition == 'notes' and region == 'superiortemporal'").set_index("time")
    assert wave["amplitude_uv"].idxmax() == pytest.approx(0.2, abs=0.02)
    assert "no region in the grey matter, and are left out: LA3" in (clinic.parent / "out/report.html").read_text(
        "utf-8"
    )


def test_a_rhythm_on_the_beat_misleads_only_the_published_test(clinic):
    beats = np.arange(1, LENGTH - 1, 0.5)
    write_plucks("k.wav", beats, LENGTH, rate=16_000)
    raw = recorded(CONTACTS, "seeg", [], [])
    raw.apply_function(lambda noise: noise + 10e-6 * np.sin(2 * np.pi * 9 * raw.times))
    np.savetxt("bounds.txt", beats[4::12], "%.3f")
    path = save(raw, clinic.with_name("rhythm_raw.fif"))
    shifted, shuffled = (
        phrases_tables(path, **FOREIGN, **{"statistics.method": method})["summary"]
        for method in ("shifts", "published")
    )
    assert shuffled.query("comparison == 'phrases against notes'")["significant"].all()
    assert shifted["p_corrected"].min() > 0.05


def test_each_playing_is_a_passage_that_holds_its_windows_and_no_bad_stretch():
    times = np.arange(40 * SFREQ) / SFREQ
    raw = mne.io.RawArray(np.sin(times**2 / 9)[None], mne.create_info(["A1"], SFREQ, "seeg"), 1000, verbose="error")
    raw.set_annotations(mne.Annotations([7], [1], ["BAD_noise"]))
    onsets = np.array([2, 5, 7.5, 10, 22, 25, 27.5, 30])
    placed = pd.DataFrame({"moment": [0, 1, 2, 3] * 2, "onset": onsets % 20, "sample": (onsets * SFREQ).astype(int)})
    placed = placed.assign(piece="k", kind="notes", dropped="")
    weights = pd.DataFrame({"A1": [1.0]})
    windows = cut_windows(raw, weights, placed, pd.DataFrame({"onset": [23.5], "end": [23.7]}), PhrasesRecipe())
    assert [each.usable for each in windows.passages] == pytest.approx([1 - 1 / 8.8, 1 - 0.4 / 8.8], abs=0.002)
    lags = np.arange(len(windows.times))
    scores = np.concatenate([each.scores[0, each.starts["notes"][:, None] + lags] for each in windows.passages])
    for own, window in zip(scores, windows.kept_uv("notes")[:, 0], strict=True):
        assert stats.spearmanr(own, window).statistic > 0.999


def test_a_bipolar_reference_keeps_only_what_differs_between_neighbours(clinic):
    tables = phrases_tables(clinic, **FOREIGN | {"reference": "bipolar"})
    assert strongest(tables, "notes against reference").empty
    assert strongest(tables, "phrases against notes").index.tolist() == ["insula"]


def test_the_recipe_runs_on_scalp_eeg_with_groups_of_channels(clinic):
    scalp = save(recorded(CHANNELS, "eeg", [5, 6, 7], [9]), clinic.with_name("scalp_raw.fif"))
    tables = phrases_tables(scalp, **FOREIGN | {"ica.enabled": False, "groups": {"middle": ["C*"], "back": ["Oz"]}})
    assert strongest(tables, "notes against reference").index.tolist() == ["middle"]
    assert strongest(tables, "phrases against notes").index.tolist() == ["back"]


def test_a_corrected_boundary_is_not_served_from_the_cache(clinic):
    run = partial(results_of, analyse_phrases, "phrases", [clinic], FOREIGN, Cache(clinic.parent / "cache"))
    run()
    np.savetxt("bounds.txt", moved := BOUNDARIES + 0.02 * (np.arange(len(BOUNDARIES)) == 5), "%.3f")
    assert run().tables["trials"].query("condition == 'phrases'")["position"].tolist() == pytest.approx(
        moved, abs=0.001
    )


def test_contacts_that_a_file_calls_eeg_need_only_groups(clinic):
    clinic.with_name("electrodes.tsv").write_text("name\tx\ty\tz\nLA1\t10\t20\t30\n")
    untyped = save(recorded(CONTACTS, "eeg", [0, 1], [3]), clinic.with_name("p2_raw.fif"))
    tables = phrases_tables(clinic, untyped, **FOREIGN | {"sensors": "ieeg", "groups": {"A": ["LA*"], "B": ["RB*"]}})
    assert tables["participants"]["sensors"].tolist() == ["ieeg"] * 2
    assert strongest(tables, "phrases against notes").index.tolist() == ["B"]


def test_a_users_marks_reject_their_windows(clinic):
    clinic.with_name("marks.txt").write_text(f"{START + BOUNDARIES[1]}\n")
    trials = phrases_tables(clinic, **FOREIGN, **{"discharges.labels": "spike", "discharges.marks": "marks.txt"})[
        "trials"
    ]
    dropped = trials.query("condition == 'phrases' and dropped != ''")
    assert dropped["position"].tolist() == pytest.approx(BOUNDARIES[:2], abs=0.001)
    assert set(dropped["dropped"]) == {"holds a discharge"}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"discharges.threshold": 2}, "Too few windows are left"),
        ({"sensors": "eeg", "reference": "bipolar"}, "is for contacts on shafts"),
        ({"input.region_column": "atlas"}, 'has no column "atlas"'),
        ({"input.electrodes": "{subject}.tsv"}, "p1.tsv, which input.electrodes asks for"),
        ({"events.pieces": "K448"}, 'events.pieces names "K448"'),
    ],
)
def test_bad_input_is_named(clinic, settings, message):
    with pytest.raises(stimsys.InputError, match=message):
        phrases_tables(clinic, **FOREIGN | settings)


def test_a_simulated_patient_has_their_discharges_loose_contact_and_task_found(depth_study, tmp_path):
    tables = stimsys.analyze(depth_study, tmp_path, recipe="phrases", overrides={"statistics.resample": 200})
    truth = json.loads(next(depth_study.glob("*/*/truth.json")).read_bytes())
    planted, found = np.array([each["time"] for each in truth["discharges"]]), tables["discharges"]["onset"].to_numpy()
    distances, sizes = (
        np.abs(planted[:, None] - found),
        np.array([each["amplitude_uv"] for each in truth["discharges"]]),
    )
    assert (distances[sizes > 300].min(axis=1).max() < 0.05, distances.min(axis=0).max() < 0.05) == (True, True)
    assert truth["loose"] not in set(tables["contacts"]["channel"])
    assert tables["task"][["go", "no_go"]].to_numpy().sum() == 10
    assert "These p-values are not valid" in (tmp_path / "report.html").read_text("utf-8")


def test_marks_on_a_score_give_the_boundaries_and_another_score_is_refused(depth_study, tmp_path):
    study = shutil.copytree(depth_study, tmp_path / "study")
    known = pd.read_csv(study / "stimuli/piece_1_phrases.txt", sep="\t", header=None)[0]
    tables = phrases_tables(study, **{"pieces.piece_1.score": study / "stimuli/piece_1.mid"})
    assert tables["alignment_marks"]["onset"].tolist() == pytest.approx(known.tolist(), abs=0.01)
    stimsys.generate("exposure", tmp_path / "other", overrides={"pieces": 1, "duration": 80, "stimulus_seed": 1})
    with pytest.raises(stimsys.InputError, match="match"):
        phrases_tables(study, **{"pieces.piece_1.score": tmp_path / "other/stimuli/piece_1.mid"})


def test_real_windows_hold_the_rate_of_false_positives_and_resampled_ones_do_not():
    rng, settings = np.random.default_rng(0), RankStatistics(permutations=200)
    sets = [np.split(rng.normal(size=(68, 40)).cumsum(axis=1), [8]) for _ in range(300)]
    real, resampled = (
        np.mean([compare(each, settings, rng, resample=draws).p.min() <= 0.05 for each in sets]) for draws in (0, 200)
    )
    assert real == pytest.approx(0.05, abs=0.03)
    assert resampled > 0.8


@given(st.lists(st.floats(0, 20), max_size=30), st.integers(1, 30), st.integers(0, 99))
def test_reference_windows_never_overlap_each_other_and_take_any_free_place_first(busy, count, seed):
    times = reference_times(np.array(busy), (0, 22), 0.8, count, np.random.default_rng(seed))
    assert (1 <= len(times) <= count, (np.diff(times) > 0.79).all()) == (True, True)
    assert np.abs(times[:, None] - busy).min(axis=1, initial=1).max() > 0.79


def test_groups_average_their_channels_and_bipolar_ones_their_neighbours():
    regions = {"A1": "insula", "A2": "insula", "A3": "insula", "B1": "amygdala", "B3": "amygdala"}
    plain, bipolar = (region_weights(regions, {"deep": ["amyg*", "A1"]}, bipolar=each) for each in (False, True))
    assert plain.loc["deep"].tolist() == pytest.approx([1 / 3, 0, 0, 1 / 3, 1 / 3])
    assert bipolar.T.to_dict("list") == {"insula": [0.5, 0, -0.5, 0, 0]}


def test_other_statistics_need_no_cleaning(clinic, tmp_path):
    assert_rerun_cleans_nothing("phrases", [clinic], FOREIGN, {"statistics.permutations": 100}, tmp_path)
