import csv
import io
import re
import zipfile

import numpy as np
import openpyxl
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from stimsys.base.errors import InputError
from stimsys.protocols.design.table.sheet import read_sheet
from tests.support.designs import table_plan, table_protocol

PLAIN = "kind,tone_hz,duration,count,size\nété,440,0.25,2,1\nb,880.5,0.1,1,0.5\n"
SETTINGS = 'factors = ["kind", "size"]\norder.kind = "listed"'
EXPECTED = [("été/1", 0.25, "440"), ("été/1", 0.25, "440"), ("b/0.5", 0.1, "880.5")]
GERMAN = PLAIN.replace(",", ";").replace(".", ",")


def summary(plan):
    return [(trial.condition, trial.duration, trial.details["tone_hz"]) for trial in plan.trials]


def save_workbook(path, *sheets):
    book = openpyxl.Workbook()
    for number, rows in enumerate(sheets):
        sheet = book.create_sheet(f"List {number}", number)
        for row in rows:
            sheet.append(row)
    book.save(path)


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        GERMAN.encode("cp1252"),
        GERMAN.replace("\n", "\r\n").encode("utf-8-sig"),
        GERMAN.replace(";", "\t").encode("utf-16"),
        PLAIN.replace("\n", "\r"),
        "sep=;\nRhythm, pilot 2\nNotes;;;;\n\n" + GERMAN.replace("\nb", "\n;;;;\nb") + ";;;;\n",
        PLAIN.replace("kind,tone_hz,duration", " Kind , Tone (Hz),DURATION"),
        PLAIN.replace("440,0.25,2,1", "440.0,0.25,2.0,1.0"),
        "".join(f",{line},,\n" for line in PLAIN.splitlines()),
        PLAIN.replace("0.25", '"0,25"'),
    ],
)
def test_a_table_means_the_same_however_it_was_saved(tmp_path, content):
    assert summary(table_plan(tmp_path, content, SETTINGS)) == EXPECTED


@given(
    st.lists(st.text('ab ,;\t"\n|é', min_size=1).map(lambda text: f"<{text}>"), min_size=1, max_size=4),
    st.sampled_from(",;\t"),
)
def test_any_text_comes_back_under_its_row_number(tmp_path_factory, texts, delimiter):
    content = io.StringIO()
    csv.writer(content, delimiter=delimiter).writerows(
        [["title"], [], ["file", "remark"], *(["a", text] for text in texts)]
    )
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes(content.getvalue().encode())
    assert read_sheet(path).rows == {row: {"file": "a", "remark": text} for row, text in enumerate(texts, start=4)}


def test_a_single_column_keeps_its_decimal_commas(tmp_path):
    plan = table_plan(tmp_path, "Tones\ntone_hz\n440,5\n880\n", 'order.kind = "listed"')
    assert [(trial.condition, trial.code, trial.details) for trial in plan.trials] == [
        ("sound", 1, {"tone_hz": "440.5"}),
        ("sound", 1, {"tone_hz": "880"}),
    ]


def test_a_workbook_is_read_from_the_sheet_that_has_trials(tmp_path):
    header = [None, "Kind", "tone_hz", "duration", "count", "size"]
    rows = [["A title"], [], header, [None, "été", 440.0, 0.25, 2, 1.0], [], [None, "b", 880.5, 0.3 - 0.2, None, "0,5"]]
    save_workbook(tmp_path / "t.xlsx", [["Read me"]], rows, [["tone_hz"], [100]])
    assert summary(table_plan(tmp_path, None, SETTINGS, name="t.xlsx")) == EXPECTED
    assert table_plan(tmp_path, None, 'sheet = "list 2"', name="t.xlsx").trials[0].details == {"tone_hz": "100"}


def test_merged_cells_count_for_each_row_and_a_formula_needs_its_result(tmp_path):
    book = openpyxl.Workbook()
    for row in (["tone_hz", "level_db"], [440, -6], [880]):
        book.active.append(row)
    book.active.merge_cells("B2:B3")
    book.save(tmp_path / "t.xlsx")
    assert [trial.details["level_db"] for trial in table_plan(tmp_path, None, name="t.xlsx").trials] == ["-6", "-6"]
    book.active["A3"] = "=2*A2"
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(InputError, match='row 3, column "tone_hz": Its formula has no result'):
        table_plan(tmp_path, None, name="t.xlsx")


def test_formulas_give_the_results_that_were_saved(tmp_path):
    save_workbook(tmp_path / "raw.xlsx", [["tone_hz", "remark"], ["=2*440", '=""']])
    with zipfile.ZipFile(tmp_path / "raw.xlsx") as raw, zipfile.ZipFile(tmp_path / "t.xlsx", "w") as saved:
        for name in raw.namelist():
            content = re.sub(rb"(<f>2\*440</f>).*?</c>", rb"\1<v>880</v></c>", raw.read(name))
            saved.writestr(name, content.replace(b'<c r="B2"', b'<c r="B2" t="str"'))
    assert table_plan(tmp_path, None, name="t.xlsx").trials[0].details == {"tone_hz": "880", "remark": "n/a"}


@pytest.mark.parametrize(
    ("content", "settings", "message"),
    [
        ("", "", "it is empty"),
        ("pitch,kind\n440,a", "", 'needs a header with one of the columns "file"'),
        ("tone_hz\n\n", "", "no rows under its header"),
        (b"PK\x03\x04 and no more", "", "is damaged"),
        ('tone_hz,a\n440,"x\n880,y\n', "", "row 2: a quotation mark is never closed"),
        ("tone_hz,duration\n440,0,5", "", "row 2: It has more cells"),
        ("tone_hz,a,A\n440,1,2", "", 'row 1, column "a": Two columns'),
        ("tone_hz,a\n440,#REF!", "", 'row 2, column "a": Its formula gives #REF!'),
        ("tone_hz,tempo\n440,a", 'factors = ["tempi"]', 'no column "tempi", which factors names. Did you mean "tempo"'),
        ("tone_hz,a\n440,x\n440,", 'factors = ["a"]', 'row 3, column "a": A factor needs a level'),
        ("tone_hz,a\n440,3/4\n440,3-4", 'factors = ["a"]', 'Rows 2 and 3 .* both be the condition "3-4"'),
        ("tone_hz,trial,table_trial\n440,1,2", "", '"table_trial" is the name'),
        ("tone_hz;count\n440;1.000", "", 'row 2, column "count": "1.000" may be decimals or thousands'),
        ("tone_hz;a\n261,626;x\n1,000;y", "", 'used:\n  row 3, column "tone_hz": "1,000" may be decimals'),
        ("notes,a\n,x", "", 'row 2, column "notes": This row has no sound'),
        ("tone_hz,count\n440,0", "", "count of 0"),
        ("tone_hz,target_onset\n440,700", "", 'row 2, column "target_onset": 700 s is after the end'),
        ("tone_hz,target_code\n440,9", "", 'row 2, column "target_code": The target is at the start'),
        ("notes,step,note_code\nC4 D4,0.5,9", "soa = 0.5", 'row 2, column "note_code": .* before the next trial'),
        ("tone_hz,correct\n440,sane", 'response.keys = { f = "same" }', 'column "correct": .* Did you mean "same"'),
        ("tone_hz\n440", "soa = 500", "not milliseconds"),
        ("tone_hz\n440", "soa = [1, 2, 3]", "soa: Give seconds"),
        ("tone_hz\n440", "soa = 1\npause = 1", "soa and pause both"),
        ("tone_hz\n440", "order.max_run = 3", "order.max_run: Give a column"),
        ("tone_hz\n440", "blocks = 2", "1 trial cannot fill 2 blocks"),
    ],
)
def test_a_mistake_is_named(tmp_path, content, settings, message):
    with pytest.raises(InputError, match=message):
        table_plan(tmp_path, content, settings)


def test_all_mistakes_and_missing_files_are_listed_at_once(tmp_path):
    missing = "".join(f"gone{number}.wav;;;\n" for number in range(30))
    with pytest.raises(InputError) as refusal:
        table_plan(tmp_path, f"Title\n\nfile;tone_hz;code;count\n;high;300;\n\n;440;;1,5\n{missing}")
    places = re.findall(r'row (\d+), column "(\w+)"', str(refusal.value))
    assert places == [("4", "tone_hz"), ("4", "code"), ("6", "count"), *((str(row), "file") for row in range(7, 37))]
    assert "trials.csv" in str(refusal.value)


def test_sound_files_are_found_as_on_windows_and_listed_for_the_study(tmp_path):
    paths = [tmp_path / name for name in ("lists/Sounds/a.wav", "b.wav", "far/a.wav", "farther/a.wav")]
    for path in paths:
        path.parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(path, np.full(9600, 0.1), 48000)
    table = f"file\nsounds\\A.WAV\n.\\b.wav\n..\\far\\a.wav\n{paths[3]}\nb.wav\n"
    files = table_protocol(tmp_path, table, name="lists/t.csv").source_files()
    assert re.fullmatch(r"t.csv sounds/A.WAV b.wav elsewhere/\w+/a.wav elsewhere/\w+/a.wav", " ".join(files))
    for found, meant in zip(files.values(), [tmp_path / "lists/t.csv", *paths], strict=True):
        assert found.samefile(meant)


def test_columns_with_our_names_are_kept_apart(tmp_path):
    table = "notes,step,duration,trial,stimulus,onset,response,condition,pause\nC4 D4,0.5,0.25,77,mine,3,left,old,long"
    (row,) = table_plan(tmp_path, table, 'factors = ["Duration"]\nsoa = 2').table().to_dict("records")
    assert (row["trial"], row["condition"], row["duration"] + row["pause"]) == (1, "0.25", 2)
    carried = {name.removeprefix("table_"): text for name, text in row.items() if name.startswith("table_")}
    assert carried == dict(list(zip(*(line.split(",") for line in table.splitlines()), strict=True))[2:])


def test_odd_levels_give_labels_that_a_recording_can_hold(tmp_path):
    table = "tone_hz,ending,meter\n440,bad,3/4\n440,Edgy one,6/8\n440,très bon,4\n440,edge,na"
    plan = table_plan(tmp_path, table, 'factors = ["ending", "meter"]\norder.kind = "listed"')
    assert [trial.condition for trial in plan.trials] == [
        "ending_bad/3-4",
        "Edgy one/6-8",
        "très bon/4",
        "ending_edge/na",
    ]
    assert plan.trials[0].details == {"tone_hz": "440", "ending": "bad", "meter": "3/4"}


def test_an_edited_table_is_read_again(tmp_path):
    protocol = table_protocol(tmp_path, "tone_hz\n440")
    assert len(protocol.rows()) == 1
    (tmp_path / "trials.csv").write_text("tone_hz\n440\n880", encoding="utf-8")
    assert len(protocol.rows()) == 2


def test_a_key_or_a_factor_only_describes_a_file(tmp_path):
    soundfile.write(tmp_path / "a.wav", np.full(9600, 0.1), 48000)
    protocol = table_protocol(tmp_path, "file,key,rhythm,duration\na.wav,Am,swung,long", 'factors = "rhythm,duration"')
    (row,) = protocol.rows()
    assert (row.condition, row.details["key"], row.sound.duration) == ("swung/long", "Am", 0.2)
    assert "1 sound file, lasting 200 ms" in protocol.methods()


def test_the_methods_give_long_times_in_seconds(tmp_path):
    protocol = table_protocol(tmp_path, "rhythm,step,cycles\nx..x..x.,0.25,7", "pause = 2")
    assert "lasting 14 s. The pause after each stimulus was 2000 ms." in protocol.methods()


def test_a_column_that_does_nothing_is_pointed_out(tmp_path, caplog):
    table_plan(tmp_path, "tone_hz,level,target_onsets,soa,correct,composer\n440,-6,0.05,2,f,Bach", "pause = 1")
    warned = {re.search(r'column "(\w+)"', message)[1] for message in caplog.messages}
    assert warned == {"level", "target_onsets", "soa", "correct"}
