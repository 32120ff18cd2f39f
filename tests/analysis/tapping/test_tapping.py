import numpy as np
import pandas as pd
import pingouin
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

import stimsys
from stimsys import InputError
from stimsys.analysis.table import load_recipe, run_analysis
from stimsys.analysis.tapping.group import tapping_results
from stimsys.analysis.tapping.matching import match_taps
from stimsys.analysis.tapping.participant import measure_tapping
from stimsys.analysis.tapping.report.text import outcomes
from stimsys.analysis.tapping.sources.stimuli import StimulusBeats
from stimsys.analysis.tapping.trials import Tapped, TappedTrial
from stimsys.pipeline.design.groups import Groups
from stimsys.pipeline.participants import Execution
from stimsys.stats.circular import MeanVector
from stimsys.storage.inputs import find_participants
from tests.support.lab import read_tsv

IN_MILLISECONDS = {
    "mean_ms": "asynchrony",
    "sd_ms": "asynchrony_sd",
    "iti_ms": "interval",
    "iti_sd_ms": "interval_sd",
    "timekeeper_ms": "timekeeper_sd",
    "motor_ms": "motor_sd",
}
PURE_NUMBERS = {"vector_length": "vector_length", "lag1": "lag1", "alpha": "phase_correction", "taps": "matched"}


def analysed(*paths, **overrides):
    recipe = load_recipe("tapping", {key.replace("__", "."): value for key, value in overrides.items()})
    return run_analysis(find_participants(paths), recipe, Execution())


def test_every_steady_run_has_the_reference_values(reference_data, tmp_path):
    folder = reference_data / "tapping/metronome"
    lines = (folder / "taps.tsv").read_text().splitlines()
    wanted = [line for line in lines if line.split("\t")[1] in ("step_ms", "0") or line.startswith("1\t90\t")]
    (tmp_path / "taps.tsv").write_text("\n".join(wanted))
    results = analysed(tmp_path / "taps.tsv")
    assert (results.design.factors, results.design.conditions) == (("step_ms",), ["0", "90"])
    steady = results.tables["tapping"].query("condition == '0'")
    expected = pd.read_csv(folder / "expected.tsv", sep="\t")
    assert steady["trial"].tolist() == expected["run"].tolist()
    np.testing.assert_allclose(
        1000 * steady[list(IN_MILLISECONDS.values())], expected[list(IN_MILLISECONDS)], atol=1e-3
    )
    np.testing.assert_allclose(steady[list(PURE_NUMBERS.values())], expected[list(PURE_NUMBERS)], atol=1e-4)


def test_raw_taps_have_their_bounces_misses_and_continuation(reference_data):
    results = analysed(reference_data / "tapping/continuation", beats__skip=2, where="event != practice")
    pooled = results.tables["pooled"].set_index(["condition", "subject"])
    order = ["22", "36", "23", "9"]
    total = pooled.loc["all conditions"].loc[order]
    assert (total["taps"] - pooled.loc["free", "taps"])[order].tolist() == [2831, 2885, 2075, 2917]
    assert total["bounces"].tolist() == [18, 29, 0, 8]
    assert (total["beats"].tolist(), total["matched"].tolist()) == ([720] * 4, [720, 716, 132, 706])
    assert (1000 * total["asynchrony"]).tolist() == pytest.approx([-59.72, -54.99, -79.11, 61.51], abs=0.01)
    assert (1000 * total["asynchrony_sd"]).tolist() == pytest.approx([38.32, 66.25, 51.73, 138.10], abs=0.01)
    intervals = 1000 * pooled["continuation_interval"].unstack().loc[["400 ms", "600 ms", "free"], order]
    np.testing.assert_allclose(intervals, [[406, 396, 383, 372], [558, 555, 539, 590], [572, 621, 517, 551]])
    said = "\n".join(results.warnings)
    assert "23: 588 of 720 beats have no tap" in said
    assert [warning.split(":")[0] for warning in results.warnings if "out of step" in warning] == ["9"]


def test_taps_in_a_sound_are_the_authors(reference_data, tmp_path):
    folder = reference_data / "tapping/microphone"
    onsets = pd.read_csv(folder / "tap_onsets.csv", sep="\t")["onset"]
    for name in ("taps.flac", "tap_onsets.csv"):
        tables = analysed(folder / name, beats__interval=0.5, beats__count=60).tables
        np.testing.assert_allclose(tables["taps"].query("status != 'stray'")["time"], onsets, atol=0.0005)
        row = tables["tapping"].iloc[0]
        assert [1000 * row["asynchrony"], 1000 * row["asynchrony_sd"]] == pytest.approx([-2.07, 28.11], abs=0.05)
        assert (row["matched"], row["vector_length"]) == (54, pytest.approx(0.946, abs=0.001))


def test_clicks_in_the_other_channel_are_the_beats(tmp_path):
    sound = np.random.default_rng(0).normal(0, 0.0005, (80_000, 2))
    for beat in range(8000, 72_000, 4800):
        sound[beat : beat + 40, 1] += 0.9 * np.sin(np.arange(40) + 1)
        sound[beat - 240 : beat - 200, 0] += 0.03 * np.sin(np.arange(40) + 1)
    soundfile.write(tmp_path / "one.wav", sound, 8000)
    row = analysed(tmp_path / "one.wav", sensor__channel=1, sensor__beat_channel=2).tables["tapping"].iloc[0]
    assert [row["matched"], row["beat_interval"], row["asynchrony"]] == pytest.approx([14, 0.6, -0.03], abs=3e-4)


def test_a_study_and_its_export_give_the_planted_asynchrony(tmp_path, blank_figures):
    (tmp_path / "t.csv").write_text("tempo,rhythm,step,cycles,duration\nfast,x,0.5,16,0.02\nslow,xx.x,0.3,6,0.02")
    (tmp_path / "p.toml").write_text(
        'paradigm = "table"\ntable = "t.csv"\nfactors = "tempo"\npause = 0.5\ntapping = true'
    )
    stimsys.simulate(tmp_path / "p.toml", tmp_path / "study", subjects=2, seed=0)
    overrides = {"figures.formats": "svg"}
    tables = stimsys.analyze(tmp_path / "study", tmp_path / "out", recipe="tapping", overrides=overrides)
    trials = tables["tapping"].set_index(["condition", "subject"])
    assert trials.loc["fast", "beat_interval"].tolist() == pytest.approx([0.5] * 2, abs=0.001)
    for subject, asynchrony in trials.loc["fast", "asynchrony"].items():
        session = tmp_path / "study" / f"sub-{subject}" / "ses-01"
        number = read_tsv(session / "plan.tsv").query("tempo == 'fast'")["trial"].item()
        times = read_tsv(session / "taps.tsv").query(f"trial == {number}")["time"]
        assert asynchrony == pytest.approx((times - 0.5 * (times / 0.5).round()).mean(), abs=0.001)
    assert -0.08 < trials["asynchrony"].mean() < -0.015  # simulated participants tap about 40 ms early
    assert set(tables["anova"]["effect"]) == {"tempo"}
    assert "before the beat" in (tmp_path / "out/report.html").read_text("utf-8")

    stimsys.export(tmp_path / "study", bids=tmp_path / "bids")
    exported = analysed(tmp_path / "bids").tables["measures"]
    pd.testing.assert_frame_equal(exported, tables["measures"], atol=1e-6)


def tapped_rhythm(pattern, tapped_steps, **beats):
    """Tap 30 ms early on some steps of each of eight cycles, in the condition "a". In "b", tap to a metronome."""
    step, cycles = 0.25, np.arange(8)[:, None] * len(pattern)
    onsets = step * (cycles + [index for index, sign in enumerate(pattern) if sign == "x"]).ravel()
    taps = step * (cycles + tapped_steps).ravel() - 0.03
    pulse = StimulusBeats(np.arange(0, onsets[-1] + step / 2, step), step).tapped_to(taps)
    metronome = np.arange(20) / 2
    trials = [
        TappedTrial({"trial": 1, "condition": "a"}, pulse, taps, rhythm_onsets=onsets),
        TappedTrial({"trial": 2, "condition": "b"}, metronome, metronome - 0.03),
    ]
    recipe = load_recipe("tapping", {f"beats.{key}": value for key, value in beats.items()})
    return tapping_results([measure_tapping("01", Tapped(trials), recipe)], Groups(), recipe, {})


@pytest.mark.parametrize(
    ("pattern", "tapped_steps", "follows_the_notes"),
    [
        ("x..x..x.", [0, 3, 6], True),
        ("xxx.xxx.xx..", [0, 1, 2, 4, 5, 6, 8, 9], True),
        ("x..x..x.", [0, 2, 4, 6], False),
        ("xxx.xxx.xx..", [0, 4, 8], False),
    ],
)
def test_taps_on_a_rhythms_notes_are_told_from_taps_on_its_pulse(pattern, tapped_steps, follows_the_notes):
    warnings = " ".join(tapped_rhythm(pattern, tapped_steps).warnings)
    assert ('set beats.rhythm = "notes"' in warnings) == follows_the_notes


def test_a_rhythms_notes_can_be_its_beats():
    assert 'Nobody tapped in step in "a".' in " ".join(tapped_rhythm("x..x..x.", [0, 3, 6]).warnings)
    results = tapped_rhythm("x..x..x.", [0, 3, 6], rhythm="notes")
    trials = results.tables["tapping"]
    assert trials["asynchrony"].tolist() == pytest.approx([-0.03, -0.03])
    assert trials[["matched", "missed", "extra"]].to_numpy().tolist() == [[24, 0, 0], [20, 0, 0]]
    assert not results.warnings


def test_the_headline_names_measures_in_words_and_claims_nothing_from_a_rhythms_own_intervals():
    named = {each.name: each for each in outcomes(load_recipe("tapping", {"beats.rhythm": "notes"}))}
    assert named["asynchrony_sd"].headline_name == "the SD of the asynchronies"
    left_out = [name for name, each in named.items() if not each.is_in_headline]
    assert left_out == ["vector_length", "interval", "interval_sd"]


def test_a_table_as_a_spreadsheet_saves_it(tmp_path):
    rows = [f"p{who};1;{beat},5;{beat},4{who}" for who in (1, 2) for beat in range(5)]
    (tmp_path / "a.csv").write_text("\r\n".join(["Subject;Trial;Beat;Tap", *rows, "p2;1;;2,9", "p2;1;5,5;"]), "utf-16")
    trials = analysed(tmp_path / "a.csv").tables["tapping"]
    assert trials["asynchrony"].tolist() == pytest.approx([-0.09, -0.08])
    assert trials[["missed", "extra"]].to_numpy().tolist() == [[0, 0], [1, 1]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("subject,beat,press\n1,1,1", "columns.tap=NAME"),
        ("subject,beat,tap\n1,1,soon", 'line 2: "soon" under "tap"'),
        ("subject,beat,tap\n,1,1", 'line 2: "subject" is empty'),
        ("beat,tap\n" + "1,1\n2,2\n3,3\n4,4\n" * 2, "line 6: time goes back"),
        ('beat,tap\n"[1, 2]","[1, x]"', '"x" under "tap" is no time'),
        ("beat,tap\n1,\n2,", "No trial has a tap"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, text, message):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        analysed(tmp_path / "a.csv")


TIMES = st.lists(st.integers(0, 5000), unique=True, max_size=12).map(lambda times: np.sort(times) / 1000)


@settings(max_examples=30)
@given(TIMES, TIMES)
def test_each_tap_has_one_status_and_each_beat_at_most_its_nearest_tap(beats, times):
    taps = match_taps(TappedTrial({}, beats, times), bounce=0.15, skip=0)
    matched = taps[taps["status"] == "matched"]
    assert (taps["time"].tolist(), matched["beat"].is_unique) == (times.tolist(), True)
    for tap in matched.itertuples():
        assert abs(tap.asynchrony) == pytest.approx(np.abs(beats - tap.time).min())
        assert abs(tap.phase) < np.pi


@given(st.lists(st.floats(-3, 3), min_size=3, max_size=30).map(np.array))
def test_the_mean_vector_and_rayleighs_test_are_pingouins(angles):
    vector = MeanVector.of(angles)
    assert vector.length == pytest.approx(pingouin.circ_r(angles), abs=1e-9)
    assert vector.rayleigh_p == pytest.approx(pingouin.circ_rayleigh(angles)[1], abs=1e-6)
