import csv
import re

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stimsys import InputError
from stimsys.base.tables import format_table, numbers, read_table, write_table
from stimsys.storage.files import file_stem

LABELS = st.text(st.sampled_from("=+-@'\" \t\r\n1.a"), min_size=1).filter(
    lambda text: text[0] in "=+-@\t\r" or text == text.strip()
)
WORDS = st.text(st.sampled_from('ab \t\n",;é仰'), min_size=1).map(str.strip).filter(bool)


@given(st.lists(st.tuples(WORDS, st.floats(-1e9, 1e9)), min_size=1))
def test_any_text_and_number_come_back(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "table.tsv"
    write_table(path, pd.DataFrame(rows, columns=["label", "onset"]))
    table = read_table(path, required=["label", "onset"])
    assert table["label"].tolist() == [label for label, _ in rows]
    assert numbers(table, "onset", path).tolist() == pytest.approx([onset for _, onset in rows], rel=1e-12)


def would_run(cell):
    try:
        float(cell)
    except ValueError:
        return cell.lstrip(" ").startswith(tuple("=+-@\t\r"))
    return False


@given(LABELS, st.lists(LABELS, min_size=1, max_size=4), st.sampled_from([str, object, "category"]))
def test_no_label_is_a_formula_and_each_comes_back(tmp_path_factory, heading, labels, dtype):
    heading = re.sub(r"(?<=.)[\r\n]|^\r", "", heading, flags=re.S) + "x"
    path = tmp_path_factory.getbasetemp() / "table.tsv"
    write_table(path, pd.DataFrame({"onset": -1.5, heading: pd.Series(labels, dtype=dtype)}))
    with path.open(encoding="utf-8", newline="") as file:
        rows = list(csv.reader(file, delimiter="\t"))
    assert [row[0] for row in rows] == ["onset", *["-1.5"] * len(labels)]
    assert not any(would_run(row[1]) for row in rows)
    assert read_table(path, required=["onset"])[heading].tolist() == labels


def test_numbers_stay_numbers_among_text_and_a_missing_value_stays_missing():
    table = pd.DataFrame({"@a": ["-3", -2.5e-7, "-x", None, "=1+1"]})
    assert format_table(table) == "'@a\n-3\n-2.5e-07\n'-x\nn/a\n'=1+1\n"
    assert table["@a"][4] == "=1+1"


def test_a_table_from_before_labels_were_escaped_reads_as_it_did(tmp_path):
    labels = ["=1+1", "-x", "'tis", "'-5", "@home"]
    (path := tmp_path / "plan.tsv").write_text("\n".join(["condition", *labels]))
    assert read_table(path, required=["condition"])["condition"].tolist() == labels


def test_a_table_as_a_european_spreadsheet_saves_it(tmp_path):
    (path := tmp_path / "a.csv").write_bytes(
        "My onsets;;\r\n;;\r\nOnset;Label;\r\n1,5;é;\r\n;;\r\n2;b;\r\n".encode("utf-16")
    )
    table = read_table(path, required=["onset"])
    assert (numbers(table, "onset", path).tolist(), table["Label"].tolist()) == ([1.5, 2], ["é", "b"])


@pytest.mark.parametrize("cells", ["999.5;1,200.5;2,000", "999,5;1.200,5;2.000", "999,5;1 200,5;2 000"])
def test_thousands_are_read_where_decimals_beside_them_leave_no_doubt(tmp_path, cells):
    (path := tmp_path / "a.tsv").write_text("onset\tlabel\n" + "".join(f"{cell}\tx\n" for cell in cells.split(";")))
    assert numbers(read_table(path, required=["onset"]), "onset", path).tolist() == [999.5, 1200.5, 2000]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\n1,2", 'needs a header with the columns "onset"'),
        ("onset,b\n1,2\nx,3", 'line 3: "x" under "onset" is not a number'),
        ("onset,b\n1,5,2", "line 2: found 3 values under 2 columns"),
        ("onset,b,b\n1,2,3", 'more than one column named "b"'),
    ],
)
def test_a_bad_table_is_refused_by_line(tmp_path, content, message):
    (path := tmp_path / "a.csv").write_text(content)
    with pytest.raises(InputError, match=message):
        numbers(read_table(path, required=["onset"]), "onset", path)


@given(st.text(), st.text())
def test_file_stems_hold_no_path_and_keep_texts_apart(one, other):
    assert not set(file_stem(one)) & set('/\\:*?"<>|\0\n')
    assert (file_stem(one) == file_stem(other)) == (one == other)


@given(st.lists(st.tuples(st.floats(), st.floats(-2e9, 2e9), st.floats(-2, 2), st.integers(0, 7)), max_size=20))
def test_numbers_are_written_as_python_spells_them(drawn):
    rows = [(wild, round(large, digits), round(small, digits)) for wild, large, small, digits in drawn]
    rows += [(0.0, -0.0, 1e-4), (9.9e-5, -999_999_999.999999, 1e9), (100.0, -0.10203, 1010.000001)]
    rows += [(float(number),) * 3 for number in range(300)]  # a short column is spelled by Python itself
    expected = "".join("\t".join(map(repr, row)).replace("nan", "n/a") + "\n" for row in rows)
    assert format_table(pd.DataFrame(rows), header=False) == expected
