"""``stimsys check``"""

from pathlib import Path
from typing import Annotated

import typer

from stimsys.base.errors import InputError
from stimsys.cli.options import RigOption, SetOption
from stimsys.cli.terminal import console, print_findings


def command(
    rig: RigOption,
    protocol: Annotated[
        str | None, typer.Option(metavar="PROTOCOL", help="Also check that the rig can run this protocol.")
    ] = None,
    out: Annotated[
        Path,
        typer.Option(metavar="STUDY", help="The study folder, whose disk is checked for space. Nothing is written."),
    ] = Path(),
    settings: SetOption = None,
) -> None:
    """Test the lab's equipment before a session.

    The check covers sound, triggers, the EEG stream, electrodes, response devices and disk space. It plays one piano
    chord and sends four test triggers. If a check fails, see docs/troubleshooting.md.
    """
    import numpy as np

    from stimsys.base.settings import parse_overrides
    from stimsys.hardware.rig.settings import load_rig
    from stimsys.live.checks.preflight import check_rig
    from stimsys.protocols.paradigms.registry import load_protocol

    if settings and not protocol:
        raise InputError("--set overrides a protocol. Name one with --protocol.")
    plan = None
    if protocol:
        plan = load_protocol(protocol, parse_overrides(settings)).plan(np.random.default_rng(0))
    findings = check_rig(load_rig(rig), out, plan)
    print_findings(findings)
    if failed := [finding.topic for finding in findings if finding.verdict == "failure"]:
        raise InputError(f"The rig {rig} is not ready: see {', '.join(dict.fromkeys(failed))} above.")
    console.print("The rig is ready.")
