"""Sphinx's settings. MyST reads CommonMark, so a page has the same lists and anchors here as on GitHub."""

import re
from pathlib import Path
from typing import Any

from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx

project = "stimsys"
extensions = ["myst_parser"]
myst_heading_anchors = 6
smartquotes = False  # readers copy quotes and dashes into their files
highlight_language = "none"
suppress_warnings = ["misc.highlighting_failure"]

html_theme = "furo"
html_title = "stimsys manual"
html_copy_source = False
html_search_scorer = str(Path(__file__).with_name("scorer.js"))
html_use_index = False
html_show_copyright = False


def _add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    """Make each section of index.md a part of the sidebar, with the pages that its list items begin with."""
    if page != "index":
        return
    _, *sections = re.split(r"^## ", source[0], flags=re.MULTILINE)
    for section in sections:
        caption, _, body = section.partition("\n")
        links = re.findall(r"^ *- \[(.+?)\]\((.+?)\.md\)", body, flags=re.MULTILINE)
        entries = "".join(f"{title} <{target}>\n" for title, target in links)
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```\n"


def _list_only_pages(app: Sphinx, page: str, template: str, context: dict[str, Any], tree: object) -> None:
    """Furo's sidebar shows only pages. Left alone, it would copy every heading of the manual for each page."""
    toctree = context["toctree"]
    context["toctree"] = lambda **options: toctree(**options | {"maxdepth": 1})


def setup(app: Sphinx) -> None:
    """Do here what would otherwise need directives in the pages."""
    app.connect("source-read", _add_navigation)
    app.connect("html-page-context", _list_only_pages, priority=100)  # before Furo's own handler
    for language in ("csv", "tsv"):
        app.add_lexer(language, TextLexer)
