from dataclasses import replace

import mido
import numpy as np
import pandas as pd
import pytest
import soundfile

import stimsys
from benchmarks.performances import perform, piece
from stimsys.acoustics.sound import SAMPLE_RATE
from stimsys.acoustics.warping import TOLLS, best_path, best_worth
from stimsys.music.midi.writer import midi_bytes, to_midi
from stimsys.music.score import Score
from stimsys.pipeline.music.alignment import align_marks

SCORE = piece(1, 20)
ONSETS = np.unique([note.start for note in SCORE.notes])


def plain_warping(gains, toll, late, is_allowed):
    """Find the best of all paths, cell by cell."""
    best = {}
    for row, column in np.ndindex(gains.shape):
        if is_allowed(row, column):
            ways = [(-late if column else 0, [])]
            for step, share in enumerate(TOLLS):
                if before := best.get((row - 1, column - step)):
                    ways.append((before[0] - toll * share, before[1]))
            worth, path = max(ways)
            best[row, column] = (worth + gains[row, column], [*path, (row, column)])
    return max(best.values())


@pytest.mark.parametrize("width", [None, 1, 7])
@pytest.mark.parametrize("seed", range(6))
def test_warping_finds_the_best_path(seed, width):
    rng = np.random.default_rng(seed)
    rows, columns = rng.normal(size=(20, 3)), rng.normal(size=(26, 3))
    _, path = plain_warping(rows @ columns.T - 0.5, 0.3, 2, lambda row, column: not width or 0 <= column - row < width)
    assert list(zip(*best_path(rows, columns, toll=0.3, least=0.5, late=2, width=width), strict=True)) == path


def test_the_search_values_paths_through_all_rows():
    rng = np.random.default_rng(0)
    rows, columns = rng.normal(size=(10, 2, 3)), rng.normal(size=(15, 3))
    plain = [plain_warping(rows[:, case] @ columns.T + 100, 0.3, 0, lambda *_: True)[0] - 1000 for case in range(2)]
    assert best_worth(rows, columns, toll=0.3) == pytest.approx(plain, abs=1e-3)


@pytest.fixture(scope="module")
def performance():
    return perform(SCORE, 0, stretch=1.2)


@pytest.fixture
def files(tmp_path):
    def write(sound, score=SCORE, marks=ONSETS):
        paths = tmp_path / "score.mid", tmp_path / "played.wav", tmp_path / "marks.txt"
        paths[0].write_bytes(midi_bytes(score))
        soundfile.write(paths[1], sound, SAMPLE_RATE)
        np.savetxt(paths[2], marks, "%.6f")
        return paths

    return write


def assert_close(found, truth):
    errors = np.abs(np.asarray(found) - truth)
    assert np.median(errors) <= 0.04
    assert np.mean(errors <= 0.1) >= 0.9


def test_the_beats_of_a_real_performance(reference_data):
    folder = reference_data / "align"
    aligned = align_marks(
        folder / "midi_score.mid", folder / "Bach-fugue_bwv_858.mp3", folder / "midi_score_annotations.txt"
    )
    assert_close(aligned.marks["onset"], np.loadtxt(folder / "VuV01M_annotations.txt", usecols=0))
    assert aligned.notes == []


@pytest.mark.parametrize(
    "name", ["onsets/Media-104717(18.2-28.2).flac", "openmiir/audio/S13_Jingle Bells_no lyrics.wav"]
)
def test_other_real_music_is_refused(reference_data, name):
    folder = reference_data / "align"
    with pytest.raises(stimsys.InputError, match="does not match the score"):
        align_marks(folder / "midi_score.mid", reference_data / name, folder / "midi_score_annotations.txt")


@pytest.mark.parametrize(
    "manner", [{"stretch": 1.5, "semitones": -2.6, "silence": 3}, {"stretch": 0.6, "semitones": 0.4, "program": 6}]
)
def test_tempo_key_tuning_and_silence_do_not_matter(files, manner):
    sound, truth = perform(SCORE, 1, **manner)
    aligned = align_marks(*files(sound))
    assert_close(aligned.marks["onset"], truth(ONSETS))
    assert aligned.semitones == pytest.approx(manner["semitones"], abs=0.1)
    assert aligned.notes == []


@pytest.mark.parametrize(("start", "end", "silence"), [(0, 13, 4), (9, 30, 0)])
def test_marks_that_the_recording_lacks_get_no_time(files, performance, start, end, silence):
    sound, truth = performance[0][start * SAMPLE_RATE : end * SAMPLE_RATE], performance[1](ONSETS)
    aligned = align_marks(*files(np.pad(sound, (0, silence * SAMPLE_RATE))))
    inside, outside = (start + 0.2 < truth) & (truth < end - 0.2), (truth < start - 0.2) | (end + 0.2 < truth)
    assert_close(aligned.marks["onset"][inside], truth[inside] - start)
    assert aligned.marks["onset"][outside].isna().all()
    assert "plays only" in aligned.notes[0]


def test_of_two_equal_passages_the_first_is_taken(files, performance):
    twice = Score((*SCORE.notes, *(replace(note, start=note.start + 20.13) for note in SCORE.notes)))
    assert_close(align_marks(*files(performance[0], twice)).marks["onset"], performance[1](ONSETS))


def test_a_passage_that_is_not_in_the_score_is_pointed_out(files):
    score = piece(5, 36)
    sound, other = perform(score, 0)[0], perform(piece(6, 6), 0, semitones=2)[0]
    sound[14 * SAMPLE_RATE : 19 * SAMPLE_RATE] = other[: 5 * SAMPLE_RATE]
    aligned = align_marks(*files(sound, score))
    assert "fits the score poorly at 1" in aligned.notes[0]


@pytest.mark.parametrize("seed", [2, 3, 4])
def test_another_piece_in_the_same_key_is_refused(files, performance, seed):
    with pytest.raises(stimsys.InputError, match=r"played\.wav does not match the score .*score\.mid"):
        align_marks(*files(performance[0], piece(seed, 20), [1.0]))


@pytest.mark.parametrize("seconds", [0.11, 5])
def test_noise_is_refused(files, seconds):
    with pytest.raises(stimsys.InputError, match="does not match"):
        align_marks(*files(np.random.default_rng(0).uniform(-0.5, 0.5, round(seconds * SAMPLE_RATE))))


def test_the_command_carries_the_scores_markers(cli, files, performance, tmp_path):
    score, audio, _ = files(performance[0])
    file = to_midi(SCORE)
    tick = round(2 * ONSETS[10] * file.ticks_per_beat)
    file.tracks.append(mido.MidiTrack([mido.MetaMessage("marker", text="second phrase", time=tick)]))
    file.save(score)
    assert cli("align", score, audio, "--out", "new/marks.tsv")[0] == 0
    table = pd.read_csv(tmp_path / "new" / "marks.tsv", sep="\t")
    assert list(table) == ["onset", "score_time", "label", "match"]
    assert_close(table["onset"], performance[1](ONSETS[10]))
    assert "second phrase" in (tmp_path / "new" / "marks.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("score.mid played.wav", "score.mid holds no markers"),
        ("none.mid played.wav", "no MIDI file none.mid"),
        ("played.wav score.mid", "played.wav cannot be read as MIDI"),
        ("empty.mid played.wav", "empty.mid holds no notes"),
        ("short.mid played.wav", "short.mid has only"),
        ("score.mid marks.txt --marks marks.txt", "marks.txt cannot be decoded as audio"),
        ("score.mid played.wav --marks none.txt", "Cannot read none.txt"),
        ("score.mid played.wav --out marks.svg", "ends in .tsv"),
    ],
)
def test_bad_input_is_named(cli, files, tmp_path, arguments, cause):
    files(np.ones(SAMPLE_RATE))
    mido.MidiFile(tracks=[mido.MidiTrack()]).save(tmp_path / "empty.mid")
    (tmp_path / "short.mid").write_bytes(midi_bytes(Score(SCORE.notes[:3])))
    status, printed = cli("align", "--out", "out.tsv", *arguments.split())
    assert (status, cause in printed) == (2, True)
