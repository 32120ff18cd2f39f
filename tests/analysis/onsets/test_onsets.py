import json
import shutil

import mne
import numpy as np
import pandas as pd
import pytest

import stimsys
from stimsys import InputError
from stimsys.analysis.onsets.group import analyse_onsets
from stimsys.analysis.onsets.statistics import ALL_SECTIONS, with_all_sections
from stimsys.analysis.table import load_recipe
from stimsys.hardware.rig.settings import load_rig
from stimsys.pipeline.music.playings import NOT_RECORDED, OUT_OF_STEP, Playing
from stimsys.pipeline.participants import Execution
from stimsys.preprocessing.ica.cardiac import find_heartbeat
from stimsys.protocols.paradigms.registry import load_protocol
from stimsys.simulation.participant.planting import Planting
from stimsys.simulation.study import simulate_study
from stimsys.storage.inputs import find_participants
from tests.support.lab import read_tsv
from tests.support.music import irregular, misfits, write_plucks
from tests.support.reruns import assert_rerun_cleans_nothing

PLAIN = {"ica.enabled": False, "triggers.enabled": False, "statistics.random_triggers": 0}
SFREQ, DRIFT = 200, 5e-4


def analyse(inputs, **settings):
    """Give the results without drawing a report."""
    return analyse_onsets(find_participants([inputs]), load_recipe("onsets", PLAIN | settings), Execution())


def grand(tables, condition):
    rows = tables["erp"].query("subject == 'grand' and condition == @condition")
    return rows.set_index("time")["amplitude_uv"]


@pytest.mark.long
def test_simulated_responses_shrink_with_event_rate(lab, tmp_path):
    rig, settings = lab.simulated_rig(sfreq=200), {"pieces": 1, "duration": 400}
    stimsys.simulate("listening", tmp_path / "study", subjects=8, seed=0, rig=rig, overrides=settings)
    tables = stimsys.analyze(tmp_path / "study", tmp_path / "out", recipe="onsets", overrides={"ica.enabled": False})
    means = tables["t_tests"].query("method == 'averaging'").pivot_table("mean", "rate", "component")
    assert means.loc["0 to 4%", "N1"] < 2 * means.loc["20 to 100%", "N1"] < 0
    assert means.loc["0 to 4%", "P2"] > 2 * means.loc["20 to 100%", "P2"] > 0
    assert (
        "shrank as the event rate rose" in json.loads((tmp_path / "out" / "results.json").read_bytes())["findings"][0]
    )
    assert tables["peaks"].query("component == 'N1'")["latency"].between(0.085, 0.115).all()
    assert tables["amplitudes"].query("rate == 'slowest'")["trials"].max() <= 100
    assert tables["triggers"].groupby(["feature", "set"]).size().tolist() == [10] * 6
    assert tables["feature_anova"].query("effect == 'rate'")["p"].max() < 1e-6
    assert tables["chance"].groupby("triggers")["share"].mean().between(0.03, 0.09).tolist() == [True, True]
    assert tables["ratings"].groupby("question")["response"].agg(["size", "max"]).le([8, 5]).all(axis=None)
    assert "too few to localise" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


@pytest.mark.long
def test_at_five_onsets_a_second_deconvolution_recovers_what_averaging_does_not(lab, tmp_path):
    files = [write_plucks(tmp_path / "fast.wav", irregular(300, 0.2), 300, 16_000)]
    rig = lab.simulated_rig(sfreq=200)
    protocol, no_adaptation = load_protocol("listening", {"files": files}), Planting("adaptation", 0)
    simulate_study(protocol, load_rig(rig), tmp_path / "study", subjects=8, seed=0, planting=no_adaptation)
    misfit = misfits(analyse(tmp_path / "study", **{"onsets.percentiles": [0, 100]}).tables["erp"], tmp_path / "study")
    assert misfit["deconvolution"] < 0.8 * misfit["averaging"]


@pytest.fixture
def foreign(tmp_path):
    """Another lab's recording, on a clock that drifts by 60 ms, with a wave 100 ms after each onset."""
    onsets, start = irregular(120, 0.8), 5.0
    write_plucks(tmp_path / "tango.flac", onsets, 120, 8000)
    times = np.arange(130 * SFREQ) / SFREQ / (1 + DRIFT) - start
    wave = -5e-6 * np.exp(-0.5 * ((times[:, None] - onsets - 0.1) / 0.02) ** 2).sum(axis=1)
    data = wave + np.random.default_rng(0).normal(0, 1e-6, (3, len(times)))
    raw = mne.io.RawArray(data, mne.create_info(["Fz", "Cz", "Pz"], SFREQ, "eeg"), verbose="error")
    positions = np.delete(np.arange(0, 120, 10), 4)  # one sync trigger is lost
    raw.set_annotations(mne.Annotations((start + positions) * (1 + DRIFT), 0, np.where(positions, "S 99", "S 11")))
    raw.save(tmp_path / "p1_raw.fif", verbose="error")
    return tmp_path / "p1_raw.fif", {"pieces.tango.audio": tmp_path / "tango.flac", "pieces.tango.event": 11}


def test_sync_triggers_keep_another_lab_s_recording_aligned(foreign, cli, tmp_path):
    path, settings = foreign
    drifting = analyse(path, **settings)
    assert grand(drifting.tables, "averaging/tango/slowest").idxmin() > 0.115
    assert any("has no sync triggers" in note for note in drifting.warnings)

    (tmp_path / "tango_sections.txt").write_text("0\t60\t<solo>\n60\t120\t$tutti$\n")
    with (tmp_path / "tango.flac").open("r+b") as sound:
        sound.seek(22)
        sound.write((60 * 8000).to_bytes(4))  # its header now declares half of it
    options = "pieces.tango.audio=tango.flac", "pieces.tango.sync=99", "pieces.tango.sync_interval=10"
    sets = [f"--set={option}" for option in (*options, "triggers.enabled=false")]
    status, printed = cli("analyze", path, "--recipe", "onsets", "--condition", "tango=11", *sets, "--out", "out")
    assert (status, "Fewer than the 100 slowest onsets" in printed) == (0, True)
    assert read_tsv("out/peaks.tsv").query("component == 'N1'")["latency"].tolist() == pytest.approx(
        [0.1, 0.1], abs=0.005
    )
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "tango: &lt;solo&gt;" in page
    assert "3 electrodes ·" in page
    assert all("tango.flac has a header that gives the length as 60 s" in text for text in (printed, page))


def test_what_is_missing_or_doubtful_in_another_lab_s_study_is_said(foreign, tmp_path):
    path, settings = foreign
    for wrong, cause in (
        ({}, "needs the music that was played"),
        (settings | {"pieces.tango.event": 12}, r'No event is labelled "12".*"S 11" \(1\)'),
        (settings | {"pieces.tangoo.sections": path}, 'Did you mean "tango"'),
        (settings | {"rejection.amplitude_uv": 1}, "Every participant lost over 50%"),
    ):
        with pytest.raises(InputError, match=cause):
            analyse(path, **wrong)
    (tmp_path / "late.txt").write_text("\n".join(map(str, [*irregular(120, 0.8) + 0.025, 121])))
    notes = " ".join(analyse(path, **settings, **{"pieces.tango.onsets": tmp_path / "late.txt"}).warnings)
    assert "1 onset(s) of late.txt lie outside the sound" in notes
    assert "ms later than the detector's" in notes


def test_a_participant_who_loses_most_trials_is_excluded(foreign, tmp_path):
    path, settings = foreign
    raw = mne.io.read_raw(path, preload=True, verbose="error")
    raw.apply_function(lambda data: data + np.where(raw.times > 40, 2e-4 * np.sin(raw.times * 30), 0), picks="Fz")
    raw.save(tmp_path / "p2_raw.fif", verbose="error")
    results = analyse(tmp_path, **settings)
    assert results.tables["participants"]["included"].tolist() == [True, False]
    assert set(results.tables["amplitudes"]["subject"]) == {"p1"}
    assert any("p2 is excluded" in note for note in results.warnings)


def test_a_session_and_its_bids_export_give_the_same_and_a_fault_costs_one_passage(lab, tmp_path):
    onsets = irregular(45, 0.5)
    files = [write_plucks(tmp_path / "Edge.wav", onsets, 45, 8000)]
    rig = lab.simulated_rig(sfreq=200, drift_ppm=900)
    (session,) = stimsys.simulate("listening", tmp_path / "study", subjects=1, rig=rig, overrides={"files": files})
    syncs = read_tsv(session / "syncs.tsv")
    with (session / "log.tsv").open("a") as log:
        log.write(f"1\t{syncs['lsl_time'][0] + 4}\t0.01\taudio underrun\tThe sound device ran dry.\n")
    results = analyse(tmp_path / "study")
    assert any("trial 1 from 10 s" in note for note in results.warnings)
    lost = results.tables["trial_counts"].set_index("fate")["trials"]["audio underrun"]
    assert lost == pytest.approx(((onsets > 9.5) & (onsets < 20.1)).sum(), abs=1)

    exported = analyse(stimsys.export(tmp_path / "study", bids=tmp_path / "bids"))
    pd.testing.assert_frame_equal(exported.tables["erp"], results.tables["erp"], atol=0.01)
    shutil.rmtree(tmp_path / "study" / "stimuli")
    with pytest.raises(InputError, match=r"no audio file .*Edge\.wav"):
        analyse(tmp_path / "study")


def test_moments_are_placed_between_their_sync_triggers():
    playing = Playing("a", np.array([0, 10, 20, 30, 40.0]), np.array([500, 10_505, 20_400, 30_405, 40_410]), until=40)
    samples, dropped = playing.place(np.array([4, 15, 28, 33, 38, 41.0]), 1000, seams=np.array([35_000]))
    assert dropped.tolist() == ["", OUT_OF_STEP, "", "", NOT_RECORDED, NOT_RECORDED]
    assert samples[[0, 2]] == pytest.approx([4502, 28_404])


def test_a_heartbeat_is_found_without_ecg_and_responses_to_a_steady_beat_are_not():
    rng, times = np.random.default_rng(0), np.arange(12_000) / 100
    beats = np.cumsum(rng.normal(0.8, 0.03, 150))

    def train(peaks, width):
        return np.exp(-0.5 * ((times[:, None] - peaks) / width) ** 2).sum(axis=1)

    heart = train(beats, 0.012)
    notes = train(np.arange(0, 120, 0.6), 0.02)
    blinks = train(rng.uniform(0, 120, 30), 0.06)
    sources = np.array([12 * heart, 2 * notes, 30 * blinks, 4 * heart]) + rng.normal(size=(4, len(times)))
    assert find_heartbeat(sources, [], 100)[1].tolist() == [True, False, False, False]
    assert find_heartbeat(sources, [heart], 100)[1].tolist() == [True, False, False, True]


def test_syncs_may_count_from_the_sound_and_nothing_is_guessed_beyond_a_break(foreign, tmp_path):
    path, settings = foreign
    settings |= {"pieces.tango.sync": 99, "pieces.tango.sync_interval": 10, "pieces.tango.delay": 0.08}
    raw = mne.io.read_raw(path, preload=True, verbose="error")
    notes = raw.annotations
    onsets = notes.onset - np.where(notes.description == "S 11", 0.08, 0) - np.where(notes.onset > 72, 7, 0)
    cut = mne.io.RawArray(np.delete(raw.get_data(), np.s_[66 * SFREQ : 73 * SFREQ], axis=1), raw.info, verbose="error")
    cut.set_annotations(mne.Annotations(onsets, 0, notes.description)).save(tmp_path / "cut_raw.fif", verbose="error")
    results = analyse(tmp_path / "cut_raw.fif", **settings)
    wave = grand(results.tables, "averaging/tango/slowest")
    assert (wave.idxmin(), wave.min()) == pytest.approx((0.1, -4.7), rel=0.08)
    assert any("out of step after 60 s" in note for note in results.warnings)


def test_a_section_that_lacks_bins_cannot_fake_an_effect_of_rate():
    cells = [("long", rate, 5.0) for rate in ("slow", "middling", "fast")] + [("short", "fast", 1.0)]
    table = pd.DataFrame(cells, columns=["section", "rate", "amplitude"])
    table = table.assign(sensors="eeg", subject="01", method="averaging", component="P2", hemisphere="", unit="µV")
    assert with_all_sections(table).set_index("section")["amplitude"][ALL_SECTIONS].tolist() == [5, 5, 5]


def test_other_components_and_statistics_need_no_cleaning(foreign, tmp_path):
    path, settings = foreign
    settings |= {"statistics.random_triggers": 20, "statistics.draws": 100, "deconvolution.enabled": False}
    changes = {"statistics.random_triggers": 30, "components.p2": [0.15, 0.25]}
    assert_rerun_cleans_nothing("onsets", [path], settings, changes, tmp_path)
