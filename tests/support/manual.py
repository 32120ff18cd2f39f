"""What the manual's pages link to, and the settings and commands that their examples name."""

import re
import shlex
import textwrap
import tomllib
from functools import cache
from itertools import pairwise
from pathlib import Path

from markdown_it import MarkdownIt

from stimsys.base.settings import FOLDERS
from tools.reference.commands import commands
from tools.reference.markdown import anchor
from tools.reference.schema import ANY_NAME, schemas

ROOT = Path(__file__).parents[2]

_COMMANDS = commands()
_SCHEMAS = {kind: schemas(kind) for kind in FOLDERS}
_SET_CHANGES = {"analyze": "recipe", "info": "recipe", "export": "recipe", "amp": "recipe"}


class Page:
    def __init__(self, text):
        blocks = MarkdownIt("commonmark").enable("table").parse(text)
        inline = [child for block in blocks for child in block.children or ()]
        self.links = [each.attrs["href"] for each in inline if each.type == "link_open"]
        self.links += [each.attrs["src"] for each in inline if each.type == "image"]
        self.spans = [each.content for each in inline if each.type == "code_inline"]
        self.fences = [(each.info, textwrap.dedent(each.content)) for each in blocks if each.type == "fence"]
        self.anchors = set()
        for number, block in enumerate(blocks):
            if block.type == "heading_open":
                self._add_anchor("".join(each.content for each in blocks[number + 1].children))

    def _add_anchor(self, heading):
        """GitHub numbers a heading that is repeated."""
        name, repeats = anchor(heading), 0
        while name in self.anchors:
            repeats += 1
            name = f"{anchor(heading)}-{repeats}"
        self.anchors.add(name)

    @property
    def command_lines(self):
        """Each call of stimsys in a shell's block or within a sentence, from the command's name on."""
        lines = list(self.spans)
        for language, code in self.fences:
            if language in ("sh", "console", "bat", "powershell"):
                lines += code.replace("\\\n", " ").splitlines()
        return [call for line in lines for call in re.findall(r"(?:^|\$ |&& |-m )stimsys ([a-z][^&|]*)", line)]


@cache
def page_at(path):
    return Page(path.read_text(encoding="utf-8"))


def leads_somewhere(link, source):
    """Whether a link in the file `source` names a file that exists, and any heading that the file has."""
    if re.match(r"https?://", link):
        return True
    target, _, heading = link.partition("#")
    path = (source.parent / target).resolve() if target else source
    return path.exists() and (not heading or heading in page_at(path).anchors)


def unknown_in_command(line):
    """List the command, flags or keys of --set that do not exist."""
    name, *words = shlex.split(line, comments=True)
    if name not in _COMMANDS:
        return [name]
    flags = {"--help", *(each.flag for each in _COMMANDS[name].parameters)}
    unknown = [word for word in words if word.startswith("--") and word.partition("=")[0] not in flags]
    has_own_paradigm = any(word.endswith(".toml") for word in words) and name not in _SET_CHANGES
    for flag, assignment in pairwise(words):
        key = assignment.partition("=")[0]
        if flag != "--set" or "KEY" in key or (has_own_paradigm and "." not in key):
            continue
        kind, steps = _SET_CHANGES.get(name, "protocol"), key.split(".")
        if name == "power" and steps[0] == "recipe" and steps[1:]:
            kind, steps = "recipe", steps[1:]
        if not any(_has_key(schema, steps) for schema in _SCHEMAS[kind]):
            unknown.append(key)
    return unknown


def unknown_in_toml(code):
    """List the keys that the closest protocol, rig or recipe lacks. An example may be a part of one table."""
    values = tomllib.loads(code)
    if str(values.get("paradigm", "")).endswith(".py"):  # its module declares its settings
        return []
    unknown = _fewest_unknown(values.pop("recipe_settings", {}), _SCHEMAS["recipe"])
    every = [schema for kind in _SCHEMAS.values() for schema in kind]
    named = [each for each in every if each.name in (values.get("paradigm"), values.get("analysis"))]
    return unknown + _fewest_unknown(values, named or every)


def _fewest_unknown(values, candidates):
    keys = list(_dotted(values))
    attempts = []
    for schema in candidates:
        for table in schema.tables:
            attempts.append([".".join(key) for key in keys if not _has_key(schema, [*table.path, *key])])
            if not attempts[-1]:
                return []
    return min(attempts, key=len)


def _dotted(value, path=()):
    if isinstance(value, dict) and value:
        for key, each in value.items():
            yield from _dotted(each, (*path, *key.split(".")))
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        for each in value:
            yield from _dotted(each, path)
    elif path:
        yield path


def _has_key(schema, steps):
    for table in schema.tables:
        depth = len(table.path)
        if not all(wanted in (step, ANY_NAME) for wanted, step in zip(table.path, steps, strict=False)):
            continue
        rest = steps[depth:]
        names = [each.name for each in table.settings]
        if table.kind:
            names.append("kind")
        if not rest or rest[0] in names:
            return True
        if table.repeated and len(rest) == 2 and rest[1] in names:  # as in measures.1.window
            return True
    return False
