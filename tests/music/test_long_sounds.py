"""Long stimuli wait on the disk, and have the samples that they would have in memory."""

import io
import pickle
import tracemalloc
from pathlib import Path

import mido
import numpy as np
import pyloudnorm
import pytest
import soundfile
from scipy import fft

from stimsys.acoustics import samples as samples_module
from stimsys.acoustics.samples import SAMPLE_RATE, LongSamples, blocks_of, gathered
from stimsys.base import disk_arrays
from stimsys.base.errors import InputError
from stimsys.music import waveforms
from stimsys.music.loudness import loudness_of
from stimsys.music.midi import stretches
from stimsys.music.pieces import Piece, Waveform, render
from stimsys.music.score import Note, Score
from stimsys.music.synthesis import SoundFont, default_soundfont, render_score
from stimsys.music.tones import ToneShape, render_tones, tone
from stimsys.protocols.design.sounds.row import sound_of
from stimsys.simulation.participant.hearing.listening import as_notes
from stimsys.storage.study.stimuli import StimulusFolder


def bursts(seconds, rate=SAMPLE_RATE):
    times = np.arange(round(seconds * rate)) / rate
    noise = np.random.default_rng(0).uniform(-0.4, 0.4, (len(times), 2))
    return (noise * np.exp(-20 * (times % 0.7))[:, None]).astype(np.float32)


def test_every_kind_of_stimulus_is_the_same_on_the_disk(tmp_path, monkeypatch):
    soundfile.write(tmp_path / "mono.flac", bursts(2.3, 22_050)[:, 0], 22_050)
    soundfile.write(tmp_path / "stereo.wav", bursts(2.3, 44_100), 44_100)
    score = Score((Note(1.9, 0.2, 60, 90), Note(0, 0.2, 60, 90)))
    row = {"file": "stereo.wav", "pan": "0.5", "itd": "-0.001", "level_db": "-9"}
    stimuli = {
        "score": score,
        "cut": Piece(tmp_path / "mono.flac", 2.01),
        "cued": Piece(tmp_path / "stereo.wav", 2.8, cue=score, delay=0.5),
        "row": sound_of(row, tmp_path, match_levels="loudness").stimulus,
        "mono": Waveform(2.0, lambda: bursts(2)[:, 0]),
    }
    in_memory = render(stimuli, loudness=-8)  # so loud that all are lowered again
    monkeypatch.setattr(samples_module, "LONGEST_IN_MEMORY", 1.0)
    on_disk = render(stimuli, loudness=-8)
    for name in stimuli:
        assert isinstance(on_disk[name], LongSamples)
        np.testing.assert_array_equal(on_disk[name][:], in_memory[name])
    assert max(np.abs(each[:]).max() for each in on_disk.values()) == pytest.approx(0.999)
    assert on_disk["cut"][-1:].tolist() == [[0, 0]]
    heard, expected = (as_notes({"cut": stimuli["cut"]}, each)["cut"].notes for each in (on_disk, in_memory))
    assert heard == expected
    assert len(heard) == 3


def test_notes_and_tones_run_on_from_block_to_block():
    alone = render_score(Score((Note(0, 0.2, 60, 90),)))
    late = render_score(Score((Note(3.9, 0.2, 60, 90),)))
    np.testing.assert_array_equal(late, np.pad(alone, ((round(3.9 * SAMPLE_RATE), 0), (0, 0))))
    shape = ToneShape(am_hz=3, gap_duration=0.1)
    np.testing.assert_allclose(render_tones([Note(0, 2.5, 69, 80)], shape)[:, 1], tone(440, 2.5, shape), atol=1e-8)


@pytest.mark.parametrize(("seconds", "block"), [(0.41, 48_000), (3.26, 48_000), (3.34, 7001)])
def test_loudness_is_that_of_pyloudnorm(seconds, block):
    sound = bursts(seconds)
    sound[30_000:60_000] = 0
    sound[60_000:90_000] /= 30
    expected = pyloudnorm.Meter(SAMPLE_RATE).integrated_loudness(sound)
    assert loudness_of(blocks_of(sound, block), len(sound)) == pytest.approx(expected, abs=1e-6)


def test_filtering_in_stretches_is_close_to_filtering_at_once(monkeypatch):
    sound = bursts(7.5)
    boosted, noise = waveforms.boosted(sound, 12, 3), waveforms.violet_noise(7.5, 0)
    assert fft.next_fast_len(len(noise), real=True) == len(noise)
    monkeypatch.setattr(waveforms, "LONGEST_AT_ONCE", 1.0)
    monkeypatch.setattr(waveforms, "_STRETCH", 4 * SAMPLE_RATE)
    monkeypatch.setattr(waveforms, "_MARGIN", 2 * SAMPLE_RATE)
    assert (waveforms.boosted(sound, 12, 3) - boosted).std() < 1e-4 * boosted.std()
    assert (waveforms.violet_noise(7.5, 0) - noise).std() < 5e-3 * noise.std()


@pytest.mark.parametrize(("held", "renderings"), [(0, 2), (7, 3)])
def test_a_midi_file_sounds_the_same_in_stretches(monkeypatch, held, renderings):
    """An organ note that is held from before the run-in makes the second stretch begin earlier."""
    organ = [
        mido.Message("program_change", program=19),
        mido.Message("control_change", control=93, value=90),  # the chorus
        mido.Message("note_on", note=48, velocity=80 if held else 0),
        mido.Message("note_off", note=48, time=960 * held),
    ]
    tune = [mido.Message("note_on", channel=1, note=70, velocity=0, time=3840)]
    for note in range(60, 72):
        tune += [mido.Message("note_on", note=note), mido.Message("note_off", note=note, time=320)]
    content = io.BytesIO()
    mido.MidiFile(tracks=[mido.MidiTrack(organ), mido.MidiTrack(tune)]).save(file=content)
    for name, seconds in (("STRETCH", 5), ("_RUN_IN", 2.5), ("_OVERLAP", 0.5)):
        monkeypatch.setattr(stretches, name, round(seconds * SAMPLE_RATE))
    font, files = SoundFont(default_soundfont()), []

    def render_and_count(midi):
        files.append(midi)
        return font.render_integers(midi)

    length = round(7.9 * SAMPLE_RATE)
    joined = np.concatenate(list(stretches.rendered_stretches(content.getvalue(), length, render_and_count)))
    whole = font.render_integers(content.getvalue())[:length]
    assert np.abs(whole[5 * SAMPLE_RATE :]).max() > 500
    np.testing.assert_allclose(joined, whole.astype(int), atol=1)
    assert len(files) == renderings


def test_a_long_sound_is_stored_as_soundfile_writes_it_and_comes_back(tmp_path, monkeypatch):
    monkeypatch.setattr(samples_module, "LONGEST_IN_MEMORY", 1.0)
    sound, folder = bursts(2.5), StimulusFolder(tmp_path)
    stimuli = {"a": Waveform(2.5, sound.copy)}
    whole = io.BytesIO()
    soundfile.write(whole, sound, SAMPLE_RATE, format="WAV", subtype="PCM_24")
    for _ in range(2):
        assert folder.store(stimuli, {"a": gathered(blocks_of(sound))}) == {"a": "a"}
    assert folder.sound_file("a").read_bytes() == whole.getvalue()
    assert folder.store(stimuli, {"a": sound[:-1]})["a"].startswith("a_")
    _, loaded = folder.load("a")
    assert len(pickle.dumps(loaded)) < 2000
    np.testing.assert_allclose(pickle.loads(pickle.dumps(loaded))[:], sound, atol=2**-23)


def test_memory_does_not_grow_with_a_piece(tmp_path, monkeypatch):
    monkeypatch.setattr(samples_module, "LONGEST_IN_MEMORY", 1.0)
    stimuli = {"a": Score((Note(0, 0.2, 60, 90), Note(40, 0.2, 60, 90)))}
    render_score(Score(stimuli["a"].notes[:1]))  # which loads the SoundFont
    tracemalloc.start()
    try:
        StimulusFolder(tmp_path).store(stimuli, render(stimuli, loudness=-30))
        assert tracemalloc.get_traced_memory()[1] < 6e6  # the piece has 15 MB
    finally:
        tracemalloc.stop()


def test_temporary_files_go_with_their_owner_or_with_the_next_process(tmp_path):
    array = disk_arrays.DiskArray([bursts(0.1)])
    path = array.path
    pickle.loads(pickle.dumps(array))
    disk_arrays._remove_abandoned(path.parent.parent)
    assert path.exists()
    del array
    assert not path.exists()

    abandoned = tmp_path / "stimsys-scratch-killed"
    abandoned.mkdir()
    (abandoned / "a.samples").touch()
    disk_arrays._remove_abandoned(tmp_path)
    assert not abandoned.exists()


def test_a_full_disk_is_named_with_the_way_out(monkeypatch):
    class Full(io.BytesIO):
        def write(self, _content):
            raise OSError(28, "No space left on device")

    disk_arrays._own_folder()
    monkeypatch.setattr(Path, "open", lambda *_, **__: Full())
    with pytest.raises(InputError, match=r"No space left on device.*TMPDIR"):
        disk_arrays.DiskArray([bursts(0.1)])
