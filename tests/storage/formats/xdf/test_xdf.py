from xml.etree.ElementTree import fromstring

import numpy as np
import pytest
import pyxdf
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from stimsys import InputError
from stimsys.storage.formats.xdf.writer import XdfWriter
from stimsys.storage.readers import read_recording
from stimsys.storage.streams.header import Channel, StreamHeader, marker_header
from tests.support.recordings import write_xdf

FORMATS = {"float32": "f4", "double64": "f8", "int8": "i1", "int16": "i2", "int32": "i4", "int64": "i8"}
CZ, TRIG = Channel("Cz", "EEG", "microvolts"), Channel("TRIG", "stim")
TEXT = st.text(st.characters(exclude_categories=["Cs", "Cc", "Cn"]), min_size=1).map(str.strip).filter(bool)


def eeg_header(*channels, sfreq=500.0, name="amp"):
    return StreamHeader(name, "EEG", channels or (CZ,), sfreq)


def markers(times, labels):
    return marker_header(), np.array(times, float), np.array(labels, object)[:, None]


@given(st.data(), st.sampled_from(list(FORMATS)), st.integers(1, 300), st.integers(1, 4))
def test_pyxdf_reads_back_every_number(tmp_path_factory, data, form, length, channels):
    values, stamps = data.draw(arrays(FORMATS[form], (length, channels))), 5 + np.arange(length) / 7
    header = StreamHeader("amp", "EEG", (CZ,) * channels, 7.0, form)
    path = write_xdf(tmp_path_factory.mktemp("xdf") / "a.xdf", (header, stamps, values))
    (stream,), _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
    assert stream["time_series"].tobytes() == values.tobytes()
    np.testing.assert_array_equal(stream["time_stamps"], stamps)
    assert stream["footer"]["info"]["sample_count"] == [str(length)]


@given(st.lists(st.text(max_size=300), min_size=1, max_size=5))
def test_pyxdf_reads_back_every_text(tmp_path_factory, labels):
    path = write_xdf(tmp_path_factory.mktemp("xdf") / "a.xdf", markers(range(1, len(labels) + 1), labels))
    assert [label for (label,) in pyxdf.load_xdf(path)[0][0]["time_series"]] == labels


@given(TEXT, st.lists(st.builds(Channel, TEXT, TEXT, TEXT), min_size=1, max_size=3))
def test_any_name_stays_text_in_a_header(name, channels):
    header = eeg_header(*channels, name=name)
    assert StreamHeader.from_xml(fromstring(header.to_xml())) == header


def test_a_recording_is_never_overwritten(tmp_path):
    (path := tmp_path / "a.xdf").write_text("precious")
    with pytest.raises(InputError, match="never overwritten"):
        XdfWriter(path)
    assert path.read_text() == "precious"


def test_markers_stay_on_their_samples_despite_drift_jitter_and_a_short_gap(tmp_path):
    true_times = 100 + np.arange(60_000) / 1000.12
    events = np.arange(500, 60_000, 1700)
    values = np.zeros((60_000, 1), "f4")
    values[events] = 100
    stamps = true_times + np.repeat(np.random.default_rng(0).normal(0, 0.0003, 3000), 20)
    kept = np.r_[:30_000, 30_040:60_000]  # far too short for pyxdf to see
    streams = (eeg_header(sfreq=1000.0), stamps[kept], values[kept]), markers(true_times[events], ["x"] * len(events))
    recording = read_recording(write_xdf(tmp_path / "a.xdf", *streams))
    assert recording.events["sample"].tolist() == np.flatnonzero(recording.raw.get_data()[0]).tolist()
    assert recording.raw.n_times == len(kept)
    assert "0.040 s are missing" in recording.warnings[0]
    assert recording.raw.annotations.count()["EDGE gap"] == 1


def test_the_trigger_channel_corrects_markers_for_the_amplifiers_delay(tmp_path):
    values, events = np.zeros((10_000, 2), "f4"), np.arange(500, 9000, 1000)
    values[events[:-1], 1] = 5
    values[9500, 1] = 7
    times = 1 + np.arange(10_000) / 500
    streams = (eeg_header(CZ, TRIG), times + 0.02, values), markers(times[events], ["5"] * len(events))
    recording = read_recording(write_xdf(tmp_path / "a.xdf", *streams))
    assert recording.events.to_numpy().tolist() == [*([sample, "5"] for sample in events), [9500, "7"]]
    assert "disagree on 2 event(s)" in recording.warnings[0]


@pytest.mark.parametrize(
    ("pulse", "lag", "copies", "warning"),
    [(1, 0, 1, "disagree on 3"), (None, 0.3, 1, "not their times"), (None, 0, 2, "there twice")],
    ids=["pulses without codes", "far apart", "two marker streams"],
)
def test_no_event_counts_twice(tmp_path, pulse, lag, copies, warning):
    values, events, codes = np.zeros((10_000, 2), "f4"), np.arange(500, 9000, 1000), [1, 1, 2] * 3
    values[events, 1] = pulse or codes
    times = 1 + np.arange(10_000) / 500
    streams = (eeg_header(CZ, TRIG), times + lag, values), *[markers(times[events], list(map(str, codes)))] * copies
    recording = read_recording(write_xdf(tmp_path / "a.xdf", *streams))
    assert recording.event_counts == {"1": 6, "2": 3}
    assert warning in " ".join(recording.warnings)


def test_pulses_stand_in_for_a_marker_stream_that_died(tmp_path):
    values, events, times = np.zeros((10_000, 2), "f4"), np.arange(500, 9000, 1000), 1 + np.arange(10_000) / 500
    values[events, 1] = 5
    streams = (eeg_header(CZ, TRIG), times, values), markers(times[events[:3]], ["5"] * 3)
    assert read_recording(write_xdf(tmp_path / "a.xdf", *streams)).events["sample"].tolist() == events.tolist()


@pytest.mark.parametrize(
    ("unit", "scale", "warning"),
    [("µV", 1, None), ("V", 1e-6, None), ("-3", 1e-3, None), ("", 1, "as microvolts"), ("", 1e-6, "as volts")],
)
def test_units(tmp_path, unit, scale, warning):
    microvolts = np.random.default_rng(0).normal(0, 10, (1000, 1))
    stream = eeg_header(Channel("Cz", "", unit)), 1 + np.arange(1000) / 500, (scale * microvolts).astype("f4")
    recording = read_recording(write_xdf(tmp_path / "a.xdf", stream))
    np.testing.assert_allclose(1e6 * recording.raw.get_data().T, microvolts, rtol=1e-6)
    assert [warning in each for each in recording.warnings] == [True] * bool(warning)


def test_a_wrongly_declared_unit_is_noticed(tmp_path):
    values = np.random.default_rng(0).normal(0, 10, (1000, 1)).astype("f4")
    path = write_xdf(tmp_path / "a.xdf", (eeg_header(Channel("Cz", "EEG", "mV")), 1 + np.arange(1000) / 500, values))
    assert "not plausible" in read_recording(path).warnings[0]


def test_two_eeg_streams_are_not_guessed_between(tmp_path):
    stream = eeg_header(), 1 + np.arange(10.0), np.zeros((10, 1), "f4")
    with pytest.raises(InputError, match="several streams"):
        read_recording(write_xdf(tmp_path / "a.xdf", stream, stream))


def test_labrecorders_file_with_a_clock_reset(reference_data):
    recording = read_recording(reference_data / "formats" / "xdf" / "clock_resets.xdf")
    assert (recording.raw.n_times, len(recording.events)) == (27_815, 175)
    assert recording.raw.info["sfreq"] == pytest.approx(92.9, abs=0.2)
