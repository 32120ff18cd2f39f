import io
from itertools import pairwise

import mido
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stimsys import InputError
from stimsys.music.composition.emotions import EMOTIONS, manner_of
from stimsys.music.composition.melodies import compose
from stimsys.music.composition.neutral import neutralize, read_two_lines
from stimsys.music.composition.variety import distances, most_varied
from stimsys.music.midi.reader import from_midi
from stimsys.music.midi.writer import midi_bytes
from stimsys.music.score import Note, Score
from stimsys.music.synthesis import render_scores

SCALES = {"major": {0, 2, 4, 5, 7, 9, 11}, "minor": {0, 2, 3, 5, 7, 8, 10}}
MIXTURES = st.dictionaries(st.sampled_from(list(EMOTIONS)), st.floats(0.01, 1), min_size=1)


def excerpts(count, **mixture):
    rng = np.random.default_rng(0)
    return [compose(manner_of(mixture), 0, rng, duration=8) for _ in range(count)]


def write_midi(path, *tracks, tempo=None):
    """Each track is (name, [(first tick, last tick, pitch), ...]); a release is a note-on of velocity 0."""
    file = mido.MidiFile(ticks_per_beat=100)
    for name, notes in tracks:
        events = sorted(
            [(first, pitch, 80) for first, _, pitch in notes] + [(last, pitch, 0) for _, last, pitch in notes]
        )
        ticks = np.diff([0, *(tick for tick, _, _ in events)]).tolist()
        track = file.add_track(name)
        track += [
            mido.Message("note_on", note=p, velocity=v, time=t) for t, (_, p, v) in zip(ticks, events, strict=True)
        ]
    if tempo:
        file.add_track().append(mido.MetaMessage("set_tempo", time=tempo[0], tempo=tempo[1]))
    file.save(path)
    return path


@given(MIXTURES, st.integers(0, 11), st.floats(2, 40), st.floats(0.25, 8), st.integers(0, 10**6))
def test_any_excerpt_is_two_monophonic_lines_in_key_that_end_on_the_tonic(mixture, key, duration, speed, seed):
    melody = compose(manner_of(mixture), key, np.random.default_rng(seed), duration=round(duration, 2), speed=speed)
    score = from_midi(mido.MidiFile(file=io.BytesIO(midi_bytes(melody.score))))
    assert list(score.lines) == ["melody", "accompaniment"]
    assert len(score.notes) == len(melody.score.notes)
    assert {(note.pitch - key) % 12 for note in score.notes} <= SCALES[melody.mode]
    for notes in score.lines.values():
        assert (notes[0].start, notes[-1].pitch % 12) == (0, key)
        assert notes[-1].start + notes[-1].duration == pytest.approx(round(duration, 2))
        assert all(a.start + a.duration <= b.start + 1e-9 for a, b in pairwise(notes))
    assert max(n.pitch for n in score.lines["accompaniment"]) < min(n.pitch for n in score.lines["melody"])


@given(MIXTURES, st.integers(0, 10**6))
def test_lines_are_slow_and_consonant_where_they_meet(mixture, seed):
    lines = compose(manner_of(mixture), 0, np.random.default_rng(seed), duration=8).score.lines
    assert max(map(len, lines.values())) / 8 <= 1.3
    tune = {note.start: note.pitch for note in lines["melody"]}
    intervals = [(tune[bass.start] - bass.pitch) % 12 for bass in lines["accompaniment"]]
    assert np.isin(intervals, (0, 3, 4, 5, 7, 8, 9)).mean() >= 0.6
    assert intervals[0] in (0, 3, 4, 7)


def test_happiness_is_faster_louder_higher_more_varied_and_major():
    def cues(melodies):
        tunes = [np.array([(n.pitch, n.velocity) for n in melody.score.lines["melody"]]).T for melody in melodies]
        rows = [(len(p), v.mean(), p.mean(), np.abs(np.diff(p)).mean(), v.std()) for p, v in tunes]
        return np.mean(rows, axis=0)

    happy, mixed, sad = excerpts(40, happy=1), excerpts(40, happy=1, sad=1), excerpts(40, sad=1)
    assert (cues(happy) > cues(mixed)).all()
    assert (cues(mixed) > cues(sad)).all()
    assert [{melody.mode for melody in each} for each in (happy, mixed, sad)] == [
        {"major"},
        {"major", "minor"},
        {"minor"},
    ]
    assert cues(excerpts(10, angry=1))[1] > cues(happy)[1] > cues(excerpts(10, fearful=1))[1]


def test_picking_from_pools_keeps_the_closest_two_further_apart():
    scores = [melody.score for melody in excerpts(60, happy=1)]
    pools = [scores[first : first + 6] for first in range(0, 60, 6)]

    def closest(picks):
        return distances([pool[pick] for pool, pick in zip(pools, picks, strict=True)])[np.triu_indices(10, 1)].min()

    assert closest(most_varied(pools)) > max(closest([same] * 10) for same in range(6))


def test_a_twin_keeps_rhythm_and_velocities_on_one_pitch():
    original = excerpts(1, happy=1)[0].score
    first = original.lines["melody"][0].pitch
    for twin, pitch in ((neutralize(original), first), (neutralize(original, tonic=0), 72)):
        assert [{note.pitch for note in notes} for notes in twin.lines.values()] == [{pitch}, {pitch - 24}]
        for ours, theirs in zip(twin.lines.values(), original.lines.values(), strict=True):
            assert [(n.start, n.duration, n.velocity) for n in ours] == [
                (n.start, n.duration, n.velocity) for n in theirs
            ]


def test_a_repeated_note_is_not_cut_off_by_the_one_before():
    sound = render_scores({"a": Score((Note(0, 0.5, 72, 90), Note(0.5, 0.5, 72, 90)))})["a"]
    assert sound[38_400:48_000].std() == pytest.approx(sound[14_400:24_000].std(), rel=0.2)


def test_a_users_file_with_legato_a_pickup_of_silence_and_a_tempo_change(tmp_path):
    bass, tune = ("LH", [(100, 400, 40)]), ("RH", [(100, 210, 70), (200, 300, 72), (300, 400, 74)])
    score = read_two_lines(write_midi(tmp_path / "a.mid", bass, tune, tempo=(300, 1_000_000)))
    assert [(n.start, n.duration, n.pitch) for n in score.lines["melody"]] == [(0, 0.5, 70), (0.5, 0.5, 72), (1, 1, 74)]
    assert [(n.duration, n.pitch) for n in neutralize(score).lines["accompaniment"]] == [(2, 46)]


@pytest.mark.parametrize(
    ("tracks", "message"),
    [
        ([("a", [])], "holds no notes"),
        ([("a", [(0, 100, 60), (0, 100, 64)])], "polyphonic: the notes 60 and 64"),
        ([("a", [(0, 400, 60), (100, 200, 64)])], "polyphonic.*at 0.50 s"),
        ([("a", [(0, 100, 40)]), ("b", [(0, 100, 30)])], "begins too low"),
        ([(name, [(0, 100, 60)]) for name in "abc"], "3 lines"),
    ],
)
def test_files_that_cannot_be_neutralised(tmp_path, tracks, message):
    with pytest.raises(InputError, match=message):
        read_two_lines(write_midi(tmp_path / "a.mid", *tracks))


def test_drums_are_no_accompaniment(tmp_path, caplog):
    file = mido.MidiFile(write_midi(tmp_path / "a.mid", ("tune", [(0, 100, 70)]), ("kit", [(0, 50, 36)])))
    for message in file.tracks[1][1:-1]:
        message.channel = 9
    file.save(tmp_path / "a.mid")
    assert list(read_two_lines(tmp_path / "a.mid").lines) == ["melody"]
    assert "drums" in caplog.text


@given(st.data())
def test_a_damaged_midi_file_is_read_or_refused_in_words(tmp_path_factory, data):
    content = bytearray(midi_bytes(excerpts(1, happy=1)[0].score))
    content[data.draw(st.integers(0, len(content) - 1))] = data.draw(st.integers(0, 255))
    (path := tmp_path_factory.getbasetemp() / "damaged.mid").write_bytes(
        content[: data.draw(st.sampled_from([None, 90]))]
    )
    try:
        outcome = next(iter(read_two_lines(path).lines))
    except InputError as error:
        outcome = str(error)
    assert outcome == "melody" or "damaged.mid" in outcome
