import json
import shutil
from xml.etree.ElementTree import fromstring

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stimsys
from stimsys import InputError
from stimsys.console.forms.saving import save_settings
from stimsys.hardware.rig.settings import load_rig
from stimsys.storage.channels.cap import read_cap
from stimsys.storage.channels.electrodes import known_positions
from stimsys.storage.channels.names import settle_channels
from stimsys.storage.channels.units import make_raw
from stimsys.storage.reading import Reading
from stimsys.storage.streams.header import Channel, StreamHeader
from tests.support.amplifiers import biosemi, egi, numbered, on_rig, stream, typed, unlabelled
from tests.support.recordings import read

BIOSEMI_32 = mne.channels.make_standard_montage("biosemi32").ch_names


def raw_of(header, reading, size=10):
    values = np.random.default_rng(0).normal(0, size, (400, len(header.channels)))
    return make_raw(header.channels, values, header.sfreq, reading)


def names_of(header, reading, kind="eeg"):
    return [each.name for each in settle_channels(header.channels, reading) if each.type == kind]


@pytest.mark.parametrize(
    "header",
    [
        biosemi(),
        biosemi("ABCD"),
        stream(typed(numbered("Ch", 32, 0))),
        stream(typed(numbered("Ch", 32))),
        unlabelled(32),
    ],
)
def test_a_cap_names_and_places_sockets_in_order(header):
    raw, _ = raw_of(header, on_rig({"cap": "biosemi32"}))
    assert raw.copy().pick("eeg").ch_names == BIOSEMI_32
    positions = known_positions(raw.info)
    assert list(positions) == BIOSEMI_32
    assert max(positions, key=lambda name: positions[name][2]) == "Cz"
    assert positions["C3"][0] < -0.05 < 0.05 < positions["C4"][0]


def test_sockets_count_by_their_number_and_not_by_their_place():
    header = stream(typed(numbered("Ch", 32, 0)[::-1]))
    assert names_of(header, on_rig({"cap": "biosemi32"})) == BIOSEMI_32[::-1]


def test_under_a_cap_c3_is_the_site_and_not_the_spare_socket():
    channels = settle_channels(biosemi("ABC").channels, on_rig({"cap": "biosemi64", "types": {"C3": "emg"}}))
    assert (channels[13].name, channels[13].type) == ("C3", "emg")
    assert (channels[67].name, channels[67].type) == ("C3-spare", "misc")


def test_real_labels_are_placed_and_never_renamed():
    labels = ["A1", "A2", *sorted(BIOSEMI_32)[:28], "31", "32"]
    raw, _ = raw_of(stream(typed(labels)), on_rig({"cap": "biosemi32"}))
    assert raw.ch_names == labels
    assert list(known_positions(raw.info)) == labels[:30]


@pytest.mark.parametrize(
    ("count", "cap"), [(32, "GSN-HydroCel-32"), (128, "GSN-HydroCel-129"), (128, "GSN-HydroCel-128")]
)
def test_an_egi_net_keeps_its_names_and_has_cz_on_top(count, cap):
    raw, warnings = raw_of(egi(count), on_rig({"cap": cap}))
    positions = known_positions(raw.info)
    assert (list(positions), warnings) == ([*numbered("E", count), "Cz"], [])
    true = mne.create_info(["Cz"], 100, "eeg").set_montage("GSN-HydroCel-32" if count == 32 else "GSN-HydroCel-129")
    assert positions["Cz"] == pytest.approx(true["chs"][0]["loc"][:3], abs=0.002)


@pytest.mark.parametrize("header", [biosemi("ABC"), stream(typed(numbered("Ch", 8, 0))), unlabelled(8)])
def test_sockets_with_no_cap_are_not_placed(header):
    raw, warnings = raw_of(header, on_rig({}))
    assert known_positions(raw.info) == {}
    assert "eeg.cap" in warnings[-1]


def test_two_sockets_in_use_are_not_taken_for_the_ear_lobes():
    raw, _ = raw_of(biosemi(), on_rig({"types": {"A*": "misc", "A1": "eeg", "A2": "eeg"}}))
    assert known_positions(raw.info) == {}


def test_a_type_sets_a_socket_aside_only_if_there_are_too_many():
    reading = on_rig({"cap": "biosemi32", "types": {"Ch0": "eog"}})
    assert names_of(stream(typed(numbered("Ch", 33, 0))), reading) == BIOSEMI_32
    assert names_of(stream(typed(numbered("Ch", 32, 0))), reading) == BIOSEMI_32[1:]


@pytest.mark.parametrize(
    ("header", "eeg", "message"),
    [
        (biosemi(), {"cap": "biosemi64"}, r"eeg.cap .* 64 electrodes for 32 sockets \(A1 to A32\)"),
        (unlabelled(33), {"cap": "biosemi32"}, r"32 electrodes for 33 sockets.*eeg.types"),
        (egi(), {"cap": "GSN-HydroCel-129"}, "128 electrodes for 32 sockets"),
        (biosemi("ABCD"), {"cap": "standard_1020"}, "no cap's order"),
        (stream(typed(["left", "right"])), {"cap": "biosemi32"}, "neither those nor numbered"),
        (biosemi(), {"rename": {"EX9": "M1"}}, 'eeg.rename names "EX9"'),
        (biosemi(), {"types": {"B*": "misc"}}, "eeg.types names"),
        (biosemi(), {"trigger_channel": "Status"}, "eeg.trigger_channel names"),
        (biosemi(), {"cap": "biosemi32", "rename": {"EX1": "Cz"}}, 'eeg.rename, two channels would be named "Cz"'),
    ],
)
def test_a_rig_that_does_not_fit_is_refused_in_its_own_words(header, eeg, message):
    with pytest.raises(InputError, match=message) as refusal:
        settle_channels(header.channels, on_rig(eeg))
    assert "input." not in str(refusal.value)


def test_a_recipe_corrects_what_the_rig_made():
    rig = {"cap": "biosemi32", "rename": {"EX1": "M1", "EX3": "below"}, "types": {"below": "eog"}}
    reading = on_rig(rig, rename={"below": "IO", "Fp1": "Fp2", "Fp2": "Fp1"}, types={"EX1": "misc"})
    raw, _ = raw_of(biosemi(), reading)
    kinds = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    assert (raw.ch_names[1], kinds["IO"], kinds["M1"]) == ("Fp2", "eog", "misc")
    assert known_positions(raw.info)["Fp2"][0] > 0
    assert names_of(biosemi("AB"), on_rig({"cap": "biosemi32"}, cap="biosemi64"))[47] == "Cz"
    with pytest.raises(InputError, match=r"input\.types"):
        settle_channels(biosemi().channels, on_rig(rig, types={"nose": "eog"}))


def test_a_rig_can_say_that_a_channel_carries_no_triggers():
    assert names_of(biosemi(), on_rig({}), "stim") == ["Trig1"]
    assert names_of(biosemi(), on_rig({"types": {"Trig1": "misc"}}), "stim") == []
    assert names_of(biosemi(), on_rig({"trigger_channel": False}), "stim") == []
    assert names_of(biosemi(), on_rig({"trigger_channel": False}, trigger_channel="AUX1"), "stim") == ["AUX1"]


def test_the_trigger_channel_is_found_among_the_channels_that_timing_keeps():
    reading = on_rig({"cap": "biosemi32", "rename": {"EX1": "M1", "Trig1": "codes"}, "trigger_channel": "codes"})
    assert [each.type for each in settle_channels(biosemi().channels[:1], reading)] == ["stim"]


@pytest.mark.parametrize(
    ("name", "declared", "kind"),
    [
        *((name, "EEG", "misc") for name in ("Timestamp", "Counter", "Interpolate", "ACC_X", "Right AUX", "EX1")),
        *((name, "EEG", "stim") for name in ("HardwareMarker", "Markers")),
        ("SampleCounter", "SampleCounter", "misc"),
        ("MkIdx", "Marker", "misc"),
        ("triggerStream", "AUX", "stim"),
        ("DeviceTrigger", "Trigger", "stim"),
        ("STETriggerIn", "STETriggerIn", "stim"),
        ("", "DeviceTrigger", "stim"),
        ("STESync", "SyncPulse", "misc"),
        ("DIN", "DIN", "stim"),
    ],
)
def test_what_the_vendors_send_beside_eeg(name, declared, kind):
    header = stream([Channel("Cz", "EEG"), Channel(name, declared)])
    assert settle_channels(header.channels, Reading())[1].type == kind


def test_the_unicorn_is_known_by_its_layout():
    header = unlabelled(17, "UN-2023.04.61", "Data")
    assert names_of(header, Reading()) == ["Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8"]
    assert header.channels[15].name == "Counter"
    assert names_of(header, Reading(rename={"1": "AFz"}))[0] == "AFz"
    assert names_of(unlabelled(17), Reading()) == numbered("", 17)


@pytest.mark.parametrize(("name", "size"), [("NIC-EEG", 10_000), ("Other-EEG", 10)])
def test_nic_sends_nanovolts(name, size):
    raw, _ = raw_of(unlabelled(8, name), Reading(), size)
    assert raw.get_data().std() == pytest.approx(10e-6, rel=0.1)


def test_a_cap_file_is_found_beside_the_rig_and_outlived_by_the_session(tmp_path):
    (lab := tmp_path / "lab").mkdir()
    (lab / "cap.csv").write_text("Name;X;Y;Z\nNasion;0;90;0\nleft;-80;0;30\nloose;;;\nright;80;0;30\n")
    (lab / "rig.toml").write_text('[audio]\ndevice = "virtual"\n[eeg]\nstream = "amp"\ncap = "cap.csv"\n')
    rig = load_rig(lab / "rig.toml")
    save_settings(lab / "saved.toml", rig)
    assert 'cap = "cap.csv"' in (lab / "saved.toml").read_text()
    dump = json.loads(json.dumps(rig.model_dump(mode="json")))
    shutil.rmtree(lab)
    raw, _ = raw_of(unlabelled(3), Reading().on_rig(dump["eeg"]))
    assert raw.ch_names == ["left", "loose", "right"]
    assert known_positions(raw.info) == {
        "left": pytest.approx((-0.08, 0, 0.03)),
        "right": pytest.approx((0.08, 0, 0.03)),
    }


def test_the_operators_bad_channel_is_found_under_the_recipes_names(tmp_path):
    overrides = {"eeg.rename": {"Cz": "vertex"}, "simulation.sfreq": 100}
    rig = tmp_path / "rig.toml"
    save_settings(rig, load_rig("simulated", overrides))
    (session,) = stimsys.simulate("cadence", tmp_path / "study", subjects=1, rig=rig, overrides={"trials": 10})
    with (session / "log.tsv").open("a") as log:
        columns = (session / "log.tsv").read_text().splitlines()[0].split("\t")
        cells = {"kind": "bad channel", "message": "vertex", "run": "1"}
        log.write("\t".join(cells.get(column, "0") for column in columns) + "\n")
    assert read(session).raw.info["bads"] == ["vertex"]
    assert read(session, rename={"Cz": "top"}).raw.info["bads"] == ["top"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name\nCz\ncz\n", "line 3.*twice"),
        ("name,x,y,z\n,1,2,3\n", "line 2.*no name"),
        ("name\n", "no electrode"),
        ("name\nTotal\n", "no electrode"),
        ("name,x,y,z\nCz,0,0,95\nTotal,1\n", "line 3.*remove that line"),
        ("name\nFz\x1b[0m\n", "line 2.*control"),
    ],
)
def test_a_cap_file_that_could_shift_the_names_is_refused(tmp_path, text, message):
    (tmp_path / "cap.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_cap("cap.csv", tmp_path)


@pytest.mark.parametrize("closing_row", ["Total,,,", "TOTAL: 3 electrodes,,,", "Grand total,3,,", "Sum,-67,67,229"])
def test_a_cap_files_closing_row_is_no_electrode(tmp_path, closing_row):
    path = tmp_path / "cap.csv"
    path.write_text(f"name,x,y,z\nFz,0,67,67\nCz,0,0,95\nC3,-67,0,67\n{closing_row}\n")
    reading = Reading(cap=str(path))
    assert names_of(biosemi(), reading) == ["Fz", "Cz", "C3"]
    assert reading.cap.electrodes["Cz"] == pytest.approx((0, 0, 0.095))


CELLS = st.sampled_from(["", "name", "x", "y", "z", "Cz", "Fz", "1", "0", "-2,5", "1e400", "n/a", '"', "音"])


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.sampled_from(["", "name", "name\tx\ty\tz"]), st.lists(st.lists(CELLS, max_size=4), max_size=4))
def test_any_cap_file_is_read_or_refused_by_name(tmp_path_factory, heading, rows):
    path = tmp_path_factory.getbasetemp() / "cap.tsv"
    path.write_text("\n".join([heading, *map("\t".join, rows)]), encoding="utf-8")
    try:
        outcome = read_cap(str(path), path.parent).source
    except InputError as error:
        outcome = str(error)
    assert "cap.tsv" in outcome


PARTS = st.sampled_from(
    [
        "<label/>",
        "<label>Cz</label>",
        "<label> a\tb </label>",
        "<name>Fz</name>",
        "<type>?</type>",
        "<unit>µ</unit>",
        "<location><X>nan</X><Y>1</Y><Z>inf</Z></location>",
        "<location><X>1,5</X></location>",
    ]
)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(1, 3), st.lists(st.lists(PARTS, max_size=3), max_size=4), st.sampled_from(["channels", "other"]))
def test_any_description_gives_a_distinct_name_to_every_channel(count, channels, parent):
    described = "".join(f"<channel>{''.join(parts)}</channel>" for parts in channels)
    desc = f"<desc><{parent}>{described}</{parent}><reference><label/><subtracted>?</subtracted></reference></desc>"
    xml = f"<info><channel_count>{count}</channel_count><nominal_srate>100</nominal_srate>{desc}</info>"
    header = StreamHeader.from_xml(fromstring(xml))
    assert header == StreamHeader.from_xml(fromstring(xml))  # or a stream that comes back would seem another
    assert len(set(raw_of(header, Reading())[0].ch_names)) == count
