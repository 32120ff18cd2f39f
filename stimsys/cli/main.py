"""The entry point: gathers the commands, and turns errors into messages and exit statuses."""

import logging
import sys
from importlib import import_module
from itertools import chain
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from stimsys import __version__
from stimsys.base.errors import InputError, StimsysError
from stimsys.base.garbage import collect_seldom
from stimsys.base.manual import manual_folder
from stimsys.cli.terminal import WarningPrinter, console, prepare_output, print_error
from stimsys.storage.files import describe_os_error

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


class _CommandsByTask(TyperGroup):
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


app = typer.Typer(
    cls=_CommandsByTask,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for name in COMMANDS:
    app.command(name)(import_module(f"stimsys.cli.{name}").command)


def _print_version(asked: bool) -> None:
    if asked:
        console.print(f"stimsys {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Design, run and analyse EEG studies of music and sound.

    To see a whole study with no equipment, run: stimsys demo
    """


def main(arguments: list[str] | None = None) -> None:
    """Run a command, and turn a foreseen failure into a message and an exit status."""
    collect_seldom()
    prepare_output()
    logging.getLogger("stimsys").handlers = [WarningPrinter(logging.WARNING)]
    try:
        app(arguments, prog_name="stimsys")
    except StimsysError as error:
        print_error(error)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except OSError as error:
        print_error(describe_os_error(error))
        sys.exit(1 if error.filename is None else 2)
