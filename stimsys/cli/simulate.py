"""``stimsys simulate``"""

from pathlib import Path
from typing import Annotated

import typer

from stimsys.base.wording import counted
from stimsys.cli.options import JobsOption, ProtocolArgument, SeedOption, SetOption
from stimsys.cli.terminal import console, counting


def command(
    protocol: ProtocolArgument,
    subjects: Annotated[int, typer.Option(metavar="N", min=1, help="The number of participants to simulate.")],
    out: Annotated[Path, typer.Option(metavar="STUDY", help="The study folder to write the sessions to.")],
    seed: SeedOption = None,
    null: Annotated[
        bool,
        typer.Option(
            "--null", help="Simulate no effect, with harsher noise. Use it to check an analysis for false positives."
        ),
    ] = False,
    rig: Annotated[
        str | None,
        typer.Option("--rig", metavar="RIG", help="A simulated rig. By default, the one that suits the protocol."),
    ] = None,
    settings: SetOption = None,
    jobs: JobsOption = None,
) -> None:
    """Simulate a whole study, faster than real time.

    Simulated participants listen to the stimuli and respond. Their sessions are stored like real ones, so you can
    rehearse the analysis. To rehearse a comparison of groups, simulate everybody at once. Then write participants.tsv
    in the study folder, with the columns participant_id and group. See docs/methods/simulation.md.
    """
    from stimsys.api.sessions import simulate
    from stimsys.base.settings import parse_overrides
    from stimsys.protocols.protocol import choose_seed

    seed = choose_seed(seed)
    overrides = parse_overrides(settings)
    with counting("Simulating participants") as progress:
        simulate(
            protocol,
            out,
            subjects=subjects,
            seed=seed,
            null=null,
            rig=rig,
            overrides=overrides,
            jobs=jobs,
            progress=progress,
        )
    simulated = counted(subjects, "participant")
    if null:
        simulated += ", with no effect planted,"
    console.print(f"Simulated {simulated} in {out}. Seed {seed}.")
