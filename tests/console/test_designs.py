"""The console with a design from a table, in this process and with no session."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from stimsys.base.errors import InputError
from stimsys.console.forms.saving import save_settings
from stimsys.console.signals.frames import Average, Frame
from stimsys.hardware.lsl.streams import StreamQuery
from stimsys.live.remote.feeds import with_triggers_of
from stimsys.live.remote.status import Feed, State, Status
from stimsys.protocols.paradigms.registry import load_protocol
from stimsys.storage.study.performance import Score

pytestmark = pytest.mark.usefixtures("form_of")

TABLE = "kind;tone_hz;correct\nlow;440;a\nhigh;880;b\n"
PROTOCOL = 'paradigm = "table"\ntable = "trials.csv"\nfactors = ["kind"]\nrepeats = 3\n'


def at_once(work, done, failed):
    try:
        result = work()
    except InputError as error:
        failed(str(error))
    else:
        done(result)


def type_into(editor, text):
    from PyQt6.QtWidgets import QLineEdit, QPlainTextEdit

    if line := editor.findChild(QLineEdit):
        line.setText(text)
    else:
        editor.findChild(QPlainTextEdit).setPlainText(text)


@pytest.fixture
def protocol(tmp_path):
    (tmp_path / "trials.csv").write_text(TABLE)
    (tmp_path / "design.toml").write_text(PROTOCOL)
    return tmp_path / "design.toml"


@pytest.fixture
def panel():
    from stimsys.console.forms.protocol_panel import ProtocolPanel

    return ProtocolPanel(SimpleNamespace(run=at_once), lambda: "a rig")


@pytest.mark.parametrize(
    ("typed", "soa"),
    [("0,5", 0.5), ("0.8, 1.2", (0.8, 1.2)), ("[0.8,1.2]", (0.8, 1.2)), ("0,8; 1,2", (0.8, 1.2)), ("gap", "gap")],
)
def test_a_time_may_be_a_number_a_range_or_a_column(form_of, protocol, typed, soa):
    form = form_of(load_protocol(protocol))
    type_into(form.editors["soa"], typed)
    assert form.check().soa == soa


def test_keys_and_rules_are_typed_line_by_line_and_saved(form_of, protocol):
    form = form_of(load_protocol(protocol, {"order.min_gap": {"kind": {"high": 1}}}))
    response, gaps = form.editors["response"], form.editors["order"].editors["min_gap"]
    response.wanted.setChecked(True)
    type_into(response.form.editors["keys"], "1 = a\n2")
    assert form.check() is None
    assert "name = value" in response.form.problems["keys"].text()
    type_into(response.form.editors["keys"], "1 = a\nspace = 02")
    type_into(gaps, gaps._text.toPlainText() + "\ntone_hz = 0")
    save_settings(saved := protocol.with_name("saved.toml"), form.check())
    loaded = load_protocol(saved)
    assert (loaded.response.keys, loaded.response.window) == ({"1": "a", "space": "02"}, (0.1, 1.5))
    assert loaded.order.min_gap == {"kind": {"high": 1}, "tone_hz": 0}
    assert 'table = "trials.csv"' in saved.read_text("utf-8")


def test_a_table_is_previewed_and_the_picked_trial_is_played(panel, protocol, monkeypatch):
    played = []
    monkeypatch.setattr("stimsys.console.forms.protocol_panel.audition", lambda *given: played.append(given[2]) or "")
    panel.picker.choose(protocol)
    panel.load()
    cells = panel.preview.table.cells
    assert (panel.tabs.currentWidget(), len(cells.rows)) == (panel.preview, 6)
    assert panel.summary.text().startswith("6 trials (3 low, 3 high)")
    assert "add [response]" in panel.preview.warnings.text()
    panel.preview.table.selectRow(4)
    panel.preview.table.activated.emit(cells.index(4, 0))
    assert [(each.trial, each.details["tone_hz"]) for each in played] == [
        (5, cells.rows[4][cells.headings.index("tone_hz")])
    ]


def test_a_bare_tables_mistakes_are_shown_until_it_is_corrected(panel, protocol):
    from PyQt6.QtWidgets import QLabel

    table = protocol.with_name("trials.csv")
    table.write_text(TABLE.replace("880", "<b>shrill"))
    panel.picker.choose(table)
    panel.load()
    assert not panel.is_ready
    assert "<b>shrill" in panel.preview.mistakes.widget().findChild(QLabel).text()
    table.write_text(TABLE)
    panel.preview.again.click()
    assert (panel.is_ready, len(panel.preview.table.cells.rows)) == (True, 2)


def test_a_known_participants_group_is_shown_and_not_passed_on_to_the_next(tmp_path):
    from stimsys.console.forms.study_panel import StudyPanel

    (tmp_path / "participants.tsv").write_text("participant_id\tgroup\nsub-01\tmusician\n")
    panel = StudyPanel()
    panel.open(tmp_path)
    assert (panel.group.text(), panel.group.isEnabled()) == ("musician", False)
    panel.subject.setText("02")
    assert (panel.group.text(), panel.group.isEnabled()) == ("", True)


def test_every_condition_has_a_curve_of_its_own_and_a_score():
    from stimsys.console.pages.run import RunPage

    names = [f"kind {number}/slow" for number in range(14)]
    page = RunPage(print)
    scores = tuple(Score(name, 4, 4, 3, 1, 0.4321, 0) for name in ("All", *names))
    page.show_status(Status(Path(), True, True, state=State("playing", 1, 0, 9.0), scores=scores))
    erps = {name: Average(np.ones(5), 2, 3) for name in names}
    page.signals.erps.show_frame(Frame(erp_times=np.arange(5.0), erps=erps))
    pens = [curve.opts["pen"] for curve in page.signals.erps.curves.values()]
    assert len({(pen.color().name(), pen.style()) for pen in pens}) == 14
    entries = [page.signals.erps.legend.item(number).text() for number in range(14)]
    assert (len(set(entries)), entries[13].endswith("  2/3")) == (14, True)
    assert page.scores.cells.rows[14] == ["kind 13/slow", "4", "75%", "1", "432 ms"]
    assert "practice" in page.where.text()


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("a;1;0.1;\na;2;0.1;\nb;3;0.1;\nc;3;0.1;", ({1: "a", 2: "a", 3: "b + c"}, 0.1, "the target sound")),
        ("a;1;0.1;21\nb;2;0.2;22", ({21: "a", 22: "b"}, 0, "the target sound")),
        ("a;1;0.1;\nb;2;0.2;", ({1: "a", 2: "b"}, 0, "the start of the sound")),
    ],
)
def test_running_erps_lie_at_the_target_if_the_codes_allow(protocol, rows, expected):
    lines = [f"C4 D4 E4;{row}" for row in rows.splitlines()]
    protocol.with_name("trials.csv").write_text("\n".join(["notes;kind;code;target_onset;target_code", *lines]))
    plan = load_protocol(protocol, {"practice": 1}).plan(np.random.default_rng(0))
    feed = with_triggers_of(plan, Feed("machine", StreamQuery("eeg")))
    assert (feed.conditions, feed.target_onset, feed.locked_to) == expected
    assert feed.labels[plan.trials[0].code] == "practice"
