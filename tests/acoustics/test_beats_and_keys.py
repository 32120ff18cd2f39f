import mir_eval
import numpy as np
import pytest
import soundfile
from scipy import signal

from stimsys.acoustics.beats import track_beats
from stimsys.acoustics.envelope import hilbert_envelope
from stimsys.acoustics.keys import tonal_features, tonal_stability
from stimsys.acoustics.sound import SAMPLE_RATE, Sound, open_audio
from stimsys.music.pulses import find_pulse, pulse_tables
from tests.support.lab import read_tsv
from tests.support.music import TABLE_1


def sound_of(samples):
    return Sound.of_array(np.column_stack([samples, samples]).astype(np.float32))


def chord(pitches, seconds=0.5):
    times = np.arange(round(seconds * SAMPLE_RATE)) / SAMPLE_RATE
    return sum(0.1 * np.sin(2 * np.pi * 440 * 2 ** ((pitch - 69) / 12) * times) for pitch in pitches)


def test_the_tonal_features_of_the_papers_excerpts_are_near_its_table(reference_data):
    folder, found = reference_data / "openmiir", []
    for number, (meter, *_) in TABLE_1.items():
        sound = open_audio(path := next(folder.glob(f"audio/S{number:02d}_*")))
        pulse, notes = find_pulse(path, sound, beats=folder / "beats" / f"{number}_beats.txt", meter=meter)
        tables = pulse_tables(sound, pulse).values()
        found.append([table[name].mean() for table in tables for name in ("key_clarity", "tonal_stability")])
        assert not notes
    ours, theirs = np.array(found), np.array(list(TABLE_1.values()))[:, 1:]
    assert np.abs(ours - theirs).mean(axis=0).max() < 0.05
    assert min(np.corrcoef(ours[:, column], theirs[:, column])[0, 1] for column in (0, 2)) > 0.9


def test_tracked_beats_agree_with_the_published_labels(reference_data):
    scores = [
        mir_eval.beat.f_measure(np.loadtxt(path.with_suffix(".beats.gt"))[:, 0], track_beats(open_audio(path)))
        for path in sorted((reference_data / "onsets").glob("*.flac"))
    ]
    assert np.mean(scores) >= 0.70


def test_the_tracker_follows_a_tempo_that_changes():
    beats = 1 + np.cumsum(np.linspace(0.62, 0.42, 70))
    clicks = np.bincount(np.rint(beats * SAMPLE_RATE).astype(int), minlength=round((beats[-1] + 2) * SAMPLE_RATE))
    found = track_beats(sound_of(signal.lfilter([1], [1, -1.97, 0.99], 0.05 * clicks)))
    assert found == pytest.approx(beats, abs=0.015)


def test_triads_name_their_keys_and_a_far_one_is_unstable():
    c_major, a_minor, f_sharp_major = (60, 64, 67), (57, 60, 64), (66, 70, 73)
    samples = np.concatenate(
        [chord(each) for each in (c_major, c_major, a_minor, f_sharp_major)] + [np.zeros(SAMPLE_RATE)]
    )
    table = tonal_features(sound_of(samples), np.arange(5) / 2)
    assert table["key"].fillna("").tolist() == ["C_major", "C_major", "A_minor", "Gb_major", ""]
    assert table["tonal_stability"][1] > table["tonal_stability"][2] > 0.5 > table["tonal_stability"][3]


def test_stability_is_the_angle_to_the_mean_so_far():
    strengths = np.array([[1, 0], [0, 1], [1, 1], [-1, -1], [1, -1]], float)
    assert tonal_stability(strengths) == pytest.approx([0, 0.5, 1, 0, 0.5], abs=1e-7)


def test_the_hilbert_envelope_of_a_modulated_tone_is_the_modulation_with_no_delay():
    def level(times):
        return 0.4 + 0.3 * np.sin(2 * np.pi * 7 * times)

    times, wanted = np.arange(23 * SAMPLE_RATE) / SAMPLE_RATE, 0.313 + np.arange(22 * 128) / 128
    envelope = hilbert_envelope(sound_of(level(times) * np.sin(2 * np.pi * 523 * times)), wanted, 128)
    np.testing.assert_allclose(envelope, level(wanted), atol=0.002)


def test_features_writes_beats_that_it_can_read_again(cli, tmp_path):
    soundfile.write("waltz.wav", np.concatenate([chord((60, 64, 67)), chord((55, 59, 62))] * 4), SAMPLE_RATE)
    (tmp_path / "taps.txt").write_text("".join(f"{number / 2}\n" for number in range(8)))
    assert cli("features", "waltz.wav", "--out", "a", "--beats", "taps.txt", "--meter", 3)[0] == 0
    beats = read_tsv(tmp_path / "a" / "beats.tsv")
    assert beats["accent"].tolist() == (["strong", "weak", "weak"] * 3)[:8]
    assert read_tsv(tmp_path / "a" / "bars.tsv")["onset"].tolist() == [0, 1.5, 3]
    assert cli("features", "waltz.wav", "--out", "b", "--beats", "a/beats.tsv")[0] == 0
    assert read_tsv(tmp_path / "b" / "beats.tsv").equals(beats)
    status, said = cli("features", "waltz.wav", "--out", "c", "--meter", 1)
    assert (status, "from 2 to 12" in said) == (2, True)
