import pickle
import shutil
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
import soundfile

from stimsys.analysis.table import load_recipe
from stimsys.base.errors import InputError
from stimsys.hardware.rig.settings import load_rig
from stimsys.protocols.paradigms.registry import load_protocol
from stimsys.storage.study.resuming import require_resumable
from stimsys.storage.study.session import Session
from tests.support.designs import table_plan, table_protocol
from tests.support.guides import Guide

LISTED = 'order.kind = "listed"\n'
ODDBALL = "tone_hz,kind,count,duration\n1200,deviant,1,0.1\n1000,standard,4,0.1\n"


def test_the_guide_s_study(cli, tmp_path):
    guide = Guide("how-to/design/table")
    guide.save_files(tmp_path)
    (tmp_path / "trials.csv").write_text(guide.blocks("csv")[0], encoding="utf-8")
    assert [command for command, _ in guide.follow(cli)] == ["generate"]
    plan = Session(tmp_path / "pilot").plan()
    main = plan[plan["block"] > 0]
    assert plan["condition"][:6].eq("practice").all()
    assert main.groupby(["block", "condition"]).size().tolist() == [5] * 24
    assert main["condition"].eq(main["harmony"] + "/" + main["key"]).all()
    assert set(main["later_events"]) == {"1.8:101:target", "1.8:102:target"}
    assert main.groupby(main["harmony"].ne(main["harmony"].shift()).cumsum()).size().max() == 3

    methods = load_protocol(tmp_path / "harmony.toml").methods()
    for fact in (
        "120 trials in 4 blocks",
        "harmony (tonic, neapolitan) and key (C, E, G)",
        "6 conditions had 20 trials",
        "drawn uniformly from 1000 to 1400 ms",
        "At most 3 trials in a row had the same harmony",
        '"fits" or "odd", 100 to 1500 ms after the target',
        "6 practice trials",
    ):
        assert fact in methods


def test_the_guide_s_further_designs(tmp_path):
    guide = Guide("how-to/design/table")
    guide.save_files(tmp_path)
    (tmp_path / "sounds").mkdir()
    for name in ("major_slow", "major_fast", "minor_slow", "minor_fast"):
        soundfile.write(tmp_path / "sounds" / f"{name}.wav", 0.1 * np.sin(np.arange(24_000) / 10), 48_000)
    conditions = {}
    for name, table in zip(("moods", "roving", "beats"), guide.blocks("csv")[1:], strict=True):
        (tmp_path / f"{name}.csv").write_text(table, encoding="utf-8")
        plan = load_protocol(tmp_path / f"{name}.toml").plan(np.random.default_rng(0))
        conditions[name] = [trial.condition for trial in plan.trials]
    assert conditions["moods"].count("minor/fast") == 30
    assert conditions["roving"][:7] == ["deviant", *["standard"] * 5, "deviant"]
    assert conditions["beats"].count("syncopated/low") == 12  # six to listen to, and six to tap to


@pytest.mark.parametrize(
    ("settings", "intervals"),
    [
        ("soa = 0.5", [0.5, 0.5]),
        ("pause = 0.5", [0.6, 0.8]),
        ('soa = "Wait Time"', [0.7, 0.9]),
        ('pause = "wait_time"', [0.8, 1.2]),
        ("", [1.1, 1.3]),
    ],
)
def test_the_time_to_the_next_trial(tmp_path, settings, intervals):
    plan = table_plan(tmp_path, "tone_hz;duration;wait time\n440;0,1;0,7\n440;0,3;0,9", LISTED + settings)
    assert [trial.interval for trial in plan.trials] == pytest.approx(intervals)


def test_a_range_is_drawn_from_evenly(tmp_path):
    intervals = [trial.interval for trial in table_plan(tmp_path, ODDBALL, "repeats = 200\nsoa = [0.4, 0.6]").trials]
    assert np.quantile(intervals, [0, 0.25, 0.5, 1]) == pytest.approx([0.4, 0.45, 0.5, 0.6], abs=0.01)


def test_sounds_overlap_but_a_block_lets_them_and_their_response_windows_end(tmp_path):
    table, settings = "tone_hz,duration\n440,0.3\n880,0.1", f"{LISTED}soa = 0.05\nrepeats = 2\nblocks = 2\n"
    assert [trial.pause for trial in table_plan(tmp_path, table, settings).trials] == [-0.25, 0.15] * 2
    answered = table_plan(tmp_path, table, settings + 'response = { keys = { f = "yes" }, window = [0.1, 1] }')
    assert [trial.interval for trial in answered.trials] == pytest.approx([0.05, 1] * 2)
    assert answered.shortest_interval == 0.05


def test_a_mix_that_would_clip_is_refused_with_a_way_out_that_works(tmp_path):
    soundfile.write(tmp_path / "a.wav", 0.6 * np.sin(2 * np.pi * np.arange(9600) / 48), 48000, subtype="FLOAT")
    with pytest.raises(
        InputError, match=r"at trial 2 their sum would clip by 1\.6 dB\. Lower the column level_db by 4"
    ):
        table_plan(tmp_path, "file,count\na.wav,2", "soa = 0.1")  # in phase, so the peak is 1.2
    assert len(table_plan(tmp_path, "file,count,level_db\na.wav,2,-4", "soa = 0.1").trials) == 2


@pytest.mark.parametrize(
    ("level", "order", "warns"), [(-2, "random", True), (-4, "random", False), (-2, "listed", False)]
)
def test_a_mix_that_might_clip_in_another_order_gets_a_warning(tmp_path, caplog, level, order, warns):
    soundfile.write(tmp_path / "a.wav", 0.6 * np.sin(2 * np.pi * np.arange(9600) / 48), 48000, subtype="FLOAT")
    table_plan(tmp_path, f"file,count,level_db\na.wav,2,{level}", f'soa = 0.1\norder.kind = "{order}"')
    assert ("within 0.4 dB of clipping" in caplog.text) == warns
    assert ("clipping" in caplog.text) == warns


def test_cells_that_only_describe_a_sound_do_not_change_it(tmp_path):
    soundfile.write(tmp_path / "a.wav", 0.1 * np.sin(np.arange(9700)), 48000)
    header = "file,tone_hz,notes,program,duration,step,key\n"
    filled = table_plan(tmp_path, header + "a.wav,,,,0.2,0.3,C\n,440,,,0.2,0.3,C\n,,C4 E4,tone,0.2,0.3,C", LISTED)
    bare = table_plan(tmp_path, header + "a.wav,,,,,,\n,440,,,0.2,,\n,,C4 E4,tone,0.2,0.3,", LISTED)
    assert [trial.stimulus for trial in filled.trials] == [trial.stimulus for trial in bare.trials]
    assert [trial.details["key"] for trial in filled.trials] == ["C"] * 3
    with pytest.raises(InputError, match=r"played whole, and this one lasts 0\.202 s"):
        table_plan(tmp_path, "file,duration\na.wav,0.1")
    with pytest.raises(InputError, match="does not apply to a tone"):  # it was probably meant as the soa
        table_plan(tmp_path, "tone_hz,step\n440,0.3")


def test_one_number_in_two_spellings_gets_a_warning(tmp_path, caplog):
    table_plan(tmp_path, "tone_hz;gap\n440;0,5\n440;0,50\n440;5", 'factors = ["gap"]')
    assert caplog.messages == ['"0.50" in row 3 and "0.5" count as two levels of gap.']


def test_triggers_come_at_the_start_the_target_and_the_notes(tmp_path):
    table = (
        "condition,notes,step,code,target_note,target_onset,target_code,note_code\n"
        "target,C4 D4 E4,0.25,,3,,1,2\nb,C4 D4 E4,0.25,3,,0.3,,\nc,C4 D4 E4,0.25,,,0.3,1,\n"
    )
    trials = table_plan(tmp_path, table, LISTED).trials
    assert [[(each.time, each.code, each.label) for each in trial.triggers] for trial in trials] == [
        [(0, 4, "condition_target"), (0.25, 2, "note"), (0.5, 1, "target")],
        [(0, 3, "b")],
        [(0, 5, "c"), (0.3, 1, "target")],
    ]
    assert [trial.target_onset for trial in trials] == [0.5, 0.3, 0.3]


def test_more_conditions_than_codes_must_share_them(tmp_path):
    rows = [f"440,{number}" for number in range(256)]
    with pytest.raises(InputError, match="256 conditions need a trigger code each"):
        table_plan(tmp_path, "\n".join(["tone_hz,condition", *rows]))
    assert table_plan(tmp_path, "\n".join(["tone_hz,condition,code", *(f"{row},7" for row in rows)])).codes == {7}


def test_the_shortest_interval_counts_the_baseline_of_the_next_trial(tmp_path):
    plan = table_plan(tmp_path, "tone_hz,count\n440,2", "soa = 0.5")
    first, second = plan.trials
    assert (
        replace(plan, trials=(replace(first, baseline=3.0), replace(second, baseline=0.25))).shortest_interval == 0.75
    )


def test_practice_comes_first_with_a_code_of_its_own(tmp_path):
    table = "tone_hz,kind,practice,count\n500,,yes,3\n1000,a,,9\n1200,b,0,1"
    plan = table_plan(tmp_path, table, 'factors = ["kind"]\nrepeats = 2')
    assert [(each.block, each.condition, each.code) for each in plan.trials[:3]] == [(0, "practice", 3)] * 3
    assert Counter(trial.details["tone_hz"] for trial in plan.trials[3:]) == {"1000": 18, "1200": 2}

    drawn = table_plan(tmp_path, ODDBALL, 'factors = ["kind"]\npractice = 2').trials
    assert {trial.details["kind"] for trial in drawn if trial.is_practice} == {"standard", "deviant"}
    assert [trial.trial for trial in drawn] == list(range(1, 8))


def test_answers_and_taps_are_spelt_as_the_plan_wants_them(tmp_path):
    table = "tone_hz,correct,tap\n440,SAME,TRUE\n440,J,\n440,,1.0\n440,none,no"
    plan = table_plan(tmp_path, table, LISTED + 'tapping = true\nresponse.keys = { f = "same", j = "Other" }')
    assert [trial.correct_answer for trial in plan.trials] == ["same", "Other", None, None]
    assert [trial.is_tapped for trial in plan.trials] == [True, False, True, False]
    assert table_plan(tmp_path, "tone_hz\n440", "tapping = true").trials[0].is_tapped


def test_a_table_needs_no_recipe(tmp_path):
    stored = table_protocol(tmp_path, ODDBALL, 'factors = ["kind"]').record()["recipe"]
    recipe = load_recipe(stored["name"], stored["overrides"])
    assert (stored["name"], recipe.conditions, recipe.epoch.offset) == ("erp", {}, "plan")


def test_the_recipe_for_two_conditions_is_told_what_to_compare(tmp_path):
    def recipe_of(table, settings):
        stored = table_protocol(tmp_path, table, f'recipe = "oddball"\n{settings}').record()["recipe"]
        return load_recipe(stored["name"], stored["overrides"])

    assert list(recipe_of(ODDBALL, 'factors = ["kind"]').conditions) == ["standard", "deviant"]
    crossed = "tone_hz,a,b\n440,x,p\n440,x,q\n440,y,p\n440,y,q"
    assert recipe_of(crossed, 'factors = ["a", "b"]').conditions == {"x": ("x/p", "x/q"), "y": ("y/p", "y/q")}
    own = recipe_of(crossed, '[recipe_settings]\nconditions = { p = "x/p", q = "x/q" }\nepoch.tmax = 0.5')
    assert (own.conditions, own.epoch.tmin, own.epoch.tmax) == ({"p": ("x/p",), "q": ("x/q",)}, -0.2, 0.5)


def test_a_taste_keeps_the_first_trials_also_in_another_process(tmp_path):
    protocol = table_protocol(tmp_path, ODDBALL, "repeats = 20\nblocks = 10\nsoa = 0.5\npractice = 3")
    protocol.rows()
    taste = pickle.loads(pickle.dumps(protocol.shortened(8))).plan(np.random.default_rng(0))
    assert (len(taste.trials), len(taste.blocks), taste.duration) == (16, 1, pytest.approx(8))


def test_a_session_resumes_elsewhere_and_without_its_table(tmp_path):
    (first := tmp_path / "first").mkdir()
    protocol = table_protocol(first, ODDBALL, "soa = [0.4, 0.5]\norder.max_run = { kind = { deviant = 1 } }")
    plan = protocol.plan(np.random.default_rng(5))
    Session.in_study(first, "01").create(plan, seed=5, protocol=protocol, rig=load_rig("simulated"))
    moved = shutil.move(first, tmp_path / "moved")
    (moved / "trials.csv").unlink()
    session = Session.in_study(moved, "01")
    assert require_resumable(session, load_protocol(moved / "design.toml"), None) == 5
    with pytest.raises(InputError, match=r"begun with table = trials\.csv"):
        require_resumable(session, load_protocol(moved / "design.toml", {"table": "other.csv"}), None)
