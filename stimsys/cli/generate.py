"""``stimsys generate``"""

from pathlib import Path
from typing import Annotated

import typer

from stimsys.cli.options import ProtocolArgument, SeedOption, SetOption
from stimsys.cli.terminal import console, counts


def command(
    protocol: ProtocolArgument,
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new or empty folder.")],
    seed: SeedOption = None,
    settings: SetOption = None,
) -> None:
    """Write a session's plan, and its stimuli as MIDI and sound."""
    from stimsys.api.stimuli import generate
    from stimsys.base.settings import parse_overrides
    from stimsys.protocols.protocol import choose_seed

    seed = choose_seed(seed)
    plan = generate(protocol, out, seed=seed, overrides=parse_overrides(settings))
    minutes = (plan["baseline"] + plan["duration"] + plan["pause"]).sum() / 60
    console.print(f"{len(plan)} trials ({counts(plan['condition'].value_counts())}) in {plan['block'].max()} block(s).")
    console.print(f"{minutes:.1f} min without breaks and answers. Seed {seed}.")
    console.print(f"Wrote {out / 'plan.tsv'}, and {plan['stimulus'].nunique()} stimuli to {out / 'stimuli'}.")
    for page in out.glob("*.html"):
        console.print(f"See and hear them in {page}")
