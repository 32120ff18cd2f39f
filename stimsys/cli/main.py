"""The entry point: gathers the commands, and turns errors into messages and exit statuses."""

import logging
import sys
from importlib import import_module
from typing import Annotated

import typer

from stimsys import __version__
from stimsys.base.errors import InputError, StimsysError
from stimsys.base.garbage import collect_seldom
from stimsys.cli.help import COMMANDS, CommandsByTask, PlainCommand
from stimsys.cli.terminal import WarningPrinter, console, prepare_output, print_error
from stimsys.storage.files import describe_os_error

app = typer.Typer(
    cls=CommandsByTask,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for name in COMMANDS:
    app.command(name, cls=PlainCommand)(import_module(f"stimsys.cli.{name}").command)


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
