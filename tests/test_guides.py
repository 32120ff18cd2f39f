import configparser
import os
import re
import subprocess
import sys

import numpy as np
import pytest
import soundfile

from tests.support.guides import Guide
from tests.support.lab import read_tsv, unique

QUICK = "--jobs 1 --set ica.enabled=false --set figures.map_times=0.3 --set figures.channels=Cz"
QUICK += " --set statistics.permutations=100"


def test_a_mock_amplifier_feeds_a_plain_client(lab):
    guide, name = Guide("how-to/run/mock-amplifier"), unique("MockEEG")
    for file, body in guide.files.items():
        (lab.folder / file).write_text(body.replace("MockEEG", name), "utf-8")
    shown, ours = configparser.ConfigParser(), configparser.ConfigParser()
    shown.read(lab.folder / "lsl_api.cfg", "utf-8")
    ours.read(os.environ["LSLAPICFG"], "utf-8")
    ours.remove_section("log")
    assert shown == ours

    (_, *amplifier), (_, *client) = guide.commands
    lab.start(*(word.replace("MockEEG", name) for word in amplifier)).until_it_says("Trigger port")
    printed = subprocess.run([sys.executable, *client], cwd=lab.folder, capture_output=True, text=True, check=True)
    found = re.fullmatch(r"500 samples of 33 channels\. Cz varies by (\d+) microvolts\.\n", printed.stdout)
    assert 2 < int(found[1]) < 200


@pytest.mark.usefixtures("blank_figures", "warm_workers")
def test_a_new_paradigm(cli, tmp_path):
    guide = Guide("how-to/design/new-paradigm")
    guide.save_files(tmp_path)
    added = {
        "run": f"--set trials=8 --set blocks=1 --set pause=0.2 --rig {quiet_rig(tmp_path)}",
        "simulate": "--subjects 1 --set trials=40 --set blocks=1",
        "analyze": QUICK,
    }
    printed = {}
    for command, words in guide.follow(cli, **added):
        printed[command] = words
        if command == "simulate":  # all that follows must do without the module, and must not run one of its name
            for folder in (tmp_path, tmp_path / "study", tmp_path / "study" / "sub-01" / "ses-01"):
                (folder / "tones.py").write_text("raise SystemExit('This was run.')", "utf-8")

    assert "400 trials (340 standard, 60 deviant) in 2 block(s)" in printed["generate"]
    for name, frequency in {"standard": 1000, "deviant": 1500}.items():
        samples, rate = soundfile.read(tmp_path / "pilot" / "stimuli" / f"{name}.wav")
        assert np.abs(np.fft.rfft(samples[:, 0])).argmax() * rate / len(samples) == frequency
    assert "8 of 8 trials were played" in printed["run"]
    assert 'Using the recipe "oddball", for the paradigm "tones.py"' in printed["analyze"]
    assert "deviant_hz = 1500" in (tmp_path / "results" / "report.html").read_text("utf-8")
    standard = read_tsv(tmp_path / "results" / "erp.tsv").query("condition == 'standard' and channel == 'Cz'")
    wave = standard.groupby("time")["amplitude_uv"].mean()
    assert wave.loc[0.16:0.21].mean() - wave.loc[0.09:0.12].mean() > 2  # from the N1 up to the P2
    assert list(tmp_path.glob("study-bids/sub-01/ses-01/eeg/*task-tones*.vhdr"))


def quiet_rig(folder):
    """The amplifier's processes are most of a short session's cost, and the first session has them."""
    (folder / "quiet.toml").write_text('[audio]\ndevice = "virtual"\n', "utf-8")
    return "quiet.toml"
