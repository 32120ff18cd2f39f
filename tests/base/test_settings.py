import codecs
import re
import tomllib

import pytest
import tomlkit
from hypothesis import given
from hypothesis import strategies as st

from stimsys import InputError
from stimsys.analysis.entrainment.recipe import EntrainmentRecipe
from stimsys.analysis.erp.recipe import ErpRecipe
from stimsys.analysis.table import load_recipe
from stimsys.base.settings import builtin_files, parse_overrides
from stimsys.base.text import read_text
from stimsys.hardware.rig.settings import load_rig
from stimsys.protocols.paradigms.cadence import CadenceProtocol
from stimsys.protocols.paradigms.melodies import MelodyProtocol
from stimsys.protocols.paradigms.registry import load_protocol

LOADERS = {"protocol": load_protocol, "rig": load_rig, "recipe": load_recipe}


@pytest.mark.parametrize(("kind", "name"), [(kind, name) for kind in LOADERS for name in builtin_files(kind)])
def test_every_builtin_loads_and_states_its_version(kind, name):
    assert LOADERS[kind](name).description
    assert tomllib.loads(read_text(builtin_files(kind)[name]))["format_version"] == 1


def test_a_key_that_is_left_out_means_what_the_builtin_says():
    assert load_protocol("cadence", {"description": ""}) == CadenceProtocol()
    assert load_protocol("melodies", {"description": ""}).model_dump() == MelodyProtocol().model_dump()
    assert load_recipe("entrainment", {"description": "", "follows": ""}) == EntrainmentRecipe()
    two = {"standard": "standard", "deviant": "deviant"}
    assert load_recipe("oddball", {"description": ""}).model_dump() == ErpRecipe(conditions=two).model_dump()


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"trails": 5}, 'Unknown key "trails". Did you mean "trials"?'),
        ({"codes.devient": 5}, 'codes: Unknown key "devient". Did you mean "deviant"?'),
        ({"trials": "many"}, "trials = 'many'"),
        ({"trials": True}, "trials cannot be true"),
        ({"pause": float("nan")}, "finite"),
        ({"codes.deviant": 256}, "codes.deviant = 256"),
        ({"codes.deviant": 1}, "both 1"),
        ({"trials.x": 1}, "not a table"),
        ({"paradigm": "cadense"}, 'Did you mean "cadence"?'),
        ({"soundfont": "none.sf2"}, 'no file "none.sf2"'),
    ],
)
def test_bad_settings_are_named(overrides, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_protocol("cadence", overrides)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("trials = 5", 'no "paradigm" key'),
        ('paradigm = "cadence"\nformat_version = 2', "newer stimsys"),
        ('paradigm = "cadence"\npause = 1,500', "line 2"),
        ('paradigm = "cadence"\nsoundfont = "C:\\Users\\x.sf2"', "single quotes"),
    ],
)
def test_bad_files_are_named(tmp_path, content, message):
    (path := tmp_path / "mine.toml").write_text(content)
    with pytest.raises(InputError, match=message) as caught:
        load_protocol(path)
    assert "mine.toml" in str(caught.value)


def test_a_relative_soundfont_is_found_beside_the_protocol(tmp_path):
    (tmp_path / "font.sf2").touch()
    (tmp_path / "mine.toml").write_text('paradigm = "cadence"\nsoundfont = "font.sf2"')
    assert load_protocol(tmp_path / "mine.toml").soundfont == tmp_path / "font.sf2"


@given(
    st.one_of(st.integers(-(2**63), 2**63 - 1), st.floats(allow_nan=False), st.booleans(), st.lists(st.integers(0, 99)))
)
def test_an_override_is_read_as_toml(value):
    assert parse_overrides([f"a.b={tomlkit.item(value).as_string()}"]) == {"a.b": value}


@pytest.mark.parametrize("text", ["C,F#", "[C, F#]", '["C", "Gb"]'])
def test_a_list_survives_a_shell_that_eats_quotes(text):
    assert load_protocol("cadence", parse_overrides([f"keys={text}"])).keys == ("C", "Gb")


@given(
    lines=st.lists(st.text(st.characters(exclude_categories=["Cs", "Cc"], exclude_characters="\ufeff")), min_size=1),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_text_is_the_same_however_it_was_saved(tmp_path_factory, lines, encoding, ending):
    path = tmp_path_factory.getbasetemp() / "saved.txt"
    path.write_bytes(ending.join(["#", *lines]).encode(encoding))
    assert read_text(path) == "\n".join(["#", *lines])


def test_a_windows_code_page_is_read_with_a_warning(tmp_path, caplog):
    (path := tmp_path / "old.toml").write_bytes("# 5 µV, Köln".encode("cp1252"))
    assert read_text(path) == "# 5 µV, Köln"
    assert "not UTF-8" in caplog.text


def test_another_code_page_is_refused_and_not_garbled(tmp_path):
    (path := tmp_path / "old.toml").write_bytes("#\ntext = 'Слушайте'".encode("cp1251"))
    with pytest.raises(InputError, match="line 2: the text is in an unknown code page"):
        read_text(path)


def test_one_changed_text_leaves_the_others():
    assert load_protocol("melodies").texts.pages == MelodyProtocol(texts={"confirm": "Weiter"}).texts.pages


@pytest.mark.parametrize("content", [b"PK\x03\x04\x00\xff\x80", codecs.BOM_UTF16_LE + b"a"])
def test_a_binary_file_is_refused(tmp_path, content):
    (path := tmp_path / "book.toml").write_bytes(content)
    with pytest.raises(InputError, match="not a text file"):
        read_text(path)
