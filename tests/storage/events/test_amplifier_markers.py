from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stimsys.base.errors import InputError
from stimsys.storage.events.amplifier_streams import AmplifierStreams
from stimsys.storage.events.marker_streams import belongs_to
from stimsys.storage.events.timing_sources import marker_warnings
from stimsys.storage.events.transport_delay import SentTriggers
from stimsys.storage.reading import Reading
from stimsys.storage.streams.header import Channel, StreamHeader
from tests.support.programs import START, Program, irregular_triggers, text_stream
from tests.support.recordings import events_of, read, write_xdf

PROGRAMS = {
    "own sample": Program(chunks=(50, 50), jitter=0.004),
    "running numbers": Program(text="mk{number}=S{code:3d}", jitter=0.003, delay=0.05),
    "chunk": Program(stamp="chunk", jitter=0.003),
    "previous push": Program(stamp="previous push", chunks=(1, 10), delay=0.004),
    "held codes": Program(stamp="chunk", send="held", sfreq=512, chunks=(16, 16)),
    "held codes, short chunks": Program(stamp="chunk", send="held", sfreq=2400, chunks=(8, 8), jitter=0.0002),
    "overflow of 32 bits": Program(stamp="32 bits", send="held", chunks=(6, 10)),
    "overflow of 64 bits": Program(stamp="64 bits", send="held", chunks=(6, 10)),
    "another time": Program(stamp="shifted", sfreq=1000, jitter=0.002),
    "stamped when pushed": Program(stamp="pushed", jitter=0.008),
    "unconnected lines": Program(resting=0xFF00),
    "signed lines": Program(resting=-256),
    "held codes in chunks that do not show": Program(stamp="chunk", send="held", chunks=(20, 20), jitter=0, drift=0),
    "chunks that do not show": Program(stamp="chunk", jitter=0, drift=0),
}


def receive(program, times, codes, *, measured=None, late=0.0, seed=0):
    eeg, markers, arrivals = program.record(times + late, codes, seed=seed)
    streams = AmplifierStreams.timed(eeg, (markers, arrivals), Reading())
    return streams.in_stream(markers, SentTriggers(streams.clock.locate(times)[0], codes), measured)


def errors(program, received, times):
    return received.pulses["sample"].to_numpy() - program.true_samples(times)


@pytest.mark.parametrize("name", PROGRAMS)
def test_every_trigger_gets_its_sample_once(name):
    program, (times, codes) = PROGRAMS[name], irregular_triggers()
    received = receive(program, times, codes)
    assert received.pulses["code"].tolist() == codes.tolist()
    assert np.abs(errors(program, received, times)).max() <= max(1, 0.001 * program.sfreq)
    assert marker_warnings(received, program.sfreq) == []


def test_markers_with_their_own_samples_stamp_are_exact_whatever_the_jitter():
    program, (times, codes) = Program(jitter=0.02, chunks=(25, 50)), irregular_triggers(5)
    assert not errors(program, receive(program, times, codes), times).any()


@settings(max_examples=25)
@given(
    st.sampled_from(["own", "chunk", "previous push", "32 bits", "64 bits"]),
    st.sampled_from([250.0, 500.0, 1000.0]),
    st.floats(0.008, 0.05),
    st.floats(0.002, 0.1),
    st.integers(0, 100),
)
def test_an_event_is_within_a_sample_and_two_milliseconds_or_there_is_a_warning(stamp, sfreq, chunk, delay, seed):
    samples = round(chunk * sfreq)
    program = Program(sfreq, (samples, samples), delay, stamp=stamp)
    times, codes = irregular_triggers(40, seed)
    received = receive(program, times, codes, seed=seed)
    largest = np.abs(errors(program, received, times)).max() / sfreq
    assert largest <= 1 / sfreq + 0.002 or marker_warnings(received, sfreq)
    assert largest <= 1 / sfreq + 0.005


@pytest.mark.parametrize("name", ["chunk", "chunks that do not show"])
@pytest.mark.parametrize("phase", [0.0011, 0.0091, 0.0171])
def test_triggers_in_step_with_the_chunks_are_placed_by_the_checks_measurement(name, phase):
    program = PROGRAMS[name]
    measured = receive(program, *irregular_triggers(32)).delay
    times, codes = START + 2 + phase + 0.4 * np.arange(30), np.ones(30, int)
    received = receive(program, times, codes, measured=measured)
    assert np.abs(errors(program, received, times)).max() <= 1
    assert marker_warnings(received, 500) == []


def test_the_checks_measurement_beats_a_session_that_has_a_few_phases():
    program = PROGRAMS["held codes"]
    sweep = START + 2 + np.arange(32) * (3 + 1 / 32) * 16 / 512
    measured = receive(program, sweep, np.resize([170, 85], 32)).delay
    assert measured.error < 0.001
    for phase in np.linspace(0, 0.006, 4):
        times = START + 2 + phase + 0.4 * np.arange(40)
        found = errors(program, receive(program, times, np.ones(40, int), measured=measured), times)
        assert abs(found.mean()) < 0.4


def test_without_that_measurement_the_doubt_is_stated_even_if_one_trigger_was_late():
    times, late = START + 2.001 + 0.4 * np.arange(30), np.where(np.arange(30) == 7, 0.019, 0)
    received = receive(PROGRAMS["chunk"], times, np.ones(30, int), late=late)
    assert "may be off by up to 10 ms" in marker_warnings(received, 500)[0]


def test_a_trigger_that_was_late_on_its_way_shifts_no_other():
    program, (times, codes) = PROGRAMS["chunk"], irregular_triggers()
    late = np.where(np.arange(60) % 15 == 0, 0.05, 0)
    found = errors(program, receive(program, times, codes, late=late), times)
    assert np.abs(found[late == 0]).max() <= 1
    assert found[late > 0].min() > 10


def test_a_restart_that_changes_the_delay_is_not_trusted_to_the_check():
    before, after = PROGRAMS["chunk"], replace(PROGRAMS["chunk"], delay=0.042)
    measured = receive(before, *irregular_triggers(32)).delay
    times, codes = START + 2.017 + 0.4 * np.r_[0:15, 30:45], np.ones(30, int)
    parts = [each.record(times, codes)[:2] for each in (before, after)]
    eeg, markers = (joined(first, second, START + 9, START + 12) for first, second in zip(*parts, strict=True))
    streams = AmplifierStreams.timed(eeg, (markers,), Reading())
    received = streams.in_stream(markers, SentTriggers(streams.clock.locate(times)[0], codes), measured)
    assert len(streams.clock.gaps) == 1
    assert received.delay.error >= 0.01
    assert "Latencies may be off" in marker_warnings(received, 500)[0]


def joined(first, second, stop, start):
    stamps = np.concatenate([first.stamps[first.stamps < stop], second.stamps[second.stamps > start]])
    values = np.concatenate([first.values[first.stamps < stop], second.values[second.stamps > start]])
    return replace(first, stamps=stamps, source_stamps=stamps, values=values)


def test_a_code_that_is_caught_half_made_or_half_gone_counts_once(tmp_path):
    eeg, *_ = Program().record(*irregular_triggers(3))
    samples, texts = [103, 104, 108, 109, 305, 306], ["1", "3", "2", "0", "1", "0"]
    markers = text_stream("amp-Markers", "Markers", eeg.stamps[samples], texts)
    assert events_of(read(saved(tmp_path, eeg, markers))) == [(104, "3"), (305, "1")]


def saved(path, *streams):
    return write_xdf(path / "a.xdf", *((each.header, each.stamps, each.values) for each in streams))


@pytest.mark.parametrize("name", ["running numbers", "held codes", "overflow of 32 bits"])
def test_a_file_by_itself_has_each_event_once_although_two_streams_tell_of_it(tmp_path, name):
    program, (times, codes) = PROGRAMS[name], irregular_triggers()
    eeg, markers, _ = program.record(times, codes)
    recording = read(saved(tmp_path, eeg, markers, text_stream("stimuli", "Markers", times, codes.astype(str))))
    assert recording.events["label"].tolist() == codes.astype(str).tolist()
    assert np.abs(recording.events["sample"] - program.true_samples(times)).max() <= 1
    assert recording.warnings == ()


def test_markers_beyond_recovery_are_no_damage_and_the_few_others_give_the_delay(tmp_path):
    program, (times, codes) = Program(stamp="64 bits"), irregular_triggers()
    eeg, markers, _ = program.record(times, codes)
    ours = text_stream("stimuli", "Markers", times, codes.astype(str))
    recording = read(saved(tmp_path, eeg, markers, ours))
    assert np.abs(recording.events["sample"] - program.true_samples(times)).max() <= 1
    assert "far in the future" in " ".join(recording.warnings)
    assert "damaged" not in " ".join(recording.warnings)


@pytest.mark.parametrize("name", ["chunk", "chunks that do not show"])
def test_chunk_stamped_markers_alone_say_how_rough_they_are(tmp_path, name):
    program, (times, codes) = PROGRAMS[name], irregular_triggers()
    path = saved(tmp_path, *program.record(times, codes)[:2])
    recording = read(path)
    assert abs(np.mean(recording.events["sample"] - program.true_samples(times))) < 1
    assert "off by 9 ms either way" in recording.warnings[0]
    assert read(path, trigger_stream=False).event_counts["0"] == 60
    with pytest.raises(InputError, match='Did you mean "amp-Markers"'):
        read(path, trigger_stream="amp-marker")


def test_markers_that_hold_no_code_keep_their_labels(tmp_path):
    eeg, *_ = Program().record(*irregular_triggers(3))
    markers = text_stream("amp-Markers", "Markers", eeg.stamps[[103, 207, 311]], ["mk1=S  7", "mk2=R  1", "mk3=sneeze"])
    assert events_of(read(saved(tmp_path, eeg, markers))) == [(103, "7"), (207, "R  1"), (311, "sneeze")]


@pytest.mark.parametrize(
    ("eeg", "markers", "belongs"),
    [
        (("actiCHamp-1234", ""), ("actiCHampMarkers-1234", ""), True),
        (("actiCHamp-1234", "1234"), ("actiCHampMarkers-12345", "12345"), False),
        (("BrainAmpSeries", ""), ("BrainAmpSeries-Markers", ""), True),
        (("LiveAmpSN-054907", ""), ("LiveAmpSN-054907-STETriggerIn", ""), True),
        (("BrainVision RDA", ""), ("BrainVision RDA Markers", ""), True),
        (("g.USBamp-1", ""), ("gHIamp-1Markers", ""), True),
        (("g.USBamp-1", ""), ("gUSBamp-2Markers", ""), False),
        (("eegoSports 0123", ""), ("eegoSports-0123_markersMarkers", ""), True),
        (("EGINetAmp_51", ""), ("EGINetAmp_51_DIN", ""), True),
        (("NIC-EEG", ""), ("NIC-Markers", ""), True),
        (("booth", "dev7"), ("lines", "dev7_markers"), True),
        (("booth", "dev7"), ("booth", ""), True),
        (("booth", ""), ("PsychoPy", ""), False),
        (("stimsys", ""), ("stimsys-markers", ""), False),
        (("replay", "a"), ("replay-markers", "a-markers"), False),
    ],
)
def test_an_amplifiers_marker_stream_is_known_by_its_name_or_source_id(eeg, markers, belongs):
    header = StreamHeader(eeg[0], "EEG", (Channel("Cz"),), 500.0, source_id=eeg[1])
    other = replace(header, name=markers[0], type="Markers", sfreq=0.0, format="string", source_id=markers[1])
    assert belongs_to(other, header) == belongs
