import re

from tests.support.guides import DOCS, Guide

GUIDE = Guide("troubleshooting")


def source_text():
    """All of the package, with each message that is spread over several lines joined again."""
    text = "".join(path.read_text("utf-8") for path in (DOCS.parent / "stimsys").rglob("*.py"))
    return re.sub(r"""["']\n\s*f?["']""", "", text)


def test_the_messages_that_it_quotes_are_in_the_code():
    source = source_text()
    tables = re.findall(
        r"^\| (?:The message says|The reason|`problem`) \|.*?\n\n", GUIDE.text + "\n", re.DOTALL | re.MULTILINE
    )
    phrases = [phrase for table in tables for phrase in re.findall(r"\n\| `([^`]+)`", table)]
    assert phrases
    assert [phrase for phrase in phrases if phrase not in source] == []
