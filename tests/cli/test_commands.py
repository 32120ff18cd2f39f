import json
from pathlib import Path

import mido
import numpy as np
import pytest
import soundfile

from stimsys.base.manual import with_full_paths
from stimsys.cli.help import COMMANDS
from tests.support.lab import read_tsv


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_help(cli, command):
    status, output = cli(command, "--help")
    assert (status, output.startswith(f"Usage: stimsys {command}")) == (0, True)
    assert not set("{<>") & set(output)


def test_the_help_lists_every_command_with_its_whole_summary_and_finds_the_manual(cli):
    _, output = cli("--help")
    words = " ".join(output.split())
    assert "Run sessions: run Run one session: play the stimuli, send triggers, record the EEG." in words
    assert all(f"\n  {command} " in output for command in COMMANDS)
    assert Path(output.splitlines()[-1].strip()).is_file()


def test_a_message_gives_the_full_path_of_a_page_and_leaves_the_users_files_alone():
    page = with_full_paths("See docs/installing.md.").removeprefix("See ").removesuffix(".")
    assert (Path(page).is_absolute(), Path(page).is_file()) == (True, True)
    assert with_full_paths("my/docs/installing.md or docs/mine.md") == "my/docs/installing.md or docs/mine.md"


def test_list_names_the_builtins(cli):
    status, output = cli("list")
    assert status == 0
    assert {"cadence", "simulated", "oddball"} <= set(output.split())


def test_a_copy_can_be_edited_and_used_and_is_never_overwritten(cli):
    assert "stimsys copy analysis/cadence" in cli("copy", "cadence")[1]
    Path("cadence.toml").write_text(Path("cadence.toml").read_text().replace("trials = 500", "trials = 15"))
    assert cli("copy", "cadence")[0] == 2
    assert cli("copy", "analysis/cadence")[0] == 0
    assert 'analysis = "erp"' in Path("cadence-recipe.toml").read_text()
    assert cli("generate", "cadence.toml", "--out", "plan")[0] == 0
    assert len(read_tsv("plan/plan.tsv")) == 15


def test_generate_writes_midi_and_sound_for_every_stimulus(cli):
    status, output = cli("generate", "cadence", "--out", "[red]a", "--seed", "3")
    assert (status, "Seed 3" in output, "[red]a" in output) == (0, True, True)
    stems = set(read_tsv("[red]a/plan.tsv")["stimulus"])
    assert len(stems) == 24
    for stem in stems:
        now, presses = 0, []
        for message in mido.MidiFile(f"[red]a/stimuli/{stem}.mid"):
            now += message.time
            presses += [now] * (message.type == "note_on")
        assert presses == pytest.approx(np.repeat([0, 0.35, 0.7], 4))
        assert 0.2 < np.abs(soundfile.read(f"[red]a/stimuli/{stem}.wav")[0]).max() < 0.95
    assert "nothing is overwritten" in cli("generate", "cadence", "--out", "[red]a")[1]


def test_info_as_json(cli, small_study):
    facts = json.loads(cli("info", small_study / "sub-01" / "ses-01", "--json")[1])
    assert (facts["sfreq"], facts["events"], facts["warnings"]) == (500, {"deviant": 8, "standard": 32}, [])
    assert facts["channels"][-2:] == [{"name": "O2", "type": "eeg"}, {"name": "TRIG", "type": "stim"}]
    assert facts["n_samples"] == pytest.approx(500 * (80 + 10 + 4), abs=20)
    assert json.loads(cli("info", small_study / "sub-01/ses-01/run-01.xdf", "--json")[1])["events"] == {"1": 32, "2": 8}
    assert json.loads(cli("info", small_study, "--json")[1])["events"] == {"deviant": 16, "standard": 64}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("generate cadense --out x", 'Did you mean "cadence"?'),
        ("generate cadence --out x --set trials", "key=value"),
        ("generate cadence --out x --set velocity=1", "makes no sound"),
        ("generate cadence --out junk.fif/x", "junk.fif"),
        ("simulate cadence --subjects 1 --out x --rig serial-lsl", "no [simulation] table"),
        ("run cadence --rig simulatd --subject 01 --out x", 'Did you mean "simulated"?'),
        ("run cadence --rig simulated --subject ../01 --out x", "cannot be a subject ID"),
        ("run cadence --rig simulated --subject 01 --out x --resume", "no session"),
        ("record --stream a --out junk.fif", "never overwritten"),
        ("amp --channels 20", "19, 32 or 64"),
        ("amp --replay none.fif", "no file or folder none.fif"),
        ("calibrate --rig serial-lsl", "--eeg-channel"),
        ("copy nothing", "no built-in file"),
        ("info junk.fif", "junk.fif cannot be read"),
        ("info junk.xdf", "junk.xdf does not begin as XDF"),
        ("info junk.csv", "junk.csv is not a recording"),
        ("info junk.doc", "not in a format"),
        ("info .", "junk.csv is not a recording"),
        ("analyze junk.fif --recipe oddball --out x --condition standard", "NAME=LABEL"),
        ("analyze junk.fif --recipe oddball --out x --set filter.hihg=3", 'Did you mean "high"?'),
        ("demo --out .", "already exists"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(cli, arguments, message):
    junk = {Path(f"junk.{ending}") for ending in ("fif", "xdf", "csv", "doc")}
    for path in junk:
        path.write_text("junk")
    status, output = cli(*arguments.split())
    assert (status, message in output) == (2, True), output
    assert set(Path().iterdir()) == junk
