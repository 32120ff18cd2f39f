import pytest
from hypothesis import given
from hypothesis import strategies as st

from stimsys import InputError
from stimsys.hardware.screen.lettering import choose_font, direction, wrap


def test_the_usual_font_serves_most_scripts():
    assert choose_font(["Größe", "Слушайте", "Ακούστε", "שלום"], None)[0] == "DejaVu Sans"


@pytest.mark.parametrize(
    ("text", "font", "message"),
    [
        ("音楽", "DejaVu Sans", r"lacks some of the protocol's characters \(楽音\)"),
        ("a", "Dejavu Sanz", "not installed"),
    ],
)
def test_a_font_that_would_show_boxes_is_refused(text, font, message):
    with pytest.raises(InputError, match=message):
        choose_font([text], font)


def test_directions():
    assert [direction(text) for text in ("Hello", "שלום 1", "مرحبا")] == ["LTR", "RTL", "Arabic"]


def test_lines_break_at_spaces_or_between_wide_characters_but_not_before_a_full_stop():
    assert wrap("one two three\n\nfour", 8) == "one two\nthree\n\nfour"
    assert wrap("请听音乐。谢谢", 8) == "请听音\n乐。谢谢"


@given(st.text(st.sampled_from("ab 音。\n")), st.integers(4, 30))
def test_wrapping_loses_nothing(text, columns):
    assert "".join(wrap(text, columns).split()) == "".join(text.split())
