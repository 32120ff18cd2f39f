"""A study made on one system must be the same files on another."""

import mne
import numpy as np
import pytest
import soundfile

import stimsys
from stimsys.base.errors import InputError
from stimsys.base.file_names import is_reserved
from stimsys.music.pieces import Waveform
from stimsys.storage.files import file_stem
from stimsys.storage.study.session import Session
from stimsys.storage.study.stimuli import StimulusFolder
from tests.support.music import write_plucks
from tests.support.results import write_some_results


def store(folder, **levels):
    sounds = {name: np.full((4800, 2), level, np.float32) for name, level in levels.items()}
    return StimulusFolder(folder).store({name: Waveform(0.1, sound.copy) for name, sound in sounds.items()}, sounds)


def levels_in(folder):
    return {path.name: round(soundfile.read(path)[0].mean(), 3) for path in folder.iterdir()}


def test_which_names_windows_reserves():
    assert all(map(is_reserved, ["con", "AUX.wav", "nul .tar.gz", "Com1", "lpt²", "conin$"]))
    assert not any(map(is_reserved, ["con_", "congruent", "com10", "a.con", "con-ave.fif"]))


@pytest.mark.parametrize(
    ("text", "stem"), [("con.1", "%63on.1"), ("etc.", "etc%2E"), ("a ", "a%20"), ("a:b", "a%3Ab"), ("v1.2", "v1.2")]
)
def test_any_text_can_name_a_file(text, stem):
    assert file_stem(text) == stem


def test_a_stimulus_may_have_the_name_of_a_device(tmp_path, caplog):
    assert store(tmp_path, con=0.1, con_=0.2, AUX=0.3) == {"con": "con__", "con_": "con_", "AUX": "AUX_"}
    assert levels_in(tmp_path) == {"con__.wav": 0.1, "con_.wav": 0.2, "AUX_.wav": 0.3}
    assert not caplog.records


def test_a_generated_plan_names_the_file_that_was_stored(tmp_path):
    piece = write_plucks(tmp_path / "(nul).wav", [0.2], 1)
    plan = stimsys.generate("listening", tmp_path / "out", overrides={"files": [str(piece)]})
    assert plan["stimulus"].tolist() == ["nul_"]
    assert (tmp_path / "out" / "stimuli" / "nul_.wav").is_file()


def test_stimuli_that_differ_only_in_case_never_share_a_file(tmp_path):
    assert store(tmp_path, C=0.1, c=0.2) == {"C": "C", "c": "c_"}
    assert store(tmp_path, c=0.2, C=0.1) == {"C": "C", "c": "c_"}
    assert store(tmp_path, Tone=0.3) == {"Tone": "Tone"}
    assert store(tmp_path, tone=0.3) == {"tone": "Tone"}
    other = store(tmp_path, TONE=0.4)["TONE"]
    assert levels_in(tmp_path) == {"C.wav": 0.1, "c_.wav": 0.2, "Tone.wav": 0.3, f"{other}.wav": 0.4}
    assert other.startswith("Tone_")


@pytest.mark.parametrize(("subject", "session", "taken"), [("p1", "02", "sub-P1"), ("P1", "pre", "ses-Pre")])
def test_an_id_that_differs_from_another_only_in_case_is_refused(tmp_path, subject, session, taken):
    (tmp_path / "sub-P1" / "ses-Pre").mkdir(parents=True)
    with pytest.raises(InputError, match=f"already holds {taken}"):
        Session.in_study(tmp_path, subject, session).require_new()
    Session.in_study(tmp_path, "P1", "02").require_new()


def test_participants_who_differ_only_in_case_keep_their_own_results(tmp_path):
    write_some_results(tmp_path, "any", subjects=["Ann", "ann"])
    averages = {path.name: mne.read_evokeds(path, verbose="error")[0].comment for path in tmp_path.glob("averages/*")}
    assert averages == {"Ann-ave.fif": "Ann", "ann~2-ave.fif": "ann"}
    assert sorted(path.name for path in tmp_path.glob("figures/*")) == ["ica-Ann.svg", "ica-ann~2.svg"]
