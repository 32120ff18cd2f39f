"""``stimsys demo``"""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stimsys.cli import analyze
from stimsys.cli.options import ProtocolArgument, SeedOption
from stimsys.cli.terminal import console, counting

if TYPE_CHECKING:
    from stimsys.simulation.demos import Demo

_LIVE_DURATION = 10.5  # of playing: six cadences, two of them deviants


def command(
    protocol: ProtocolArgument = "cadence",
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A new folder for the demo's files. By default stimsys-demo.")
    ] = None,
    seed: SeedOption = None,
) -> None:
    """Try a whole study, with no sound card or amplifier.

    The demo runs a short live session, simulates a study, and analyses that study into a report. It makes a built-in
    protocol's study smaller, and says how. A TOML file is simulated at full length.
    """
    from stimsys.base.parallel import kept_workers
    from stimsys.cli.session_view import TerminalOperator, print_timing
    from stimsys.hardware.rig.settings import load_rig
    from stimsys.live.session.running import run_session
    from stimsys.protocols.protocol import choose_seed
    from stimsys.simulation.demos import demo_of
    from stimsys.storage.files import require_unused
    from stimsys.storage.study.session import Session

    demo = demo_of(protocol)
    short = demo.protocol().shortened(_LIVE_DURATION)
    seed = choose_seed(seed)
    out = out or _unused_folder()
    require_unused(out)

    console.print("1. A live session on the simulated rig, over real LSL and a real serial link", style="bold")
    session = Session.in_study(out / "live", "demo")
    with TerminalOperator(keys=False) as operator:
        status = run_session(short, load_rig("simulated"), session, operator, seed=seed)
    print_timing(session.description()["timing"])
    if status != "complete":
        console.print("The demo was stopped.")
        raise typer.Exit(1)

    console.print(f"\n2. A study of {demo.subjects()} simulated participants", style="bold")
    _print_changes(demo)
    with kept_workers():
        with counting("Simulating participants") as progress:
            demo.simulate(out / "study", seed=seed, processes=None, progress=progress)
        console.print(f"Simulated in {out / 'study'}. Seed {seed}.")
        console.print("\n3. Its analysis", style="bold")
        analyze.command([out / "study"], None, out)
    console.print("Any study can miss a planted effect. For a design of your own, stimsys power estimates how often.")


def _print_changes(demo: "Demo") -> None:
    by_file = {"protocol": demo.in_protocol, "rig": demo.in_rig, "recipe": demo.in_recipe}
    if not any(by_file.values()):
        return
    console.print(f'To save time and space, this study departs from the built-in "{demo.source}":')
    for kind, changes in by_file.items():
        if changes:
            listed = ", ".join(f"{key} = {json.dumps(value)}" for key, value in changes.items())
            console.print(f"  In the {kind}: {listed}")
    console.print("The simulated effects and noise are the usual ones.")


def _unused_folder() -> Path:
    folder = Path("stimsys-demo")
    number = 1
    while folder.exists():
        number += 1
        folder = Path(f"stimsys-demo-{number}")
    return folder
