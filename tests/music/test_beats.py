import mido
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stimsys.base.errors import InputError
from stimsys.music.beat_files import format_beats, read_beats
from stimsys.music.midi.bars import keeps_to, midi_beats
from stimsys.music.score import Pulse


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("beats") / "beats.txt"


@pytest.mark.parametrize(
    ("counts", "accents"),
    [("12341234", "swmwswmw"), ("3123123", "wswwsww"), ("341234123", "mwswmwswm"), ("1231234121", "swwswmwsws")],
)
def test_only_a_bar_of_four_has_a_middle_beat(counts, accents):
    assert "".join(each[0] for each in Pulse((), tuple(map(int, counts))).accents) == accents


@given(
    st.lists(st.integers(150, 900), min_size=8, max_size=30), st.integers(2, 6), st.integers(0, 5), st.integers(0, 4000)
)
def test_beats_survive_their_file(path, gaps, meter, shift, cue):
    times = (cue + np.cumsum(gaps)) / 1000
    pulse = Pulse(tuple(times), tuple((shift + np.arange(len(times))) % meter + 1), cue / 1000)
    path.write_text(format_beats(pulse))
    found = read_beats(path, 100)
    assert (found.times, found.start) == (pytest.approx(times), pulse.start)
    assert tuple(found.counts) == pulse.counts


@pytest.mark.parametrize(
    ("line", "counts"),
    [
        ("{time}", None),
        ("{time}\t{time}\t", None),
        ("{time}\t{number}", None),
        ("{time}\t7.{count}", [3, 1, 2, 3, 1]),
        ("{time} {count}", [3, 1, 2, 3, 1]),
        ("{time}\t{time}\t{count}", [3, 1, 2, 3, 1]),
        ("{time}\t{time}\t{mark},,6", [3, 1, 2, 3, 1]),
    ],
)
def test_other_programs_beats_are_read(path, line, counts):
    rows = enumerate([3, 1, 2, 3, 1], start=1)
    path.write_text(
        "\n".join(line.format(time=n / 2, number=n, count=c, mark="db" if c == 1 else "b") for n, c in rows)
    )
    found = read_beats(path, 10)
    assert found.times.tolist() == [0.5, 1, 1.5, 2, 2.5]
    assert (found.counts if counts is None else found.counts.tolist()) == counts


@pytest.mark.parametrize(
    ("text", "message"),
    [("500\n1000\n1500", "outside the sound"), ("1.0", "two or more"), ("# offset of cue: 12\n1\n2", "no time within")],
)
def test_bad_beats_are_refused(path, text, message):
    path.write_text(text)
    with pytest.raises(InputError, match=message):
        read_beats(path, 10)


def test_midi_beats_follow_changes_of_tempo_and_meter():
    track = [
        mido.MetaMessage("time_signature", numerator=3, denominator=4),
        mido.Message("note_on", note=60),
        mido.MetaMessage("set_tempo", tempo=1_000_000, time=960),
        mido.MetaMessage("time_signature", numerator=6, denominator=8, time=480),
        mido.Message("note_off", note=60, time=1440),
    ]
    beats = midi_beats(mido.MidiFile(tracks=[mido.MidiTrack(track)]))
    assert beats.to_numpy().tolist() == [[0, 1, 1], [0.5, 1, 2], [1, 1, 3], [2, 2, 1], [3.5, 2, 2], [5, 3, 1]]


def test_notes_that_ignore_the_files_beat_are_noticed():
    beats = np.arange(40) / 2
    assert (keeps_to(beats, beats[::4]), keeps_to(beats, beats + 0.011), keeps_to(beats, 0.93 * beats)) == (1, 1, 0)
