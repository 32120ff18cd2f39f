"""Every public recording against the figures that MNE and pyxdf gave for it."""

import re
from ast import literal_eval
from collections import Counter

import mne
import numpy as np
import pytest
import pyxdf

import stimsys
from stimsys.storage.formats.xdf.chunks import read_streams
from tests.support.lab import read_tsv
from tests.support.recordings import read

FACTS = (
    r"MNE [\d.]+: (\d+) ch .*?, ([\d.]+) Hz, (\d+) samples; \d+ annotations (\{.*?\})(?:; find_events \d+ (\{.*?\}))?"
)


def test_each_has_the_channels_samples_and_events_of_the_manifest(reference_data):
    manifest = read_tsv(reference_data / "manifest.tsv").dropna(subset="reference_facts")
    listed = {row.file: facts for row in manifest.itertuples() if (facts := re.match(FACTS, row.reference_facts))}
    assert len(listed) == manifest["reference_facts"].str.match(r"MNE [\d.]+: \d+ ch").sum() > 15
    for name, facts in listed.items():
        recording = read(reference_data / name)
        raw, (channels, sfreq, samples, annotations, pulses) = recording.raw, facts.groups()
        assert (len(raw.ch_names), raw.n_times) == (int(channels), int(samples)), name
        assert raw.info["sfreq"] == pytest.approx(float(sfreq), abs=1e-3), name
        expected = Counter(literal_eval(annotations)) + Counter(
            {str(k): n for k, n in literal_eval(pulses or "{}").items()}
        )
        del expected["New Segment/"]  # a break, and no event
        assert recording.event_counts == expected, name


@pytest.mark.parametrize("name", ["brainvision/test.vhdr", "edf_bdf/test.bdf", "eeglab/test_raw_2021.set"])
def test_the_samples_are_mnes(reference_data, name):
    ours, theirs = read(path := reference_data / "formats" / name).raw, mne.io.read_raw(path, verbose="error")
    np.testing.assert_array_equal(ours.get_data()[:3], theirs.get_data()[:3])


@pytest.mark.parametrize("name", ["minimal", "empty_streams", "clock_resets"])
def test_xdf_streams_are_pyxdfs(reference_data, name):
    path = reference_data / "formats" / "xdf" / f"{name}.xdf"
    theirs = {each["info"]["name"][0]: each for each in pyxdf.load_xdf(path, dejitter_timestamps=False)[0]}
    ours, damaged = read_streams(path)
    assert (damaged, {stream.header.name for stream in ours}) == (False, set(theirs))
    for stream in ours:
        other = theirs[stream.header.name]
        assert stream.values.ravel().tolist() == np.ravel(other["time_series"]).tolist()
        np.testing.assert_allclose(stream.stamps, other["time_stamps"], atol=1e-3, rtol=0)


def test_epochs_and_averages_come_back_as_such(reference_data):
    epochs = stimsys.read(reference_data / "formats" / "eeglab" / "test_epochs.set")
    assert (epochs.get_data().shape, epochs.info["sfreq"]) == ((4, 2, 8), 50)
    averages = stimsys.read(reference_data / "meg" / "test-ave.fif.gz")
    assert [(each.comment, each.nave, len(each.times)) for each in averages[:2]] == [
        ("Left Auditory", 3, 421),
        ("Right Auditory", 6, 421),
    ]
    assert Counter(averages[0].get_channel_types()) == {"grad": 204, "mag": 102, "eeg": 60, "stim": 9, "eog": 1}


def test_clinical_names_become_sites_and_types(reference_data):
    raw = read(reference_data / "formats" / "edf_bdf" / "chtypes_edf.edf").raw
    types = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    assert (types["Fp1"], types["Cz"], Counter(types.values())["ecg"]) == ("eeg", "eeg", 2)
    assert raw.get_montage().get_positions()["ch_pos"]["Fp1"][1] > 0.05
