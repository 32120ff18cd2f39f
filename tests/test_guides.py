import configparser
import os
import re
import subprocess
import sys

import mne
import numpy as np
import pytest
import soundfile

from tests.support.guides import Guide
from tests.support.lab import read_tsv, unique
from tests.support.recordings import oddball_raw

QUICK = "--jobs 1 --set ica.enabled=false --set figures.map_times=0.3 --set figures.channels=Cz"
QUICK += " --set statistics.permutations=100"


@pytest.mark.usefixtures("blank_figures", "warm_workers")
def test_a_first_session(cli, tmp_path):
    short = "--seed 0 --set trials=10 --set blocks=1 --set deviant_probability=0.4 --set chord_duration=0.05"
    printed = {}
    for command, words in Guide("tutorials/lab-setup").follow(
        cli, calibrate="--clicks 5", run=f"{short} --set pause=0.25", analyze=QUICK
    ):
        printed[command] = words
        if command == "devices":  # where the reader edits the rig
            (tmp_path / "lab.toml").unlink()
            cli("copy", "simulated", "--out", "lab.toml")
            rig = (tmp_path / "lab.toml").read_text("utf-8").replace("stimsys-amp", unique("amp"))
            (tmp_path / "lab.toml").write_text(f'{rig}link = "socket"\n', "utf-8")
    assert list(printed) == ["copy", "devices", "calibrate", "check", "run", "info", "analyze", "export"]
    assert "delayed by the calibrated" in printed["check"]
    assert '"deviant" × 4, "standard" × 6' in printed["info"]
    assert 'Using the recipe "cadence"' in printed["analyze"]
    assert list(tmp_path.glob("study-bids/sub-01/ses-01/eeg/*task-cadence*.vhdr"))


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


@pytest.mark.usefixtures("blank_figures")
def test_a_reanalysis(cli, tmp_path):
    (tmp_path / "old").mkdir()
    for seed, name in enumerate(("anna.vhdr", "ben.edf")):
        raw = oddball_raw(trials=15, effect=30e-6, channels=["Fz", "Cz", "Pz"], seed=seed)
        if name.endswith(".vhdr"):
            raw.annotations.rename({"1": "Stimulus/S  1", "2": "Stimulus/S  2"})
        mne.export.export_raw(tmp_path / "old" / name, raw.crop(0, 20, include_tmax=False), verbose="error")
    guide, peaks = Guide("tutorials/reanalysis"), []
    for command, _ in guide.follow(cli, analyze=QUICK):
        if command == "copy":
            recipe = (tmp_path / "mine.toml").read_text("utf-8")
            edited = re.sub(r"\[conditions].*\nstandard = .*\ndeviant = .*\n", guide.blocks("toml")[0], recipe)
            (tmp_path / "mine.toml").write_text(edited, "utf-8")
        if command == "analyze":
            difference = read_tsv(tmp_path / "results" / "difference.tsv")
            peaks.append(tuple(difference.loc[difference["amplitude_uv"].idxmax(), ["channel", "time"]]))
    assert peaks == [("Cz", pytest.approx(0.3, abs=0.02))] * 2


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
