import json
import os
import tomllib
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import stimsys
from stimsys.base.errors import InputError
from stimsys.base.settings import builtin_files
from stimsys.console.forms.saving import save_components, save_settings
from stimsys.hardware.rig.settings import load_rig
from stimsys.protocols.paradigms.registry import load_protocol
from stimsys.storage.study.session import Session
from tests.support.guides import Guide


def enter(editor, text):
    from PyQt6.QtWidgets import QLineEdit

    editor.findChild(QLineEdit).setText(text)


@pytest.mark.parametrize("name", builtin_files("protocol"))
def test_a_protocol_comes_through_its_form_and_its_file_unchanged(form_of, name, tmp_path):
    protocol = load_protocol(name)
    save_settings(tmp_path / "saved.toml", form_of(protocol).check())
    assert load_protocol(tmp_path / "saved.toml") == protocol


@pytest.mark.parametrize("name", builtin_files("rig"))
def test_a_saved_rig_is_the_same_rig(name, tmp_path):
    save_settings(tmp_path / "saved.toml", load_rig(name))
    assert load_rig(tmp_path / "saved.toml") == load_rig(name)


@given(st.text(st.characters(exclude_categories=["Cs"])))
def test_any_text_is_saved_as_it_is(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / f"text-{os.getpid()}.toml"
    save_settings(path, load_protocol("cadence").model_copy(update={"description": text}))
    assert tomllib.loads(path.read_bytes().decode())["description"] == text


@pytest.mark.parametrize(
    ("key", "typed", "words"),
    [
        ("trials", "many", "Give a whole number."),
        ("velocity", "200", "Give 127 at most."),
        ("pause", "nan", "Give a number."),
        ("pause", "1,000", "Give a number."),
        ("keys", "C, X", "X"),
    ],
)
def test_an_error_stands_at_its_setting_until_it_is_corrected(form_of, key, typed, words):
    form = form_of(protocol := load_protocol("cadence"))
    before = form.editors[key].value()
    enter(form.editors[key], typed)
    assert form.check() is None
    assert [name for name, each in form.problems.items() if each.text()] == [key]
    assert words in form.problems[key].text()
    enter(form.editors[key], before)
    assert (form.check(), form.first_problem()) == (protocol, None)


def test_an_error_in_a_list_of_tables_stands_in_its_own_row(form_of):
    form = form_of(load_protocol("melodies"))
    rows = form.editors["mixtures"].forms
    enter(rows[2].editors["sad"], "-1")
    assert form.check() is None
    assert form.first_problem() is rows[2].problems["sad"]


def test_what_is_typed_reaches_the_plan(form_of):
    form = form_of(load_protocol("cadence"))
    for editor, text in ((form.editors["keys"], "G, D"), (form.editors["codes"].editors["deviant"], "64")):
        enter(editor, text)
    plan = form.check().plan(np.random.default_rng(0))
    assert {trial.stimulus for trial in plan.trials if trial.code == 64} == {"deviant_G", "deviant_D"}


def test_ticks_leave_the_rest_of_a_recipe_as_it_was(tmp_path):
    own = save_components("cadence", tmp_path, "01", [0, 3])
    own.write_text(own.read_text(encoding="utf-8") + "\n# checked twice\n", encoding="utf-8")
    assert save_components(own, tmp_path, "p2", []) == own

    saved, original = (tomllib.loads(each.read_text("utf-8")) for each in (own, builtin_files("recipe")["cadence"]))
    assert saved["ica"].pop("exclude") == {"01": [0, 3], "p2": []}
    original["ica"].pop("exclude", None)
    assert saved == original
    assert "# checked twice" in own.read_text(encoding="utf-8")
    with pytest.raises(InputError, match="has a recipe of its own"):
        save_components("oddball", tmp_path, "01", [1])


@pytest.mark.usefixtures("form_of")
@pytest.mark.parametrize("key", ["status", "started", "protocol"])
def test_a_damaged_session_is_named_and_does_not_keep_the_study_from_opening(tmp_path, key):
    from stimsys.console.forms.study_panel import StudyPanel

    whole = {"format_version": 1, "status": "stopped", "started": "2024-05-01T10:00:00", "protocol": {}}
    for subject, description in (("01", whole), ("02", whole | {key: None})):
        (folder := tmp_path / f"sub-{subject}" / "ses-01").mkdir(parents=True)
        (folder / "session.json").write_text(json.dumps(description))
    panel = StudyPanel()
    panel.open(tmp_path)
    assert [panel.sessions.item(row).text().split(": ")[1] for row in (0, 1)] == ["stopped early", "unreadable"]
    assert panel.session.subject == "03"
    panel.subject.setText("02")
    assert panel.session is None


def test_a_paradigms_changes_to_its_recipe_are_kept_with_the_ticks(tmp_path):
    saved = tomllib.loads(save_components("oddball", tmp_path, "01", [2], {"epoch.tmax": 0.5}).read_text("utf-8"))
    assert (saved["epoch"]["tmin"], saved["epoch"]["tmax"], saved["ica"]["exclude"]) == (-0.2, 0.5, {"01": [2]})


def test_a_paradigm_of_ones_own_has_a_form_and_is_found_from_wherever_that_is_saved(form_of, tmp_path):
    Guide("how-to/design/new-paradigm").save_files(tmp_path)
    form = form_of(load_protocol(tmp_path / "tones.toml"))
    enter(form.editors["deviant_hz"], "440,5")
    (tmp_path / "elsewhere").mkdir()
    for path in (tmp_path / "beside.toml", tmp_path / "elsewhere" / "saved.toml"):
        save_settings(path, form.check())
        assert load_protocol(path) == load_protocol(tmp_path / "tones.toml", {"deviant_hz": 440.5})
    assert 'paradigm = "tones.py"' in (tmp_path / "beside.toml").read_text("utf-8")


@pytest.mark.usefixtures("form_of")
def test_a_session_of_such_a_paradigm_is_opened_and_resumed_without_running_its_module(tmp_path, monkeypatch):
    from PyQt6.QtWidgets import QPushButton

    from stimsys.console.pages.after import AfterPage
    from stimsys.console.pages.setup import SetupPage

    Guide("how-to/design/new-paradigm").save_files(tmp_path)
    (folder,) = stimsys.simulate(tmp_path / "tones.toml", tmp_path, subjects=1, overrides={"trials": 8, "blocks": 1})
    (session := Session(folder)).update(status="stopped")
    monkeypatch.setattr(
        "stimsys.protocols.custom.user_module.UserModule.run", lambda _: pytest.fail("The module was run.")
    )
    tasks, orders = SimpleNamespace(run=lambda *_: None, failed=SimpleNamespace(emit=pytest.fail)), []
    page = SetupPage(tasks)
    page.ordered.connect(orders.append)
    page.fill("cadence", "simulated", tmp_path)
    page.study.choose(session)
    next(each for each in page.findChildren(QPushButton) if each.text() == "Check the rig and resume").click()
    assert [(each.protocol, each.session, each.resume) for each in orders] == [(None, session, True)]
    assert "stopped early" in AfterPage(session, tasks, print, print).headline.text()
