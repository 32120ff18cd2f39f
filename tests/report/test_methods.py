"""The methods say what was done to the data, also where that is not what the recipe asks for."""

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stimsys
from stimsys.analysis.entrainment.group import analyse_entrainment
from stimsys.analysis.entrainment.report import text as entrainment_text
from stimsys.analysis.entrainment.report.view import EntrainmentView
from stimsys.analysis.erp.recipe import ErpRecipe
from stimsys.analysis.erp.report import methods, text
from stimsys.analysis.erp.report.view import ErpView
from stimsys.analysis.onsets.participant import _after_tsss
from stimsys.analysis.table import load_recipe
from stimsys.pipeline.participants import Execution
from stimsys.pipeline.results import Origin
from stimsys.pipeline.tables import cleaning_tables
from stimsys.preprocessing.cache import Cache
from stimsys.preprocessing.cleaning import preprocess
from stimsys.preprocessing.meg import Separation
from stimsys.preprocessing.sensors import EEG
from stimsys.report import cleaning_text, recording_text
from stimsys.report.cluster_text import cut_short
from stimsys.storage.inputs import find_participants
from stimsys.storage.readers import read_recording
from stimsys.storage.recording import Recording
from tests.support.recordings import CHANNELS, erps, oddball_raw, save


def view_of(*inputs, **overrides):
    results = erps(*inputs, **{"statistics.permutations": 100} | overrides)
    return ErpView(results, ErpRecipe.model_validate(results.summary["recipe"]))


def methods_of(view):
    return " ".join(methods.paragraphs(view))


def cut_file(path, tmin, tmax, **options):
    raw = oddball_raw(trials=30, **options)
    epochs = mne.Epochs(raw, tmin=tmin, tmax=tmax, baseline=None, preload=True, verbose="error")
    if path.name.endswith("epo.fif"):
        epochs.save(path, verbose="error")
    else:
        mne.write_evokeds(path, epochs.average(by_event_type=True), verbose="error")
    return path


def test_averages_are_described_by_what_they_could_be_given(tmp_path):
    view = view_of(*(cut_file(tmp_path / f"sub-{seed}_ave.fif", -0.1, 0.6, seed=seed) for seed in range(3)))
    said = methods_of(view)
    for words in (
        "came as averages, and were not filtered again",
        "ICA was not run (the data came as averages)",
        "used from −100 to 600 ms",
        "The mean from −100 to 0 ms was subtracted",
        "20 standard and 10 deviant epochs per participant, as their files state",
        "all 4 distinct sign flips",
    ):
        assert words in said
    assert not any(words in said for words in ("−200", "FIR", "rejected", "looked for"))
    assert view.means["deviant"].loc[-0.1:0].mean().abs().max() < 1e-5


def test_each_kind_of_input_has_its_own_sentences(tmp_path):
    continuous = save(oddball_raw(trials=30, sfreq=1000), tmp_path / "a.fif")
    epochs = cut_file(tmp_path / "b-epo.fif", 0.0, 0.5, channels=CHANNELS[:-1])
    said = methods_of(view_of(continuous, epochs, **{"filter.notch": 50}))
    for words in (
        "sampled at 200 and 1000 Hz, was analysed at the 9 electrodes that all had",
        "For participant a, a zero-phase FIR filter passed the band from 0.1 to 30 Hz",
        "For participant a, ICA was not run (it needs 12 EEG channels, and there are 10)",
        "For participant a, the mean from −200 to 0 ms was subtracted",
        "For participant a, the data were downsampled by a factor of 2, to 500 Hz",
        "For participant b, the data came as epochs, and were not filtered again",
        "For participant b, the epochs kept whatever baseline they came with",
        "resampled to the lowest sampling rate, 200 Hz",
        "all participants had were analysed, from 0 to 500 ms",
    ):
        assert words in said
    assert "notch" not in said  # 50 Hz lies above the low-pass edge


def test_steps_that_removed_nothing_are_not_said_to_have(tmp_path):
    names = ["Cz", *(f"x{number}" for number in range(5))]
    path = save(oddball_raw(trials=30, channels=names), tmp_path / "a_raw.fif")
    overrides = {"ica.min_channels": 5, "rejection.worst_fraction": 0.01, "filter.high": 70, "filter.notch": 50}
    said = methods_of(view_of(path, **overrides))
    for words in (
        "notched out at 50 Hz.",
        "Channels were not compared",
        "gave 6 components, of which none was removed. No component could be judged",
        "Of 30 epochs in all, none was dropped",
    ):
        assert words in said
    assert "excursion" not in said


def test_dropped_epochs_and_participants_are_counted(tmp_path):
    raw = oddball_raw(trials=30)
    raw[0, 430:440] = 1e-3  # in the first epoch
    (tmp_path / "b.fif").write_bytes(b"nothing")
    said = methods_of(view_of(save(raw, tmp_path / "a.fif"), tmp_path / "b.fif"))
    assert "Of 30 epochs in all, 1 was dropped (over 150 µV peak to peak: 1)" in said
    assert "hold 19 standard and 10 deviant epochs. 1 more participant could not be analysed" in said


def test_sensors_that_tsss_rebuilt_are_among_the_bad_channels():
    cleaning = preprocess(Recording(oddball_raw(trials=3), ()), "01", load_recipe("oddball", {}), Cache())
    tables = cleaning_tables({"01": cleaning.with_rebuilt(["Cz", "Pz"])})
    assert "In 1 participant, 2 bad channels were rebuilt by tSSS" in " ".join(cleaning_text.methods(tables, EEG))


def test_a_chosen_sensor_that_tsss_rebuilt_is_not_interpolated_as_well():
    recipe = load_recipe("onsets", {"bad_channels.chosen.01": ["MEG 0113", "Cz"]})
    tsss = Separation(None, applied=True, notes=[], rebuilt=("MEG 0113",))
    assert _after_tsss(recipe, tsss).bad_channels.chosen == {"01": ("Cz",)}


def test_a_session_that_ended_early_is_not_described_by_its_plan_alone(session_copy):
    whole = Origin.of("02", read_recording(session_copy))
    events = session_copy / "events.tsv"
    events.write_bytes(b"".join(events.read_bytes().splitlines(keepends=True)[:-3]))
    stopped = Origin.of("01", read_recording(session_copy))
    assert recording_text.shortfall([whole]) == ""
    assert recording_text.shortfall([stopped, whole]) == (
        "The session of participant 01 ended early, with 3 of the planned trials not played."
    )


def test_coherence_in_meg_is_not_called_eeg(tmp_path):
    short = {"excerpts": 2, "duration": 2, "pool": 1, "questions": []}
    stimsys.simulate("melodies", tmp_path, subjects=1, seed=0, rig="simulated-meg", overrides=short)
    recipe = load_recipe("entrainment", {"sensors": "mag", "blinks": "keep", "bad_channels.find": False})
    view = EntrainmentView(analyse_entrainment(find_participants([tmp_path]), recipe, Execution()), recipe)
    said = f"{entrainment_text.headline(view)} {entrainment_text.methods(view)}"
    assert ("MEG" in said, "EEG" in said, "electrodes" in said) == (True, False, False)


@pytest.mark.parametrize(("tmax", "is_cut_short"), [(0.35, True), (0.8, False)])
def test_a_cluster_that_ends_with_the_window_is_said_to(tmp_path, tmax, is_cut_short):
    view = view_of(save(oddball_raw(trials=30), tmp_path / "a_raw.fif"), **{"epoch.tmax": tmax})
    assert (
        "ends there only because the tested window does" in text.cluster_sentences(view, view.contrasts[0])[1]
    ) == is_cut_short
    assert "no estimate of when an effect begins or ends" in " ".join(text.caveats(view))


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.integers(0, 5), st.integers(0, 5), st.sampled_from([128.0, 499.98, 2048.0]))
def test_only_the_very_ends_cut_a_cluster_short(before, after, sfreq):
    times = np.arange(-10, 10) / sfreq
    said = cut_short(round(times[before], 6), round(times[-1 - after], 6), times)
    assert ("begins" in said, "ends" in said) == (before == 0, after == 0)
