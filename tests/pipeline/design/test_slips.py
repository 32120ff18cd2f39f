"""What a newcomer types differently from what stimsys stores."""

import pytest

from stimsys.base.errors import InputError
from stimsys.base.settings import read_document
from stimsys.pipeline.design.finding import design_in_study, find_groups
from stimsys.pipeline.design.recipe import DesignRecipe
from stimsys.pipeline.design.recorded import StudyDesign
from stimsys.report.design.phrases import effect_name, level_name
from stimsys.storage.inputs import ParticipantFiles

STUDY = StudyDesign(["1/low", "1/high", "6/low", "6/high"], ("table_position", "pitch"))


def recipe_of(**settings):
    return DesignRecipe(analysis="erp", title="", **settings)


@pytest.mark.parametrize("name", ["position", "table_position"])
def test_a_renamed_factor_is_found_under_both_names(name):
    pooled = design_in_study(STUDY, recipe_of(factors=[name]))
    assert pooled.labels == {"1": ("1/low", "1/high"), "6": ("6/low", "6/high")}
    assert design_in_study(STUDY, recipe_of(factors=["pitch", name])).labels["low/6"] == ("6/low",)


def test_a_report_names_a_renamed_factor_as_the_table_does():
    design = design_in_study(STUDY, recipe_of())
    assert effect_name("table_position", design) == "main effect of position"
    assert effect_name("table_position:pitch", design) == "position × pitch interaction"
    assert effect_name("table_size", design) == "main effect of table_size"
    assert level_name("table_position", 6) == "position 6"


@pytest.mark.parametrize(("groups", "warnings"), [("aabb", 0), ("aaaa", 0), ("aabbc", 1)])
def test_a_mistyped_group_does_not_end_the_comparison_silently(tmp_path, groups, warnings):
    rows = "".join(f"sub-{number}\t{group}\n" for number, group in enumerate(groups))
    (tmp_path / "participants.tsv").write_text(f"participant_id\tgroup\n{rows}", encoding="utf-8")
    people = [ParticipantFiles(str(number), (tmp_path / f"{number}.fif",)) for number in range(len(groups))]
    notes = []
    find_groups(people, recipe_of(), notes, is_study=True)
    assert len(notes) == warnings
    assert all('1 in "c"' in note for note in notes)


@pytest.mark.parametrize("saved", ["mnm.toml", "mmn.toml.txt"])
def test_a_missing_file_is_answered_with_those_beside_it(tmp_path, saved):
    with pytest.raises(InputError, match=r"There is no \.toml file in"):
        read_document("recipe", tmp_path / "mmn.toml")
    (tmp_path / saved).touch()
    with pytest.raises(InputError, match=f'Did you mean "{saved}"'):
        read_document("recipe", tmp_path / "mmn.toml")
