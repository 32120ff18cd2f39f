"""The mock amplifiers on real LSL, met with plain pylsl."""

import time
from xml.etree.ElementTree import fromstring

import numpy as np
import pylsl
import pytest
import serial

from stimsys.base.settings import builtin_files
from stimsys.hardware.rig.mocked_devices import DEVICES
from stimsys.hardware.rig.simulation import InjectedFault, Simulation
from stimsys.hardware.triggers.boxes import BOXES
from stimsys.simulation.amplifier.mock import open_mock
from tests.support.lab import unique


def started(like=None, **settings):
    return open_mock(Simulation(like=like, link="socket", **settings), unique("amp"), 1, BOXES["generic"])


class Client:
    def __init__(self, stream):
        (info,) = pylsl.resolve_bypred(f"name='{stream.name}' and type='{stream.type}'", 1, 30)
        self.inlet = pylsl.StreamInlet(info, recover=False)
        self.inlet.open_stream(30)
        self.values, self.stamps = [], []

    def pull(self):
        values, stamps = self.inlet.pull_chunk()
        self.values += values
        self.stamps += stamps
        return self.stamps


def run_until(mock, condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        mock.wait()
        mock.step()


def elements(xml):
    return [(each.tag, (each.text or "").strip()) for each in fromstring(xml).find("desc").iter()]


@pytest.mark.parametrize("like", DEVICES)
def test_a_client_gets_the_eeg_with_the_description_that_a_simulated_file_has(like):
    with started(like) as mock:
        client = Client(mock.eeg)
        run_until(mock, client.pull)
        info = client.inlet.info(30)
    assert (info.source_id(), info.nominal_srate()) == (mock.eeg.source_id, mock.amplifier.settings.sfreq)
    assert elements(info.as_xml()) == elements(mock.eeg.xdf_header(0))
    assert (abs(client.stamps[0] - time.time()) < 600) == (like == "muse")


@pytest.mark.parametrize(("like", "expected"), [("rda", "mk1=S200"), ("egi", 200)])
def test_a_byte_on_the_port_comes_back_as_a_marker(like, expected):
    with started(like) as mock, serial.serial_for_url(mock.port) as port:
        client = Client(mock.amplifier.program.streams[1])
        port.write(bytes([200]))
        run_until(mock, client.pull)
    assert client.values == [[expected]]


def test_a_chunk_is_stamped_with_the_clocks_reading_at_the_push():
    with started("brainamp") as mock:
        client = Client(mock.eeg)
        mock.amplifier.start -= 0.2
        mock.step()  # sends off chunks that are overdue
        before = pylsl.local_clock()
        mock.step()
        after = pylsl.local_clock()
        run_until(mock, lambda: len(client.pull()) >= 50)
    assert before <= client.stamps[49] <= after


def test_a_restart_closes_the_outlets_and_opens_new_ones():
    with started("actichamp", faults=[InjectedFault(kind="restart", at=0, duration=0.1)]) as mock:
        old = Client(mock.eeg).inlet.info(30).uid()
        run_until(mock, lambda: mock.amplifier.is_running)
        mock.faults.origin = pylsl.local_clock()
        run_until(mock, lambda: pylsl.local_clock() > mock.faults.origin + 0.2 and mock.amplifier.is_running)
        client = Client(mock.eeg)
        run_until(mock, client.pull)
        assert client.inlet.info(30).uid() != old


def test_our_own_amplifier_stalls_without_losing_a_sample():
    with started(faults=[InjectedFault(kind="stall", at=0.1, duration=0.2)], jitter=0, drift_ppm=0) as mock:
        client = Client(mock.eeg)
        mock.faults.origin = mock.amplifier.start
        run_until(mock, lambda: len(client.pull()) >= 200)
    lateness = np.array(client.stamps[:200]) - mock.amplifier.start - np.arange(200) / 500
    assert lateness[[49, 50, 149, 150]] == pytest.approx([0, 0.182, 0.002, 0], abs=1e-6)


def test_amp_takes_the_vendors_name_unless_it_is_given_one(cli):
    status, output = cli("amp", "--like", "OpenBCI", "--channels", 16, "--duration", 0)
    assert status == 0
    assert '"obci_eeg1" (EEG, 16 channels, 125 Hz)' in output
    assert "no trigger input" in output
    serial_number = unique("sn")
    _, output = cli("amp", "--like", "actichamp", "--name", f"actiCHamp-{serial_number}", "--duration", 0)
    assert f"actiCHampMarkers-{serial_number}" in output
    assert "no trigger input" not in output


@pytest.mark.parametrize(
    ("keys", "flags", "message"),
    [
        ("", "--like biosemy", 'Did you mean "biosemi"?'),
        ("", "--like muse --sfreq 500", "Set sfreq to 256,"),
        ("", "--like biosemi --channels 19", "32, 64, 128 or 256"),
        ("", "--like biosemi --channels 128 --sfreq 8192", "2048 or 4096"),
        ("", "--like egi --replay a.fif", "either --replay or --like"),
        ("", "--channels 20", "19, 32 or 64"),
        ("chunk = 0.1", "--like unicorn", "Remove chunk."),
        ("microphone = true", "--like muse", "no input for EOG or a microphone"),
        ('options = ["counter"]', "--like gtec", 'no option "counter"'),
        ('options = ["counter"]', "", "Name one with like"),
        ("meg = true", "--like rda", "records no MEG"),
    ],
)
def test_what_a_device_could_not_do_is_refused(cli, tmp_path, keys, flags, message):
    (tmp_path / "rig.toml").write_text(builtin_files("rig")["simulated"].read_text("utf-8") + keys, "utf-8")
    status, output = cli("amp", "--rig", "rig.toml", "--duration", 0, *flags.split())
    assert status == 2
    assert message in " ".join(output.split())
