"""The code and commands of a docs page, taken from its own text."""

import re
import shlex
import textwrap
from pathlib import Path

DOCS = Path(__file__).parents[2] / "docs"


class Guide:
    def __init__(self, name):
        self.text = (DOCS / f"{name}.md").read_text(encoding="utf-8")
        fences = re.findall(r"^ *```(\w*)\n(.*?)^ *```", self.text, re.DOTALL | re.MULTILINE)
        self._blocks = [(language, textwrap.dedent(body)) for language, body in fences]  # as within a numbered step

    def blocks(self, language):
        return [body for kind, body in self._blocks if kind == language]

    @property
    def files(self):
        """A block that opens with a file's name in a comment is that file."""
        return {name[1]: body for _, body in self._blocks if (name := re.match(r"[#;] (\w+\.\w+)\n", body))}

    @property
    def commands(self):
        return [shlex.split(line, comments=True) for block in self.blocks("sh") for line in block.splitlines()]

    def save_files(self, folder):
        for name, body in self.files.items():
            (folder / name).write_text(body, encoding="utf-8")

    def follow(self, cli, skip=(), **added):
        """Run each command, with the arguments that are `added` to its kind. Yield what it printed."""
        for program, command, *arguments in self.commands:
            if command in skip:
                continue
            status, printed = cli(command, *arguments, *added.get(command, "").split())
            assert (program, status) == ("stimsys", 0), printed
            yield command, printed
