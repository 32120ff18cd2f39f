import pickle
import tracemalloc

import mne
import numpy as np
import pybv
import pytest

from stimsys.preprocessing.cache import Cache
from stimsys.preprocessing.cleaning import preprocess
from stimsys.preprocessing.settings import Preprocessing
from stimsys.storage.formats.xdf import chunks
from stimsys.storage.readers import read_recording
from stimsys.storage.reading import Reading
from stimsys.storage.recording import Recording
from stimsys.storage.signals import raw_of, samples_of
from tests.support.recordings import events_of, oddball_raw, read


def assert_single_precision_reads_alike(path, **settings):
    double = read(path, **settings)
    single = read_recording(path, reading=Reading(**settings).saving_memory())
    assert (samples_of(single.raw).dtype, samples_of(double.raw).dtype) == (np.float32, float)
    np.testing.assert_allclose(single.raw.get_data(), double.raw.get_data(), rtol=3e-7, atol=1e-13)
    assert (events_of(single), single.warnings) == (events_of(double), double.warnings)
    assert (single.raw.first_samp, single.raw.get_data().dtype) == (double.raw.first_samp, float)
    return single


@pytest.mark.parametrize("name", ["a_raw.fif", "a.edf"])
def test_a_file_is_the_same_in_single_precision(tmp_path, name):
    raw = oddball_raw(trials=6).crop(1, 10, include_tmax=False)
    if name.endswith(".fif"):
        raw.save(tmp_path / name, verbose="error")
    else:
        raw.export(tmp_path / name, verbose="error")
    assert len(assert_single_precision_reads_alike(tmp_path / name).events) == 6


def test_a_session_is_the_same_in_single_precision_and_in_many_slabs(small_study, monkeypatch):
    session = small_study / "sub-01" / "ses-01"
    whole = read(session).raw.get_data()
    monkeypatch.setattr(chunks, "_SLAB", 100_000)
    np.testing.assert_allclose(assert_single_precision_reads_alike(session).raw.get_data(), whole, rtol=3e-7)


def test_a_trigger_channel_with_high_status_bits_keeps_its_codes(tmp_path):
    status = np.full(1000, 0xF00000)
    status[np.arange(100, 900, 100)[:, None] + np.arange(5)] += np.arange(1, 9)[:, None]
    data = 1e-6 * np.vstack([np.random.default_rng(0).normal(0, 10, 1000), status])
    options = {"sfreq": 100, "ch_names": ["Cz", "Status"], "resolution": 1, "unit": "µV"}
    pybv.write_brainvision(data=data, fname_base="a", folder_out=tmp_path, **options)
    recording = assert_single_precision_reads_alike(tmp_path / "a.vhdr", trigger_channel="Status")
    assert events_of(recording) == [(100 * code, str(code)) for code in range(1, 9)]


def test_cleaning_holds_no_second_copy_of_a_recording():
    montage = mne.channels.make_standard_montage("biosemi32")
    info = mne.create_info([*montage.ch_names, "STI"], 1000, ["eeg"] * 32 + ["stim"]).set_montage(montage)
    data = np.random.default_rng(0).random((33, 300_000), np.float32)
    data *= 1e-5
    choices = {"reference": "average", "bad_channels": {"chosen": {"01": ["Cz"]}}, "ica": {"max_components": 2}}

    def clean(samples):
        return preprocess(Recording(raw_of(samples, info), ()), "01", Preprocessing(**choices), Cache())

    clean(data[:, :5000].copy())  # which imports all that is needed
    tracemalloc.start()
    cleaning = clean(data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (cleaning.bad_channels["action"].tolist(), len(cleaning.ica.components)) == (["interpolated"], 2)
    assert peak < 0.5 * data.nbytes


@pytest.mark.parametrize("precision", [np.float32, float])
def test_a_copy_of_a_recording_holds_its_samples_once(precision):
    data = np.zeros((2, 50_000), precision)
    assert len(pickle.dumps(raw_of(data, mne.create_info(2, 100)).copy())) < 1.1 * data.nbytes
