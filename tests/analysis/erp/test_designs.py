"""Designs other than two conditions, in files of epochs whose content is known."""

import mne
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import stimsys
from stimsys import InputError
from stimsys.analysis.erp.group import analyse_erps
from stimsys.analysis.erp.report.measures import all_measured
from stimsys.analysis.table import load_recipe
from stimsys.pipeline.design.finding import find_design
from stimsys.report.design.paragraph import results_paragraph
from stimsys.storage.inputs import find_participants
from tests.support.recordings import results_of

CONDITIONS = ["tonic/slow", "tonic/fast", "odd/slow", "odd/fast"]
TIMES = np.arange(-10, 41) / 50
PLATEAU = (TIMES > 0.29) & (TIMES < 0.51)
P3 = {"name": "p3", "window": [0.3, 0.5], "channels": ["Pz"]}
CROSSED = {"factors": ["harmony", "tempo"], "measures": [P3]}


def known_epochs(seed, *, conditions=CONDITIONS, channels=("Fz", "Cz", "Pz"), repeats=12, responses=False):
    """Odd chords add 6 µV at the last channel, and each bit of surprise 2 µV. Every fourth answer is wrong."""
    rng = np.random.default_rng(seed)
    trials = pd.DataFrame({"kind": np.repeat(conditions, repeats)})
    trials["surprise"] = rng.normal(size=len(trials))
    if responses:
        trials["correct"] = (np.arange(len(trials)) % 4 > 0).astype(int)
        trials["response_time"] = np.where(trials["correct"], rng.uniform(0.4, 0.6, len(trials)), 2.0)
    data = rng.normal(0, 1, (len(trials), len(channels), len(TIMES)))
    heights = 6 * trials["kind"].str.startswith("odd") + 2 * trials["surprise"]
    data[:, -1] += np.outer(heights, PLATEAU)
    ids = {name: code for code, name in enumerate(conditions, start=1)}
    events = np.column_stack([100 * trials.index, 0 * trials.index, trials["kind"].map(ids)])
    info = mne.create_info(list(channels), 50, "eeg")
    return mne.EpochsArray(1e-6 * data, info, events, TIMES[0], ids, metadata=trials, verbose="error")


def write_epochs(path, seed, **options):
    known_epochs(seed, **options).save(path, fmt="double", verbose="error")
    return path


def four_participants(folder, **options):
    """They are in two groups, and the last has no fast odd chords."""
    rows = "".join(f"sub-{number}\t{group}\n" for number, group in enumerate("aabb"))
    (folder / "participants.tsv").write_text(f"participant_id\tgroup\n{rows}", encoding="utf-8")
    return [
        write_epochs(
            folder / f"sub-{number}-epo.fif", number, conditions=CONDITIONS[: 3 if number == 3 else 4], **options
        )
        for number in range(4)
    ]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return four_participants(tmp_path_factory.mktemp("designs"))


def analysed(files, **settings):
    usual = {"conditions": {name: name for name in CONDITIONS}, "statistics.permutations": 100}
    return results_of(analyse_erps, "erp", files, usual | settings)


def by_trial(seed, **options):
    epochs = known_epochs(seed, **options).apply_baseline((-0.2, 0), verbose="error")
    return epochs.metadata.assign(p3=1e6 * epochs.get_data("Pz")[:, 0, PLATEAU].mean(axis=1))


def test_an_empty_cell_costs_the_anova_a_participant_and_the_mixed_model_none(tmp_path):
    files = four_participants(tmp_path, responses=True)
    results = analysed(files, **CROSSED, predictors=["surprise"], where="correct == 1")
    tables = results.tables
    assert tables["anova_left_out"].query("measure == 'p3'")["subject"].tolist() == ["3"]
    assert tables["anova"].query("measure == 'p3'")["participants"].tolist() == [3, 3, 3]
    assert np.isnan(tables["measures"].query("subject == '3' and condition == 'odd/fast'")["value"]).all()
    grand = results.averages["grand"]
    assert [each.nave for each in grand] == [4, 4, 4, 3]
    assert tables["cluster_tests"]["effect"].tolist() == ["odd - tonic", "fast - slow", "harmony:tempo"]

    model = tables["mixed_model"].query("measure == 'p3'").set_index("effect")
    assert (model["participants"].iloc[0], model["trials"].iloc[0]) == (4, 15 * 9)
    planted = {"harmony": 6, "tempo": 0, "harmony:tempo": 0, "surprise": 2}
    assert model["estimate"].to_dict() == pytest.approx(planted, abs=0.3)

    first = tables["measures"].query("subject == '0' and condition == 'odd/slow'").set_index("measure")["value"]
    own = by_trial(0, responses=True).query("kind == 'odd/slow' and correct == 1")
    expected = {"p3": own["p3"].mean(), "accuracy": 0.75, "response_time": own["response_time"].mean()}
    assert first.to_dict() == pytest.approx(expected, abs=1e-6)


def test_epochs_give_everybodys_conditions_in_the_order_of_their_codes(files):
    design = find_design(find_participants([files[3], files[0]]), load_recipe("erp", {}))
    assert design.conditions == CONDITIONS
    assert "name the parts in factors" in design.notes[0]


def test_a_list_of_labels_is_a_condition_for_each():
    for typed in (["odd/slow", 11], "odd/slow,11"):
        assert load_recipe("erp", {"conditions": typed}).conditions == {"odd/slow": ("odd/slow",), "11": ("11",)}


def test_epochs_that_were_chosen_for_being_correct_have_no_accuracy(tmp_path):
    known_epochs(0, responses=True)["correct == 1"].save(tmp_path / "01-epo.fif", verbose="error")
    results = analysed([tmp_path / "01-epo.fif"], **CROSSED, contrasts={"odd": "odd - tonic"})
    assert set(results.tables["measures"]["measure"]) == {"p3", "response_time"}
    assert any("only in the trials that the files of epochs hold" in note for note in results.warnings)


def test_groups_add_no_rows_to_the_tables_of_two_conditions(files):
    two = {"conditions": {"tonic": "tonic", "odd": "odd"}, "conventional_measures": False}
    plain, grouped = (analysed(files, **two, between=between) for between in ([], ["group"]))
    for name in ("erp", "difference", "difference_peaks", "significance", "clusters"):
        pd.testing.assert_frame_equal(plain.tables[name], grouped.tables[name])
    assert (grouped.summary["clusters"], grouped.summary["contrast"]) == (plain.summary["clusters"], ["odd", "tonic"])
    assert grouped.tables["cluster_tests"]["effect"].tolist() == ["odd - tonic", "group", "odd - tonic by group"]
    at_pz = "channel == 'Pz' and time == 0.4"
    a, b = grouped.tables["group_erp"].query(f"condition == 'odd - tonic' and {at_pz}")["amplitude_uv"]
    between = grouped.tables["effect_waves"].query(f"effect == 'odd - tonic by group' and {at_pz}")["amplitude_uv"]
    assert between.item() == pytest.approx(b - a, abs=1e-5)


def test_one_participant_is_tested_across_trials(files):
    from statsmodels.formula.api import ols
    from statsmodels.stats.anova import anova_lm

    results = analysed(
        files[:1], **CROSSED, between=["group"], contrasts={"all": "odd - tonic", "slow": "odd/slow - tonic/slow"}
    )
    trials = by_trial(0)
    trials[["harmony", "tempo"]] = trials["kind"].str.split("/", expand=True)
    theirs = anova_lm(ols("p3 ~ C(harmony, Sum) * C(tempo, Sum)", trials).fit(), typ=3)["F"].iloc[1:4]
    np.testing.assert_allclose(results.tables["anova"].query("measure == 'p3'")["f"], theirs, rtol=1e-6)
    welch = stats.ttest_ind(
        *(trials["p3"][trials["kind"] == each] for each in ("odd/slow", "tonic/slow")), equal_var=False
    )
    ours = results.tables["contrasts"].query("measure == 'p3' and contrast == 'slow'").iloc[0]
    assert (ours["t"], ours["df"], ours["trials"]) == pytest.approx((welch.statistic, welch.df, 24))
    found = results.tables["clusters"].query("p < 0.05 and cluster == 1")
    assert found[["contrast", "sign"]].to_numpy().tolist() == [["all", 1], ["slow", 1]]
    assert found["channels"].str.contains("Pz").all()
    assert results.summary["tested_across"] == "trials"


def test_a_lone_condition_is_tested_against_zero(files):
    tables = analysed(files, conditions={"odd": "odd"}, measures=[P3]).tables
    values = tables["measures"].query("measure == 'p3'")["value"]
    assert tables["contrasts"]["t"].item() == pytest.approx(stats.ttest_1samp(values, 0).statistic)
    assert (tables["anova"].empty, tables["clusters"]["contrast"][0]) == (True, "odd")


def test_a_level_that_where_empties_leaves_the_design(files):
    results = analysed(files[:2], **CROSSED, where="tempo == 'slow'", contrasts={"effect": "odd - tonic"})
    assert results.design.contrasts == {"effect": {"tonic/slow": -1, "odd/slow": 1}}
    values = results.tables["measures"].query("measure == 'p3' and subject == '0'")["value"].tolist()
    assert values[2] == pytest.approx(values[1] - values[0], abs=1e-5)
    assert len([note for note in results.warnings if "tonic/fast" in note]) == 1


@pytest.mark.parametrize(
    ("channels", "chosen"), [(("Fz", "Pz", "X1"), ["Pz", "convention"]), (("X3", "X2", "X1"), ["X1", "localizer"])]
)
def test_with_no_measures_the_windows_are_conventional(tmp_path, channels, chosen):
    tables = analysed([write_epochs(tmp_path / "a-epo.fif", 0, channels=channels)]).tables
    defined = tables["measure_definitions"].set_index("measure")
    assert defined.loc["middle", ["channels", "chosen_by", "tmin", "tmax"]].tolist() == [*chosen, 0.3, 0.5]
    assert tables["anova"]["measure"].tolist() == ["early", "middle", "late"]


def test_the_jackknife_corrects_f_and_t(tmp_path):
    times = np.arange(-20, 121) / 200
    peaks = np.random.default_rng(0).normal([0.3, 0.34], 0.03, (5, 2))
    waves = np.exp(-0.5 * ((times - peaks[..., None]) / 0.05) ** 2)
    info = mne.create_info(["Cz"], 200, "eeg")
    for number, own in enumerate(waves):
        averages = [
            mne.EvokedArray(-1e-6 * wave[None], info, times[0], name) for wave, name in zip(own, "ab", strict=True)
        ]
        mne.write_evokeds(tmp_path / f"sub-{number}-ave.fif", averages, verbose="error")
    half = {"kind": "half_area_latency", "window": [0.1, 0.55], "channels": ["Cz"]}
    measures = [half | {"name": "half", "polarity": "negative"}, half | {"name": "absent"}]
    tables = analysed([tmp_path], conditions={"a": "a", "b": "b"}, measures=measures, preprocessed=True).tables

    inside = (times > 0.099) & (times < 0.551)
    areas = np.array([np.delete(waves, left_out, 0).mean(axis=0)[:, inside].cumsum(axis=1) for left_out in range(5)])
    latencies = times[inside][(areas >= areas[..., -1:] / 2).argmax(axis=-1)]
    t = stats.ttest_rel(latencies[:, 1], latencies[:, 0]).statistic / 4
    assert tables["jackknife_contrasts"].query("measure == 'half'")["t"].item() == pytest.approx(t)
    assert tables["jackknife_anova"].query("measure == 'half'")["f"].item() == pytest.approx(t**2)
    assert tables["measures"].query("measure == 'absent' and condition in ['a', 'b']")["value"].isna().all()


@pytest.mark.parametrize(("recipe", "peaks"), [("tones", [0.15]), ("multifeature", [0.14, 0.15, 0.16, 0.17, 0.18])])
def test_an_oddballs_recipe_takes_the_latency_of_its_difference_waves_and_needs_no_warning(tmp_path, recipe, peaks):
    times = np.arange(-20, 91) / 200
    info = mne.create_info(["F3", "Fz", "F4", "Cz", "M1", "M2"], 200, "eeg")
    deviants = list(load_recipe(recipe).conditions)[1:]
    for number, shift in enumerate((-0.005, 0, 0.005)):
        averages = [mne.EvokedArray(np.full((6, len(times)), 1e-6) * np.sin(30 * times), info, -0.1, "standard", 900)]
        for name, peak in zip(deviants, peaks, strict=True):
            mismatch = -1e-6 * np.exp(-0.5 * ((times - peak - shift) / 0.015) ** 2)
            averages.append(mne.EvokedArray(averages[0].data + mismatch, info, -0.1, name, 100))
        mne.write_evokeds(tmp_path / f"sub-{number}-ave.fif", averages, verbose="error")
    settings = {"preprocessed": True, "statistics.permutations": 100}
    results = results_of(analyse_erps, recipe, [tmp_path], settings)
    tables = results.tables

    latencies = tables["measures"].query("measure == 'MMN latency'").groupby("condition", sort=False)["value"].mean()
    assert list(latencies.index) == list(load_recipe(recipe).contrasts)
    np.testing.assert_allclose(latencies.iloc[-len(peaks) :], peaks, atol=1e-6)
    assert list(tables["jackknife"]["condition"]) == list(latencies.index)
    assert not results.warnings
    (measured,) = [each for each in all_measured(results, load_recipe(recipe)) if each.outcome.name == "MMN latency"]
    assert "half-area latency of the difference wave" in results_paragraph(measured)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"measures": [P3 | {"channels": ["Pzz"]}]}, 'Did you mean "Pz"'),
        ({"measures": [P3 | {"window": [300, 500]}]}, "in seconds"),
        ({"measures": [P3 | {"window": [0.5, 0.9]}]}, "data only from -0.200 to 0.800"),
        ({"measures": [P3 | {"conditions": ["od"]}]}, 'Did you mean "odd"'),
        ({"measures": [P3, P3]}, "Two measures"),
        ({"measures": [P3 | {"regions": ["Fz"]}]}, "both channels and regions"),
        ({"measures": [P3], "predictors": ["surprize"]}, 'Did you mean "surprise"'),
        ({"measures": [P3], "predictors": ["kind"]}, "holds text"),
        ({"conditions": {"a": "tonic", "b": "odd", "c": "od"}}, 'Nobody has trials of "c"'),
    ],
)
def test_mistakes_are_named(files, settings, message):
    with pytest.raises(InputError, match=message):
        analysed(files[:1], **settings)


def test_what_a_recipe_leaves_out_suits_its_kind(tmp_path):
    def recipe(text):
        (tmp_path / "mine.toml").write_text(f'analysis = "erp"\n{text}', encoding="utf-8")
        return load_recipe(tmp_path / "mine.toml")

    plain = recipe("conditions = { a = 1, b = 2 }")
    assert (plain.epoch.offset, plain.conventional_measures) == (0, False)
    measured = recipe('[[measures]]\nname = "late"\nwindow = [0.6, 0.9]\nregions = ["Fz", "Pz"]')
    assert (measured.epoch.offset, measured.epoch.tmax) == ("plan", 0.9)


@pytest.mark.usefixtures("blank_figures")
def test_a_table_needs_no_recipe_and_its_responses_no_eeg(tmp_path):
    rows = "".join(
        f"{hz},{pitch},{level},{db},{pitch}\n"
        for hz, pitch in ((440, "low"), (880, "high"))
        for level, db in (("soft", -10), ("loud", 0))
    )
    (tmp_path / "t.csv").write_text(f"tone_hz,pitch,volume,level_db,correct\n{rows}", encoding="utf-8")
    (tmp_path / "p.toml").write_text(
        'paradigm = "table"\ntable = "t.csv"\nfactors = ["pitch", "volume"]\nrepeats = 5\nsoa = 1.1\n'
        '[response]\nkeys = { f = "low", j = "high" }\nwindow = [0.1, 1.0]',
        encoding="utf-8",
    )
    study = tmp_path / "study"
    stimsys.simulate(tmp_path / "p.toml", study, subjects=1, seed=0)
    settings = {"ica.enabled": False, "rejection.peak_to_peak_uv": False, "statistics.permutations": 100}
    with_eeg = results_of(analyse_erps, "erp", [study], settings).tables
    assert with_eeg["anova"].query("measure == 'middle'")["effect"].tolist() == ["pitch", "volume", "pitch:volume"]

    for path in study.rglob("*.xdf"):
        path.unlink()
    without = stimsys.analyze(study, tmp_path / "out")["measures"]
    assert "<h1>Behavioural results</h1>" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    of_responses = with_eeg["measures"].query("measure in ['accuracy', 'response_time']")
    pd.testing.assert_frame_equal(without, of_responses.reset_index(drop=True))
    presses = pd.read_csv(study / "sub-01" / "ses-01" / "responses.tsv", sep="\t").query("correct == 1")
    ours = without.query("subject == '01' and measure == 'response_time'").set_index("condition")["value"]
    theirs = presses.groupby("condition")["response_time"].mean()
    np.testing.assert_allclose(ours[theirs.index], theirs, atol=1e-6)


@pytest.mark.long
def test_a_copy_of_neapolitan_goes_from_simulate_to_its_anova(cli):
    assert cli("copy", "neapolitan")[0] == 0
    assert cli("simulate", "neapolitan.toml", "--subjects", 8, "--seed", 0, "--out", "study")[0] == 0
    assert cli("analyze", "study", "--out", "results", "--jobs", 1)[0] == 0
    anova = pd.read_csv("results/anova.tsv", sep="\t").set_index(["measure", "effect"])
    assert anova.loc[[("ERAN", "harmony"), ("P3", "harmony")], "p"].max() < 0.05
    assert anova.loc["response_time"].index.tolist() == ["harmony", "tempo", "harmony:tempo"]
