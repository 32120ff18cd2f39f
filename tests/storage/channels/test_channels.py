import numpy as np
import pytest

from stimsys import InputError
from stimsys.storage.channels.electrodes import known_positions
from stimsys.storage.channels.names import channel_type, plain_name
from stimsys.storage.events.labels import labels_meant
from stimsys.storage.streams.header import Channel
from tests.support.recordings import oddball_raw, read, save


@pytest.mark.parametrize(
    ("written", "name", "kind"),
    [
        ("EEG FP1-REF", "Fp1", "eeg"),
        ("Fp1.", "Fp1", "eeg"),
        ("cz..", "Cz", "eeg"),
        ("EEG T3-LE", "T3", "eeg"),
        ("Fp1-F7", "Fp1-F7", "eeg"),
        ("VEOG", "VEOG", "eog"),
        ("EEG EKG1-REF", "EEG EKG1-REF", "ecg"),
        ("Right AUX", "Right AUX", "misc"),
        ("Status", "Status", "stim"),
    ],
)
def test_names_as_labs_write_them(written, name, kind):
    assert (plain_name(written), channel_type(Channel(written, "EEG"))) == (name, kind)


@pytest.mark.parametrize("wanted", ["1", "S  1", "S1", "Stimulus/S  1", "s 1"])
@pytest.mark.parametrize("written", ["1", "S  1", "Stimulus/S  1", "1.0"])
def test_one_code_in_any_spelling(wanted, written):
    assert labels_meant(wanted, [written, "Stimulus/S 11", "Response/R  1", "10"]) == [written]


def test_a_tag_means_all_labels_that_have_it():
    labels = ["stimulus/target/11", "stimulus/target/22", "stimulus/non-target/12"]
    assert labels_meant("Target", labels) == labels[:2]


@pytest.fixture
def numbered(tmp_path):
    """Microvolts saved as volts, under names that say nothing."""
    raw = oddball_raw(trials=3, channels=["ch1", "ch2", "Cz", "ch4"]).apply_function(lambda data: 1e6 * data)
    return save(raw, tmp_path / "a_raw.fif")


def test_a_wrong_unit_is_noticed_and_can_be_set(numbered):
    assert "not plausible" in read(numbered).warnings[0]
    recording = read(numbered, unit="uV")
    assert (recording.warnings, recording.raw.get_data("ch1").std()) == ((), pytest.approx(3e-6, rel=0.1))


def test_names_and_types_can_be_set(numbered):
    raw = read(numbered, rename={"CH1": "T3", "ch2": "HEOG"}, types={"*4": "EMG"}).raw
    assert (raw.ch_names, raw.get_channel_types()) == (["T3", "HEOG", "Cz", "ch4"], ["eeg", "eog", "eeg", "emg"])
    assert known_positions(raw.info)["T3"][0] < -0.07


def test_positions_come_from_a_table_in_any_unit_or_from_a_montage(numbered, tmp_path):
    (table := tmp_path / "cap.csv").write_text("Label;X;Y;Z\nCH1;-80,5;0;30\nch2;80,5;0;30\nch4;n/a;n/a;n/a\n")
    positions = known_positions(read(numbered, positions=str(table)).raw.info)
    assert set(positions) == {"ch1", "ch2"}
    np.testing.assert_allclose(positions["ch1"], [-0.0805, 0, 0.03])
    assert set(known_positions(read(numbered, rename={"ch1": "A1"}, positions="BioSemi128").raw.info)) == {"A1"}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"rename": {"ch3": "Pz"}}, "no such channel"),
        ({"rename": {"ch1": "Cz"}}, 'two channels would be named "Cz"'),
        ({"positions": "biosemi65"}, 'Did you mean "biosemi64"'),
        ({"positions": "biosemi128"}, "has none of the channels"),
        ({"events": "table"}, "has no a_raw_events.tsv"),
    ],
)
def test_corrections_that_do_not_fit_are_refused(numbered, settings, message):
    with pytest.raises(InputError, match=message):
        read(numbered, **settings)
