import pickle
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
import soundfile

import stimsys
import stimsys.paradigm
from stimsys.base.errors import InputError
from stimsys.protocols.paradigms.registry import load_protocol
from stimsys.simulation.participant.hearing.listening import as_notes, listen
from stimsys.storage.study.recipe import study_recipe
from stimsys.storage.study.resuming import load_plan, require_resumable
from stimsys.storage.study.session import Session
from tests.support.guides import Guide

GUIDE = Guide("how-to/design/new-paradigm")
TONES = GUIDE.files["tones.py"]
MIXED = """
from __future__ import annotations
import numpy as np
from stimsys.paradigm import Note, Paradigm, Score, Trial

class Mixed(Paradigm):
    recipe_overrides = {"conditions": {"early": "early", "late": "late"}}
    pauses: list[float] = [0.5]

    def stimuli(self):
        return {"click": np.full(48, 0.5), "note": Score([Note(0, 0.25, 60, 90)]), "file": "noise.wav"}

    def draw(self, rng, participant):
        names = np.roll(["click", "note", "file"], participant - 1)
        return [
            Trial(stimulus=name, condition=when, code=code, pause=self.pauses[-1], details={"drawn": rng.random()})
            for code, when in enumerate(["early", "late"], 1) for name in names
        ]

    def describe(self):
        return "Three sounds, twice."
"""


@pytest.fixture
def protocol_of(tmp_path):
    def write(source, encoding="utf-8"):
        (folder := tmp_path / "lab").mkdir(exist_ok=True)
        soundfile.write(folder / "noise.wav", np.random.default_rng(0).normal(0, 0.1, 8000), 16_000)
        (folder / "tones.py").write_text(source, encoding)
        (folder / "tones.toml").write_text(GUIDE.files["tones.toml"].partition("deviant_hz")[0], "utf-8")
        return folder / "tones.toml"

    return write


def plan_of(protocol):
    return protocol.plan(np.random.default_rng(0))


def test_the_offered_names_are_those_of_the_guide():
    section = GUIDE.text.partition("## What can I import?")[2].partition("\n## ")[0]
    assert set(re.findall(r"`(\w+)`", section)) - {"cadence"} == set(stimsys.paradigm.__all__)


@pytest.mark.parametrize(
    ("right", "wrong", "line", "words"),
    [
        ("pi * frequency", "pi * frequncy", "frequncy", "NameError: name 'frequncy' is not defined"),
        ("def stimuli(self):", "def stimuli(self)", "def stimuli", "SyntaxError"),
        ("import numpy as np", "import helpers_of_mine", "helpers_of_mine", "cannot import files next to it"),
        ("import numpy as np", "raise SystemExit(3)", "SystemExit", "SystemExit: 3"),
        ("code=code", "code=256", "yield Trial", "from 1 to 255"),
        ("code=code", "code=1", "def draw", "both have the code 1"),
        ("pause=self.pause", "pause=-1", "yield Trial", "pause=-1"),
        ("pause=self.pause, ", "", "yield Trial", "'pause'"),
        ("condition=condition", "condition='bad_note'", "yield Trial", 'beginning with "bad"'),
        ("block=block", "block=block, details={'onset': 1}", "yield Trial", '"onset" is taken'),
        ("block=block", "block=block + 1", "def draw", "Trial 1 is in block 2"),
        ("stimulus=condition", "stimulus='standrd'", "def draw", 'Did you mean "standard"?'),
        ("yield Trial", "Trial", "def draw", "gave no trials"),
        ("yield Trial", "yield dict", "def draw", "gave a dict"),
        ("rng, participant", "rng", "def draw", "takes 2 positional arguments"),
        ("between=2", "between=20", "= oddball_order", "60 deviants do not fit"),
        ("return 0.14", "return 14", "def stimuli", "between -1 and 1"),
        ("return 0.14", "return np.nan", "def stimuli", "reaches nan"),
        ("self._tone(self.deviant_hz)", "np.zeros((2, 480))", "def stimuli", "of shape (2, 480)"),
        ("self._tone(self.deviant_hz)", "'gone.wav'", "def stimuli", "There is no file"),
        ('{"standard":', '{"../standard":', "def stimuli", "cannot name a stimulus file"),
        ('{"standard":', '{"Deviant":', "def stimuli", "only in letter case"),
        ("def draw", "def trial_list", "class Tones", "has no method draw()"),
        ("def _tone", "def _asked", "def _asked", 'uses the name "_asked"'),
        ("def draw", "def plan", "def plan", 'uses the name "plan"'),
        ('recipe = "oddball"', 'recipe = "odball"', "odball", 'Did you mean "oddball"?'),
        ('recipe = "oddball"', "recipe_overrides = {'seed': print}", "recipe_overrides", "plain values"),
        ('recipe = "oddball"', 'recipe: str = "oddball"', "recipe: str", "without a type"),
        ('recipe = "oddball"', "rig: str = 'a'", "rig: str", 'uses the name "rig"'),
        ('recipe = "oddball"', "codes: dict[str, int] = {}", "codes:", "is a table"),
        ('recipe = "oddball"', "def describe(self): return 1 / 0", "describe", "ZeroDivisionError"),
        ('recipe = "oddball"', "def model_post_init(self, _): self.nothing", "nothing", "AttributeError"),
        ("pause: float = Field(0.9, ge=0)", "pause = 0.9", "class Tones", "non-annotated attribute"),
        ("class Tones(Paradigm):", "class A(Paradigm): ...\nclass Tones(A):", "class Tones", "a second Paradigm"),
    ],
)
def test_a_mistake_is_named_with_its_line_before_anything_is_written(cli, protocol_of, right, wrong, line, words):
    assert TONES.count(right) == 1
    path = protocol_of(source := TONES.replace(right, wrong))
    status, printed = cli("generate", path, "--out", "pilot")
    number = source[: source.index(line)].count("\n") + 1
    assert (status, (path.parents[1] / "pilot").exists()) == (2, False)
    assert f"{path.with_suffix('.py')}, line {number}: " in printed
    assert words in printed


def test_the_guide_quotes_an_error_as_it_is(protocol_of):
    with pytest.raises(InputError) as raised:
        plan_of(load_protocol(protocol_of(TONES.replace("pi * frequency", "pi * frequncy"))))
    assert str(raised.value).endswith(GUIDE.blocks("")[0].removeprefix("Error: ").rstrip())


def test_a_protocol_that_misses_its_module_is_told_the_way(protocol_of):
    path = protocol_of(TONES)
    for given, overrides, words in (
        (path.with_suffix(".py"), {}, 'has the line: paradigm = "tones.py"'),
        (path, {"paradigm": "tones"}, 'Write paradigm = "tones.py"'),
        (path, {"paradigm": "gone.py"}, "there is no file .*gone.py"),
        (path, {"deviant_hertz": 1}, 'Did you mean "deviant_hz"'),
        (path, {"deviant_hz": 1}, "deviant_hz = 1: .* 20"),
    ):
        with pytest.raises(InputError, match=words):
            load_protocol(given, overrides)
    with pytest.raises(InputError, match="no subclass"):
        load_protocol(protocol_of("x = 1"))


def test_a_module_may_come_from_notepad_and_be_edited_between_loads(protocol_of):
    for encoding, trials in (("utf-16", 20), ("utf-8-sig", 30)):
        protocol = load_protocol(protocol_of(TONES.replace("Field(400", f"Field({trials}") + "# µ\n", encoding))
        assert len(plan_of(protocol).trials) == trials
        assert type(protocol).model_fields["trials"].description == "Tones in the whole session."


def test_the_demo_plays_the_first_trials(protocol_of):
    protocol = load_protocol(protocol_of(TONES))
    assert plan_of(protocol.shortened(24.5)).trials == plan_of(protocol).trials[:24]


def test_the_simulated_participant_hears_both_tones_alike(protocol_of):
    protocol = load_protocol(protocol_of(TONES))
    stimuli = plan_of(protocol).stimuli
    (standard,), (deviant,) = map(listen, as_notes(stimuli, protocol.render(stimuli)).values())
    assert vars(deviant) == pytest.approx(vars(standard), abs=0.001)


def test_another_process_gets_the_module_as_it_was_loaded(protocol_of):
    path = protocol_of(MIXED)
    protocol = load_protocol(path).for_participant(2)
    sent = pickle.dumps((protocol, plan_of(protocol)))
    path.with_suffix(".py").unlink()
    code = "import pickle, sys, numpy; protocol, plan = pickle.load(sys.stdin.buffer); "
    code += "print(protocol.plan(numpy.random.default_rng(0)).trials == plan.trials, plan.trials[0].stimulus)"
    done = subprocess.run([sys.executable, "-c", code], input=sent, capture_output=True, check=True)
    assert done.stdout.split() == [b"True", b"file"]


def test_a_study_of_every_kind_of_stimulus_does_without_its_module(protocol_of, tmp_path):
    path = protocol_of(MIXED)
    folders = stimsys.simulate(path, tmp_path / "study", subjects=2, seed=0, overrides={"pauses": "0.1,0.2"})
    first, second = map(Session, folders)
    assert first.plan()["duration"].tolist() == [0.001, 0.25, 0.5] * 2
    assert second.plan()["stimulus"].tolist() == ["file", "click", "note"] * 2
    assert np.diff(first.events()["onset"]) == pytest.approx([0.201, 0.45, 0.7, 0.201, 0.45])
    assert (first.description()["methods"], first.description()["module"]) == ("Three sounds, twice.", MIXED)

    first.update(status="stopped")
    moved = path.parent.rename(tmp_path / "moved") / path.name
    assert require_resumable(first, load_protocol(moved, {"pauses": [0.1, 0.2]}), None) == first.description()["seed"]
    with pytest.raises(InputError, match="was begun with pauses"):
        require_resumable(first, load_protocol(moved), None)

    shutil.rmtree(moved.parent)
    assert len(load_plan(first)[0].trials) == 6
    for folder in (tmp_path / "study", stimsys.export(first.folder, bids=tmp_path / "bids")):
        assert study_recipe([folder]).overrides == {"conditions": {"early": "early", "late": "late"}}
