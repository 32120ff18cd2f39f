"""All generated pages."""

from pathlib import Path

from tools.reference.commands import commands_page
from tools.reference.functions import python_page
from tools.reference.markdown import COMMAND, paragraph, with_links
from tools.reference.settings import protocols_page, recipe_pages, rigs_page

FOLDER = Path(__file__).parents[2] / "docs" / "reference"

_NOTICE = f"*Generated from the code by `{COMMAND}`. To change this page, edit the code and run that command.*"


def pages() -> dict[str, str]:
    """Make the text of each page, by its path within `FOLDER`."""
    blocks_by_name = {
        "commands.md": commands_page(),
        "python.md": python_page(),
        "protocols.md": protocols_page(),
        "rigs.md": rigs_page(),
        **recipe_pages(),
    }
    texts = {}
    for name, (title, *blocks) in blocks_by_name.items():
        text = "\n\n".join([title, paragraph(_NOTICE), *blocks])
        texts[name] = with_links(text, f"docs/reference/{name}") + "\n"
    return texts


def stale_pages() -> dict[str, str]:
    """Give the pages whose files are missing or say something else."""
    stale = {}
    for name, text in pages().items():
        path = FOLDER / name
        if not path.is_file() or path.read_text(encoding="utf-8") != text:
            stale[name] = text
    return stale
