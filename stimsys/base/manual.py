"""Where the manual's pages are on this computer. Messages name them from the repository's root."""

import re
from pathlib import Path

PAGE = re.compile(r"(?<![\w/\\.-])docs/([\w/-]+\.md)")


def manual_folder() -> Path:
    """Find the pages within an installed wheel, or else in the checkout."""
    package = Path(__file__).parents[1]
    if (package / "docs").is_dir():
        return package / "docs"
    return package.parent / "docs"


def with_full_paths(message: str) -> str:
    """Spell out the pages that a message names, for somebody who is not in a checkout."""

    def full_path(named: re.Match[str]) -> str:
        page = manual_folder() / named[1]
        return page.as_posix() if page.is_file() else named[0]

    return PAGE.sub(full_path, message)
