import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stimsys import InputError
from stimsys.music.label_files import format_labels, read_onsets, read_sections
from stimsys.music.score import Section

LABELS = st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1, max_size=8)


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    def write(text):
        (path := tmp_path_factory.getbasetemp() / "labels.txt").write_text(text, encoding="utf-8")
        return path

    return write


@pytest.mark.parametrize(
    "text",
    [
        "0.5\n1.25\n",
        '1.25\t1.25\t\n0.5\t0.7\ta "quoted\n\\\t100.0\t2000.0\n',
        "0,500000\t0,500000\t\n1,250000\t1,250000\t\n",
        "onset\tstrength\trate\n0.5\t2\tn/a\n1.25\t1\t1.3\n",
        "Time (ms);label\n500;a\n1250;b\n",
        "0.5\t0.1\n1.25\t0.3\n",
    ],
)
def test_ways_to_list_onsets(file, text):
    times, notes = read_onsets(file(text), 2.0)
    assert (times.tolist(), notes) == ([0.5, 1.25], [])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "holds no onsets"),
        ("500\n1250\n", "outside the sound"),
        ("0.5\nsoon\n", "line 2"),
        ("0.5l2\n1.2\n", "line 1"),
        ("#DIV/0!\n1.2\n", "line 1"),
        ("0.5 1.2 1.5", "one line"),
    ],
)
def test_onsets_that_cannot_be_meant(file, text, cause):
    with pytest.raises(InputError, match=cause):
        read_onsets(file(text), 2.0)


def test_points_begin_sections_and_overlaps_are_refused(file):
    assert read_sections(file("0\t0\tsolo\n4\t4\ttutti\n"), 9) == [Section(0, 4, "solo"), Section(4, 9, "tutti")]
    assert read_sections(file("start,end,section\n1,20,all\n"), 9) == [Section(1, 9, "all")]
    assert read_sections(file("start,duration_ms,label\n1,2000,a\n"), 9) == [Section(1, 3, "a")]
    for text, cause in {
        "0\t5\ta\n4\t8\tb": "line 2.*before the one",
        "1\t2\t": "no label",
        "9\t12\ta": "outside",
    }.items():
        with pytest.raises(InputError, match=cause):
            read_sections(file(text), 9)


@given(st.lists(st.integers(0, 10**6), min_size=2, max_size=8, unique=True), st.lists(LABELS, min_size=8))
def test_labels_come_back_as_they_were_written(file, edges, labels):
    edges = np.sort(edges) / 500
    sections = list(map(Section, edges[:-1], edges[1:], labels))
    assert read_sections(file(format_labels(sections)), 2001) == sections
    assert read_onsets(file(format_labels(sections)), 2001)[0].tolist() == edges[:-1].tolist()


@given(st.text('0123456789.,-\t\n; e"\\onset', max_size=30))
def test_any_text_is_read_or_refused(file, text):
    try:
        times = read_onsets(file(text), 100)[0]
    except InputError:
        return
    assert (np.diff([-1e-9, *times, 100]) > 0).all()
