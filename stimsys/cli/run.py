"""``stimsys run``"""

from pathlib import Path
from typing import Annotated

import typer

from stimsys.cli.options import ProtocolArgument, RigOption, SeedOption, SetOption
from stimsys.cli.terminal import console


def command(
    protocol: ProtocolArgument,
    rig: RigOption,
    subject: Annotated[str, typer.Option(metavar="ID", help="The participant's ID, such as 01.")],
    out: Annotated[
        Path, typer.Option(metavar="STUDY", help="The study folder. Use the same one for all participants.")
    ],
    session: Annotated[
        str, typer.Option(metavar="ID", help="The session's ID, for a participant who comes more than once.")
    ] = "01",
    seed: SeedOption = None,
    resume: Annotated[bool, typer.Option("--resume", help="Continue an interrupted session.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Start even if the equipment check fails.")] = False,
    settings: SetOption = None,
    group: Annotated[
        str,
        typer.Option(
            metavar="NAME", help="The participant's group, such as musician. It is saved in participants.tsv."
        ),
    ] = "",
) -> None:
    """Run one session: play the stimuli, send triggers, record the EEG.

    Press Enter to pause, and again to continue. Ctrl-C stops after the current trial, and a second Ctrl-C stops at
    once. See docs/how-to/run/sessions.md.
    """
    from stimsys.base.settings import parse_overrides
    from stimsys.cli.session_view import TerminalOperator, print_performance, print_timing
    from stimsys.hardware.rig.settings import load_rig
    from stimsys.live.session.running import run_session
    from stimsys.protocols.paradigms.registry import load_protocol
    from stimsys.storage.study.session import Session

    target = Session.in_study(out, subject, session)
    loaded_protocol = load_protocol(protocol, parse_overrides(settings))
    loaded_rig = load_rig(rig)
    with TerminalOperator() as operator:
        status = run_session(
            loaded_protocol, loaded_rig, target, operator, seed=seed, resume=resume, force=force, group=group
        )
    print_timing(target.description()["timing"])
    print_performance(target)
    if status != "complete":
        console.print(f"Stopped. What was recorded is in {target.folder}. To go on, repeat the command with --resume.")
        raise typer.Exit(1)
    console.print(f"The session is complete: {target.folder}")
