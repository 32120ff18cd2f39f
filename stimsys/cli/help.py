"""The layout of ``--help``. Contexts and formatters have no type here, since typer keeps their classes private."""

import inspect
import re
import textwrap
from itertools import chain
from typing import Any

from typer.core import TyperCommand, TyperGroup

from stimsys.base.manual import manual_folder, with_full_paths

TASKS = {
    "Get started": ("demo", "list", "copy"),
    "Design a study": ("generate", "simulate", "power"),
    "Set up the lab": ("devices", "check", "calibrate", "amp"),
    "Run sessions": ("run", "console", "record"),
    "Analyse recordings": ("info", "analyze", "sources", "export"),
    "Analyse music": ("onsets", "features", "align", "surprise"),
}
"""The commands, under the headings that the help gives them."""
COMMANDS = tuple(chain(*TASKS.values()))


class CommandsByTask(TyperGroup):
    """Typer's own panels need its rich help, which is slow to import and takes square brackets for markup."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, COMMANDS))
        for task, names in TASKS.items():
            rows = []
            for name in names:
                summary, _, _ = (self.commands[name].help or "").partition("\n")
                rows.append((name.ljust(width), summary))
            with formatter.section(task):
                formatter.write_dl(rows)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        """An ordinary epilog is wrapped, which would break the path."""
        formatter.write("\nFor a command's options: stimsys COMMAND --help\n")
        formatter.write(f"The manual, which messages call docs/, begins at:\n  {manual_folder() / 'index.md'}\n")


class PlainCommand(TyperCommand):
    """Shows ``INPUT...`` and ``at least 1``, where typer would show ``{INPUT...}... <list[Path]>`` and ``x>=1``."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        pieces = ["[OPTIONS]"]
        for parameter in self.params:
            if parameter.param_type_name == "argument":
                name = str(parameter.metavar).strip("[]")
                pieces.append(name if parameter.required else f"[{name}]")
        return pieces

    def format_help_text(self, ctx: Any, formatter: Any) -> None:
        """Keep a page's path in one piece, so that it can be copied."""
        for paragraph in inspect.cleandoc(self.help or "").split("\n\n"):
            wrapped = textwrap.fill(paragraph, formatter.width - 2, break_on_hyphens=False, break_long_words=False)
            formatter.write(f"\n{textwrap.indent(with_full_paths(wrapped), '  ')}\n")

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        for parameter in self.get_params(ctx):
            name, text = parameter.get_help_record(ctx) or ("", "")
            text = re.sub(r"x>=(\d+)", r"at least \1", text)
            text = re.sub(r"(\d+)<=x<=(\d+)", r"from \1 to \2", text)
            if parameter.param_type_name == "argument":
                sections["Arguments"].append((str(parameter.metavar), text))
            else:
                sections["Options"].append((name, text))
        for heading, rows in sections.items():
            if rows:
                with formatter.section(heading):
                    formatter.write_dl(rows)
