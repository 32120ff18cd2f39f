import tracemalloc

import mido
import mir_eval
import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

import stimsys
from stimsys.acoustics.agreement import agreement, pair_onsets
from stimsys.acoustics.onsets import detect_onsets
from stimsys.acoustics.sound import SAMPLE_RATE, Sound, open_audio
from tests.support.lab import read_tsv
from tests.support.music import irregular, plucks, write_plucks

TIMES = irregular(5, 0.4)
MILLISECONDS = st.lists(st.integers(0, 600), max_size=14, unique=True).map(lambda ms: np.sort(ms) / 1000)


def test_onsets_in_real_music(reference_data):
    scores, errors = [], []
    for path in sorted(reference_data.glob("onsets/*.flac")):
        labelled, found = np.loadtxt(path.with_suffix(".onsets.gt")), stimsys.onsets(path)["onsets"]["onset"].to_numpy()
        scores.append(mir_eval.onset.f_measure(labelled, found)[0])
        errors += [found[b] - labelled[a] for a, b in pair_onsets(labelled, found)]
    assert len(scores) == 34
    assert np.mean(scores) >= 0.85
    assert np.median(np.abs(errors)) <= 0.005
    assert abs(np.mean(errors)) < 0.002


@pytest.mark.parametrize(
    ("name", "rate", "gain"), [("a.wav", 8000, 1), ("a.flac", 96_000, 0.01), ("a.mp3", 44_100, 1), ("a.ogg", 22_050, 1)]
)
def test_format_rate_and_level_do_not_move_onsets(tmp_path, name, rate, gain):
    usual = detect_onsets(open_audio(write_plucks(tmp_path / "usual.wav", TIMES, 5)))["onset"]
    np.testing.assert_allclose(usual, TIMES, atol=0.005)
    found = detect_onsets(open_audio(write_plucks(tmp_path / name, TIMES, 5, rate, gain)))
    np.testing.assert_allclose(found["onset"], usual, atol=0.003)
    np.testing.assert_allclose(found["rate"][1:], 1 / np.diff(TIMES), rtol=0.02)


def test_an_mp3_file_decodes_in_blocks_as_it_does_whole(tmp_path):
    soundfile.write(tmp_path / "tone.mp3", 0.3 * np.sin(np.arange(3 * SAMPLE_RATE) / 9), SAMPLE_RATE)
    whole = soundfile.read(tmp_path / "tone.mp3")[0]
    np.testing.assert_allclose(open_audio(tmp_path / "tone.mp3").start(3)[:, 0], whole, atol=1e-5)


def test_a_soft_movement_is_heard_as_well_as_a_loud_one():
    times = irregular(60, 0.5)
    sound = plucks(times, 60) * np.interp(np.arange(60 * SAMPLE_RATE), [20 * SAMPLE_RATE, 25 * SAMPLE_RATE], [1, 0.03])
    found = detect_onsets(Sound.of_array(np.column_stack([sound, sound]).astype(np.float32)))["onset"].to_numpy()
    assert agreement(times, found)["f_measure"] == 1


def test_vibrato_makes_no_onsets():
    times = np.arange(4 * SAMPLE_RATE) / SAMPLE_RATE
    phase = 2 * np.pi * np.cumsum(440 * 2 ** (0.5 / 12 * np.sin(2 * np.pi * 6 * times))) / SAMPLE_RATE
    tone = (0.1 * sum(np.sin(n * phase) / n for n in range(1, 10)) * (times > 1)).astype(np.float32)
    assert detect_onsets(Sound.of_array(np.column_stack([tone, tone])))["onset"].tolist() == pytest.approx(
        [1], abs=0.005
    )


def test_memory_does_not_follow_the_length(tmp_path):
    def peak(seconds):
        path = write_plucks(tmp_path / f"{seconds}.wav", irregular(seconds, 1), seconds, 8000)
        tracemalloc.start()
        detect_onsets(open_audio(path))
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(100) < 1.2 * peak(20)


@given(MILLISECONDS, MILLISECONDS)
def test_onsets_are_paired_as_well_as_they_can_be(reference, found):
    distances = np.abs(reference[:, None] - found)
    costs = np.where(distances < 0.0505, distances - 100, 0)
    pairs = pair_onsets(reference, found)
    assert costs[tuple(pairs.T)].sum() == pytest.approx(costs[linear_sum_assignment(costs)].sum(), abs=1e-9)
    assert all(len(set(side)) == len(pairs) for side in pairs.T)


def test_labels_go_out_come_back_corrected_and_are_compared(cli, tmp_path):
    write_plucks(tmp_path / "My piece.wav", TIMES, 5)
    assert cli("onsets", "My piece.wav", "--out", "out", "--clicks")[0] == 0
    table, labels = read_tsv("out/My piece_onsets.tsv"), tmp_path / "out" / "My piece_labels.txt"
    assert list(table) == ["onset", "strength", "rate"]
    np.testing.assert_array_equal(np.loadtxt("out/My piece_list.txt"), table["onset"])
    left, right = soundfile.read("out/My piece_clicks.wav")[0].T
    clicks = np.flatnonzero(np.abs(right - 0.3 * left) > 0.01) / SAMPLE_RATE
    np.testing.assert_allclose(clicks[np.diff(clicks, prepend=-1) > 0.05], table["onset"], atol=1e-4)

    labels.write_text(
        corrected := "".join(labels.read_text().splitlines(keepends=True)[2:]) + "4.9\t4.9\tby ear\n7\t7\t\n"
    )
    status, printed = cli("onsets", "My piece.wav", "--out", "out")
    assert (status, labels.read_text()) == (2, corrected)
    assert "--overwrite" in printed
    status, printed = cli("onsets", "My piece.wav", "--out", "again", "--compare", labels)
    assert "1 onset(s) of My piece_labels.txt lie outside the sound" in printed
    assert read_tsv("again/My piece_agreement.tsv").loc[0, ["missed", "extra", "bias"]].tolist() == [1, 2, 0]
    assert stimsys.onsets("My piece.wav", given=labels)["onsets"]["onset"].tolist() == [*table["onset"][2:], 4.9]


def test_midi_is_rendered_with_its_drums(tmp_path):
    hits = [mido.Message("note_on", channel=9, note=38, velocity=100, time=480) for _ in range(4)]
    mido.MidiFile(tracks=[mido.MidiTrack(hits)]).save(tmp_path / "drums.mid")
    np.testing.assert_allclose(stimsys.onsets(tmp_path / "drums.mid")["onsets"]["onset"], [0.5, 1, 1.5, 2], atol=0.01)


@pytest.mark.parametrize("ending", ["wav", "aiff", "flac", "mp3", "ogg"])
def test_a_cut_file_is_analysed_as_far_as_it_goes_and_is_not_played(cli, tmp_path, ending):
    path = tmp_path / f"cut.{ending}"
    with soundfile.SoundFile(path, "w", 44_100, 1) as file:
        for second in np.split(plucks(irregular(12, 0.3), 12, 44_100), 12):
            file.write(second)  # a long Ogg in one call overflows the small stack of Windows
    assert not open_audio(path).flaw
    assert not open_audio(write_plucks(tmp_path / f"short.{ending}", [0.1], 0.4)).flaw
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    status, printed = cli("onsets", path, "--out", "out")
    assert (status, f"{path.name} is cut off" in printed) == (0, True)
    assert 4 < read_tsv("out/cut_onsets.tsv")["onset"].max() < 9
    status, printed = cli("generate", "listening", "--set", f"files={path.name}", "--out", "plan")
    assert (status, "is cut off" in printed, (tmp_path / "plan").exists()) == (2, True, False)


def test_files_that_cannot_be_used_are_named_and_the_others_are_done(cli, tmp_path):
    sounds = {
        "silent": np.zeros(SAMPLE_RATE),
        "header": np.zeros(0),
        "blip": np.ones(9),
        "holes": np.full(SAMPLE_RATE, np.nan),
    }
    for name, samples in sounds.items():
        soundfile.write(f"{name}.wav", samples, SAMPLE_RATE, "FLOAT")
    for name, content in {"empty.wav": b"", "text.mp3": b"not music" * 99, "score.mid": b"MThd"}.items():
        (tmp_path / name).write_bytes(content)
    write_plucks("fine.wav", TIMES, 5)
    causes = {
        "silent.wav": "is silent",
        "header.wav": "holds no sound",
        "blip.wav": "holds only 0.000 s",
        "holes.wav": "holds values that are not numbers",
        "empty.wav": "is empty",
        "text.mp3": "cannot be decoded",
        "score.mid": "cannot be read as MIDI",
    }
    status, printed = cli("onsets", *causes, "gone.wav", "fine.wav", "--out", "out")
    assert status == 2
    assert [name for name, cause in causes.items() if f"{name} {cause}" not in printed] == []
    assert "no audio file gone.wav" in printed
    assert [path.name for path in (tmp_path / "out").glob("*.tsv")] == ["fine_onsets.tsv"]
