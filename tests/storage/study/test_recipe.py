import json

import pytest

import stimsys
from stimsys.base.errors import InputError
from stimsys.storage.study.recipe import study_recipe
from stimsys.storage.study.session import Session
from tests.support.recordings import oddball_raw, save


def edit(path, change):
    values = json.loads(path.read_bytes())
    change(values)
    path.write_text(json.dumps(values), "utf-8")


@pytest.mark.parametrize(
    ("paradigm", "recipe"), [("cadence", "cadence"), ("melodies", "entrainment"), ("listening", "onsets")]
)
def test_a_session_that_names_only_its_paradigm_gets_the_recipe_of_that(session_copy, paradigm, recipe):
    edit(
        session_copy / "session.json", lambda about: (about.pop("recipe"), about["protocol"].update(paradigm=paradigm))
    )
    assert study_recipe([session_copy]).name == recipe


def test_an_export_names_its_recipe_and_another_labs_task_of_that_name_does_not(session_copy, tmp_path):
    bids = stimsys.export(session_copy, bids=tmp_path / "bids")
    (sidecar,), (run,) = bids.rglob("*_beh.json"), bids.rglob("*.vhdr")
    assert study_recipe([bids, session_copy]).name == study_recipe([run]).name == "cadence"
    edit(sidecar, lambda about: [about["Stimsys"].pop(key) for key in ("paradigm", "recipe")])
    assert study_recipe([bids], {"input.task": "cadence", "filter.high": 20}).name == "cadence"
    edit(sidecar, lambda about: about.pop("Stimsys"))
    with pytest.raises(InputError, match="is no stimsys session or export"):
        study_recipe([bids])


def test_foreign_files_and_mixed_paradigms_are_told_the_way_out(cli, session_copy, tmp_path):
    foreign = save(oddball_raw(trials=3), tmp_path / "anna_raw.fif")
    status, printed = cli("analyze", session_copy, foreign, "--out", "results")
    assert (status, "anna_raw.fif is no stimsys" in printed, "--recipe oddball --condition" in printed) == (
        2,
        True,
        True,
    )

    edit(session_copy / "session.json", lambda about: about["protocol"].update(paradigm="tones.py"))
    status, printed = cli("analyze", "study", "--out", "results")
    assert (status, '"tones.py"' in printed, "sub-02" in printed, "--recipe" in printed) == (2, True, True, True)
    assert not (tmp_path / "results").exists()


def test_a_session_speaks_for_the_amplifiers_file_that_is_given_with_it(session_copy, tmp_path):
    recording = (session_copy / "run-01.xdf").rename(tmp_path / "anna.xdf")
    assert study_recipe([session_copy, recording]).name == "cadence"


@pytest.mark.parametrize("recipe", [{"name": "../mine.toml", "overrides": {}}, {"name": "oddball"}, "oddball", 3])
def test_a_session_can_name_only_a_built_in_recipe(session_copy, recipe):
    Session(session_copy).update(recipe=recipe)
    with pytest.raises(InputError, match=r"session\.json is damaged, or names no recipe.*--recipe"):
        study_recipe([session_copy])


def test_the_paradigms_changes_give_way_to_the_users(session_copy, tmp_path):
    Session(session_copy).update(recipe={"name": "oddball", "overrides": {"band.low": -1, "band.high": -2}})
    with pytest.raises(InputError, match=r"(?s)filter\.low = -1.*filter\.high = -3"):
        stimsys.analyze(session_copy, tmp_path / "results", overrides={"filter.high": -3})
