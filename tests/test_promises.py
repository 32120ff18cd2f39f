"""What was released stays. offered.txt may gain lines and what is optional, and no file of format_1 may change."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import stimsys
import stimsys.paradigm
from stimsys.analysis.table import load_recipe
from stimsys.base.settings import FOLDERS, builtin_files
from stimsys.hardware.rig.settings import load_rig
from stimsys.protocols.design.table.columns import KNOWN
from stimsys.protocols.paradigms.registry import load_protocol
from tests.support.lab import read_tsv
from tools.reference.commands import commands
from tools.reference.functions import PARADIGM_METHODS, signature
from tools.reference.schema import schemas

HERE = Path(__file__).parent
FORMAT_1 = HERE / "format_1"
# What the first release made of its built-in files: every setting with its defaults filled in, and a short plan.
MEANINGS = json.loads((HERE / "format_1_meanings.json").read_bytes())
RENAMED = {"band": "filter", "selection": "rejection"}


def offered_functions():
    for module in (stimsys, stimsys.paradigm):
        for name in module.__all__:
            thing, full = getattr(module, name), f"{module.__name__}.{name}"
            if thing is stimsys.paradigm.Paradigm:
                yield from (f"{full}.{key}{signature(getattr(thing, key))}" for key in PARADIGM_METHODS)
            elif isinstance(thing, type) and issubclass(thing, Exception):
                yield f"{full}({thing.__base__.__name__})"
            else:
                yield full + (signature(thing) if callable(thing) else f" = {thing}")


def offered_commands():
    for name, command in commands().items():
        words = [(each.flag or each.placeholder) + ("!" if each.required else "") for each in command.parameters]
        yield " ".join(["stimsys", name, *words])


def offered_keys():
    for kind in FOLDERS:
        yield f"built-in {kind}s: {' '.join(sorted(builtin_files(kind)))}"
        for schema in schemas(kind):
            owner = kind if kind == "rig" else f"{kind} {schema.name}"
            for table in schema.tables:
                words = [owner, table.header] if table.path else [owner]
                if table.kind:
                    words.append(f"kind={table.kind}")
                yield " ".join([" ".join(words) + ":", *sorted(map(offered_key, table.settings))])
    yield f"columns of a design's table: {' '.join(sorted(KNOWN))}"


def offered_key(setting):
    word = setting.name
    if setting.choices:
        word += "=" + "|".join(sorted(setting.choices))
    return f"{word}!" if setting.required else word


def test_the_functions_commands_and_keys_are_those_that_were_offered():
    pinned = [line for line in (HERE / "offered.txt").read_text("utf-8").splitlines() if not line.startswith("#")]
    assert {*offered_functions(), *offered_commands(), *offered_keys()} == set(pinned)


def changed_settings(then, now, key=""):
    """List the values of `then` that `now` does not have. Settings that were added since do not count."""
    if isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        then, now = dict(enumerate(then)), dict(enumerate(now))
    if not (isinstance(then, dict) and isinstance(now, dict)):
        return [] if then == now else [f"{key}: {then} is now {now}"]
    changes = []
    for name, value in then.items():
        changes += changed_settings(value, now.get(name, "missing"), f"{key}.{name}")
    return changes


@pytest.mark.parametrize(
    ("folder", "load"), [("protocols", load_protocol), ("hardware", load_rig), ("analysis", load_recipe)]
)
def test_copies_of_the_built_in_files_of_format_1_mean_what_they_meant(folder, load):
    paths = list((FORMAT_1 / "built_in" / folder).glob("*.toml"))
    assert len(paths) >= 5
    changes = []
    for path in paths:
        then = MEANINGS["settings"][f"{folder}/{path.name}"]
        then = {RENAMED.get(key, key): value for key, value in then.items()}
        changes += changed_settings(then, load(path).model_dump(mode="json"), path.stem)
    assert not changes, "\n".join(changes)


@pytest.mark.parametrize("name", MEANINGS["plans"])
def test_each_paradigm_of_format_1_draws_the_plan_that_it_drew(name):
    then = MEANINGS["plans"][name]
    plan = load_protocol(FORMAT_1 / "built_in" / name, then["overrides"]).plan(np.random.default_rng(1)).table()
    for column, values in then["columns"].items():
        assert json.loads(plan[column].to_json(orient="values")) == pytest.approx(values), column


def test_a_protocol_and_rig_of_format_1_give_the_plan_that_they_gave(tmp_path):
    (session,) = stimsys.simulate(FORMAT_1 / "protocol.toml", tmp_path, subjects=1, seed=1, rig=FORMAT_1 / "rig.toml")
    then = read_tsv(FORMAT_1 / "study/sub-01/ses-01/plan.tsv")
    assert read_tsv(session / "plan.tsv")[then.columns].equals(then)


@pytest.mark.usefixtures("blank_figures")
def test_a_study_and_recipe_of_format_1_give_the_results_that_they_gave(tmp_path):
    study = shutil.copytree(FORMAT_1 / "study", tmp_path / "study")
    raw = stimsys.read(study)
    assert (len(raw.ch_names), raw.info["sfreq"], raw.annotations.count()) == (20, 100, {"deviant": 3, "standard": 9})
    erp = stimsys.analyze(study, tmp_path / "out", recipe=FORMAT_1 / "recipe.toml")["erp"]
    at_cz = erp.query("subject == '01' and channel == 'Cz' and time in (0.1, 0.2)")["amplitude_uv"]
    assert at_cz.tolist() == pytest.approx([-3.296, 1.779, 0.285, -1.891], abs=0.002)
    answers = read_tsv(next(stimsys.export(study, bids=tmp_path / "bids").glob("sub-01/ses-01/beh/*.tsv")))
    assert answers.filter(like="tiredness").iloc[:, 0].dropna().tolist() == [7, 7]


@pytest.mark.parametrize("source", ["cadence", FORMAT_1 / "built_in/analysis/cadence.toml"])
@pytest.mark.parametrize("tables", [("band", "selection"), ("Band", "SELECTION"), ("filter", "rejection")])
def test_the_old_names_of_a_recipes_tables_work_in_files_and_overrides(source, tables):
    recipe = load_recipe(source, {f"{tables[0]}.high": 35, f"{tables[1]}.equalize": False})
    assert (recipe.filter.low, recipe.filter.high) == (0.5, 35)
    assert (recipe.rejection.worst_fraction, recipe.rejection.equalize) == (0.2, False)
    assert load_recipe(source, {tables[0]: {"low": 2}}).filter.low == 2


@pytest.mark.parametrize("name", ["rhythms", "steady-state"])
def test_a_study_that_names_an_erp_recipe_keeps_it_though_its_protocol_now_asks_for_tagging(name):
    chosen = {"recipe": name, "recipe_settings": {"statistics": {"window": 0.05}}}
    stored = load_protocol(name, chosen)
    recipe = load_recipe(stored.recipe, stored.recipe_overrides)
    assert (recipe.analysis, recipe.statistics.window, recipe.epoch.baseline) == ("erp", 0.05, (-0.2, 0))
    assert load_recipe(load_protocol(name).recipe).analysis == "tagging"


def test_the_old_names_work_on_the_command_line(cli, small_study):
    status, output = cli("analyze", small_study, "--out", "a", "--set", "band.low=-1", "--set", "selection.equalize=7")
    assert (status, "filter.low = -1" in output, "rejection.equalize = 7" in output) == (2, True, True)


def test_a_table_under_both_its_names_is_refused(tmp_path):
    (tmp_path / "both.toml").write_text('analysis = "erp"\n[band]\nlow = 1\n[filter]\nlow = 2\n')
    with pytest.raises(stimsys.InputError, match="its old name"):
        load_recipe(tmp_path / "both.toml")
