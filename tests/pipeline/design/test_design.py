import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stimsys.base.errors import InputError
from stimsys.pipeline.design.contrasts import parse_contrast
from stimsys.pipeline.design.finding import design_of
from stimsys.pipeline.design.groups import Groups
from stimsys.pipeline.design.recipe import DesignRecipe
from stimsys.pipeline.design.trial_table import IN_NO_LEVEL, NOT_SELECTED, described, select_trials, tapping_notes


def recipe_of(**settings):
    return DesignRecipe(analysis="erp", title="", **settings)


def design(conditions, factors=(), **settings):
    return design_of({name: (name,) for name in conditions}, factors, recipe_of(**settings))


CROSSED = design(["in-key/40", "in-key/-10", "out of key/40", "out of key/-10"], ["harmony", "level"])


@pytest.mark.parametrize(
    ("text", "weights"),
    [
        ("out of key - in-key", [-0.5, -0.5, 0.5, 0.5]),
        ("Out of key/40-in-key/40", [-1, 0, 1, 0]),
        ("40/in-key − level=-10", [1, -0.5, 0, -0.5]),
        ("-10 - 40", [-0.5, 0.5, -0.5, 0.5]),
        ("(in-key/40 + in-key/-10) / 2 - 0.5 * 'out of key'", [0.5, 0.5, -0.25, -0.25]),
        ("(out of key/40 - in-key/40) - (out of key/-10 - in-key/-10)", [-1, 1, 1, -1]),
        ("-in-key*2", [-1, -1, 0, 0]),
    ],
)
def test_a_contrast_is_read_whatever_its_names_hold(text, weights):
    found = parse_contrast("effect", text, CROSSED)
    assert [found.get(condition, 0) for condition in CROSSED.conditions] == weights


@pytest.mark.parametrize(
    ("text", "message"),
    [("in-kee - 40", 'Did you mean "in-key"'), ("40 - 40", "cancel"), ("40 -", "It ends"), ("(40", "It ends")],
)
def test_a_wrong_contrast_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        parse_contrast("effect", text, CROSSED)


@given(st.lists(st.integers(-9, 9), min_size=4, max_size=4).filter(any))
def test_weights_come_back_from_their_sum(weights):
    expected = {name: weight for name, weight in zip(CROSSED.conditions, weights, strict=True) if weight}
    text = " ".join(f"{weight:+d} * {name}" for name, weight in expected.items())
    assert parse_contrast("effect", text, CROSSED) == expected


def test_a_level_of_two_factors_must_say_which():
    twice = design(["low/low", "low/high", "high/low", "high/high"], ["pitch", "level"])
    assert list(twice.contrasts) == ["pitch: high - low", "level: high - low"]
    with pytest.raises(InputError, match="pitch=high"):
        parse_contrast("effect", "high - low", twice)
    assert parse_contrast("effect", "pitch=high - pitch=low", twice) == twice.contrasts["pitch: high - low"]
    assert parse_contrast("effect", "high/low - low/high", twice) == {"low/high": -1, "high/low": 1}


def test_a_design_implies_its_contrasts():
    assert design(["only"]).contrasts == {}
    assert design(["deviant", "standard"]).contrasts == {"standard - deviant": {"standard": 1, "deviant": -1}}
    assert list(design(["gap", "standard", "pitch"]).contrasts) == ["gap - standard", "pitch - standard"]
    nested = design(["music/in", "music/out", "words/good", "words/bad"], ["domain", "violation"])
    assert list(nested.contrasts) == ["music/out - music/in", "words/bad - words/good"]
    assert list(nested.crossed_factors()) == ["condition"]
    assert list(nested.crossed_factors(["music/in", "music/out"])) == ["violation"]


def test_a_split_makes_a_further_factor_of_the_trials_that_count():
    halves = {"low": "surprise < median(surprise)", "high": "surprise > median(surprise)"}
    settings = {"where": "correct == 1", "split": {"half": halves}}
    split = design(["a", "b"], ["kind"], **settings)
    plan = {"surprise": list("123459"), "correct": ["same"] * 6, "response_correct": [1, 1, 1, 1, 1, 0]}
    table = described(pd.DataFrame(plan)).assign(condition=list("ababab"), dropped="")
    chosen = select_trials(table, recipe_of(**settings), split, [])
    assert split.conditions == ["a/low", "a/high", "b/low", "b/high"]
    assert chosen["condition"].tolist() == ["a/low", "b/low", "a", "b/high", "a/high", "b"]
    assert chosen["dropped"].tolist() == ["", "", IN_NO_LEVEL, "", "", NOT_SELECTED]


def test_groups_come_from_a_table_as_a_spreadsheet_saves_it(tmp_path):
    path = tmp_path / "people.csv"
    path.write_text("Participant_ID;Musician;years\n1;yes;1,5\n2;no;2\nsub-03;YES;7\n04;no;n/a\n", "utf-16")
    notes = []
    groups = Groups.read(path, ["04", "03", "02", "01"]).using(["musician", "years"], [], notes)
    table = groups.table(["01", "04"])
    assert (groups.between, groups.covariates, len(notes)) == (("Musician",), ("years",), 1)
    assert list(table["Musician"].cat.categories) == table["Musician"].tolist() == ["yes", "no"]
    assert table["years"].fillna(-1).tolist() == [1.5, -1]
    with pytest.raises(InputError, match='no row for "05"'):
        Groups.read(path, ["01", "05"]).using(["musician"], [], [])
    with pytest.raises(InputError, match='the text "yes" under "Musician" for 01'):
        Groups.read(path, ["01", "02"]).using([], ["musician"], [])
    with pytest.raises(InputError, match='1 in "no"'):
        Groups.read(path, ["01", "02", "03"]).using(["musician"], [], [])


def test_a_condition_that_mixes_tapping_with_listening_is_reported():
    mixed = pd.DataFrame({"condition": ["a", "a", "b"], "tap": [0, 1, 1], "dropped": ""})
    (note,) = tapping_notes(mixed)
    assert 'where = "tap == 0"' in note
    assert not tapping_notes(mixed.assign(condition=["a", "b", "b"]))
    assert not tapping_notes(mixed.assign(dropped=["", "not selected by where", ""]))
