import re
import runpy

import pytest

from stimsys.base.settings import FOLDERS
from tests.support.manual import ROOT, Page, leads_somewhere, page_at, unknown_in_command, unknown_in_toml
from tools.reference.commands import commands
from tools.reference.markdown import COMMAND
from tools.reference.pages import stale_pages
from tools.reference.schema import schemas

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def test_the_generated_pages_say_what_the_code_says():
    stale = list(stale_pages())
    assert not stale, f"Pages in docs/reference are out of date. Run `{COMMAND}`, and commit what it writes."


def test_every_setting_has_a_description():
    undescribed = set()
    for schema in (each for kind in FOLDERS for each in schemas(kind)):
        for table in schema.tables:
            if table.path and not table.description:
                undescribed.add(f"{schema.name}: {table.header}")
            undescribed |= {f"{each.origin.__name__}.{each.name}" for each in table.settings if not each.description}
    assert not undescribed, "Write a docstring under each of these."


def test_every_command_argument_and_flag_has_a_description():
    for name, command in commands().items():
        assert command.description, name
        assert [each.usage for each in command.parameters if not (each.description and each.usage)] == [], name


def test_links_and_images_lead_somewhere():
    broken = []
    for path in PAGES:
        broken += [f"{path.name}: {link}" for link in page_at(path).links if not leads_somewhere(link, path)]
    assert not broken, "\n".join(broken)


def test_the_index_lists_every_page():
    docs = ROOT / "docs"
    pages = {path.relative_to(docs).as_posix() for path in docs.rglob("*.md")}
    assert pages - set(page_at(docs / "index.md").links) == {"index.md"}


def test_the_pages_that_code_messages_and_settings_files_name_exist():
    broken = []
    for folder in ("stimsys", "benchmarks", "tools", *FOLDERS.values()):
        for path in (ROOT / folder).rglob("*"):
            if path.suffix in (".py", ".toml", ".html"):
                named = re.findall(r"\bdocs/[\w/-]+\.md(?:#[\w-]+)?", path.read_text(encoding="utf-8"))
                broken += [f"{path}: {link}" for link in named if not leads_somewhere(link, ROOT / "README.md")]
    assert not broken, "\n".join(broken)


def test_examples_name_only_commands_flags_and_keys_that_exist():
    unknown = []
    for path in PAGES:
        for line in page_at(path).command_lines:
            unknown += [f"{path.name}: {word} in stimsys {line}" for word in unknown_in_command(line)]
        for language, code in page_at(path).fences:
            if language == "toml":
                unknown += [f"{path.name}: the key {key}" for key in unknown_in_toml(code)]
    assert not unknown, "\n".join(unknown)


def test_those_checks_find_mistakes():
    page = Page(
        "[a](installing.md#extras) [b](installing.md#nowhere) ![c](images/none.png) `stimsys analyse`\n\n"
        "1. Then:\n\n   ```sh\n"
        "   cd x && stimsys analyze s --out r --job 2 --set filter.hi=4 --set ica.enabled=0\n   ```"
    )
    assert [leads_somewhere(link, ROOT / "docs/benchmarks.md") for link in page.links] == [True, False, False]
    assert [unknown_in_command(line) for line in page.command_lines] == [["analyse"], ["--job", "filter.hi"]]
    assert unknown_in_toml('[[measures]]\nname = "N1"\nwindows = [0, 1]') == ["measures.windows"]
    assert unknown_in_toml('paradigm = "cadence"\nsoa = 1\n[recipe_settings]\nepoch.end = 1') == ["epoch.end", "soa"]


@pytest.mark.usefixtures("blank_figures")
def test_the_python_guide_runs(tmp_path, monkeypatch, capsys):
    page = page_at(ROOT / "docs/how-to/python.md")
    blocks = [code for language, code in page.fences if language == "python"]
    (tmp_path / "guide.py").write_text("\n".join(blocks), encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    runpy.run_path("guide.py", run_name="__main__")
    assert (tmp_path / "results" / "report.html").exists()
    printed = capsys.readouterr().out
    for promised in ("{'deviant': 4, 'standard': 16}", 'Unknown key "hihg". Did you mean "high"?'):
        assert promised in printed
        assert promised in page.spans
