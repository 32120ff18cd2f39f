import io

import mido
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stimsys import InputError
from stimsys.acoustics.sound import SAMPLE_RATE
from stimsys.music.composition.cadences import chord_sequence
from stimsys.music.midi.reader import from_midi
from stimsys.music.midi.writer import midi_bytes
from stimsys.music.overlay import Overlay
from stimsys.music.score import Note, Score
from stimsys.music.synthesis import default_soundfont, render_scores, resample


def chords_of(score):
    return [
        [note.pitch for note in score.notes if note.start == start] for start in sorted({n.start for n in score.notes})
    ]


@pytest.mark.parametrize("key", range(12))
def test_chords_are_major_triads_on_the_right_degrees_and_the_cluster_is_four_semitones(key):
    *triads, cluster = chords_of(
        chord_sequence(["IV", "V", "I", "cluster"], key=key, chord_duration=1, velocity=90, program=0)
    )
    for pitches, degree in zip(triads, (5, 7, 0), strict=True):
        assert {(pitch - key - degree) % 12 for pitch in pitches} == {0, 4, 7}
        assert (min(pitches) - key) % 12 == degree
    assert np.diff(cluster).tolist() == [1, 1, 1]


@given(
    st.lists(st.tuples(st.integers(1, 50_000), st.integers(58, 61), st.integers(1, 127)), min_size=1, max_size=12),
    st.integers(0, 127),
)
def test_a_midi_file_holds_every_note_to_the_sample_even_if_repeated(notes, program):
    starts = np.cumsum([0] + [length for length, _, _ in notes[:-1]])
    expected = [(start, *note) for start, note in zip(starts, notes, strict=True)]
    score = Score(tuple(Note(s / SAMPLE_RATE, n / SAMPLE_RATE, p, v) for s, n, p, v in expected), program)
    back = from_midi(mido.MidiFile(file=io.BytesIO(midi_bytes(score))))
    assert back.program == program
    in_samples = [
        (round(n.start * SAMPLE_RATE), round(n.duration * SAMPLE_RATE), n.pitch, n.velocity) for n in back.notes
    ]
    assert in_samples == expected


@pytest.mark.parametrize("samples", [1, 37, 16_801])
def test_an_onset_is_exact_to_the_sample(samples):
    scores = {
        name: Score((Note(start / SAMPLE_RATE, 0.2, 60, 90),)) for name, start in (("now", 0), ("later", samples))
    }
    sounds = render_scores(scores)
    assert not sounds["later"][:samples].any()
    np.testing.assert_array_equal(sounds["later"][samples:], sounds["now"])
    assert np.flatnonzero(sounds["now"][:, 0])[0] < 0.001 * SAMPLE_RATE


def test_a_note_has_its_pitch_and_follows_its_velocity():
    sounds = render_scores({str(velocity): Score((Note(0, 1, 69, velocity),)) for velocity in (50, 100)})
    spectrum = np.abs(np.fft.rfft(sounds["100"][:SAMPLE_RATE, 0]))
    assert spectrum.argmax() == pytest.approx(440, abs=2)
    assert sounds["100"].std() > 2 * sounds["50"].std()


def test_a_loud_set_does_not_clip_and_keeps_its_relative_levels():
    soft = Score((Note(0, 0.3, 60, 60),))
    loud = Score(tuple(Note(0, 0.3, pitch, 127) for pitch in range(40, 80)))
    alone, together = render_scores({"soft": soft}), render_scores({"soft": soft, "loud": loud})
    assert 0.5 < np.abs(together["loud"]).max() < 0.95
    assert together["soft"].std() < 0.7 * alone["soft"].std()


def test_a_damaged_soundfont_is_refused(tmp_path):
    (font := tmp_path / "cut.sf2").write_bytes(default_soundfont().read_bytes()[:5000])
    with pytest.raises(InputError, match=r"cut\.sf2 is not a usable SoundFont"):
        render_scores({"a": Score((Note(0, 0.1, 60, 90),))}, soundfont=font)


def test_resampling_keeps_the_time_of_a_click():
    click = np.zeros((SAMPLE_RATE, 2), np.float32)
    click[SAMPLE_RATE // 2] = 1
    assert resample(click, SAMPLE_RATE, 44_100)[:, 0].argmax() == 22_050


@given(st.lists(st.tuples(st.integers(0, 80), st.integers(1, 20))), st.lists(st.integers(1, 99), unique=True))
def test_an_overlay_does_not_depend_on_how_the_stream_is_cut(pieces, cuts):
    overlay, expected, stream = Overlay(), np.zeros(100), np.zeros(100)
    for first, length in pieces:
        overlay.place(first, np.arange(1.0, length + 1))
        expected[first : first + length] += np.arange(1.0, length + 1)
    for first, block in zip([0, *sorted(cuts)], np.split(stream, sorted(cuts)), strict=True):
        overlay.add_to(block, first)
    np.testing.assert_array_equal(stream, expected)
