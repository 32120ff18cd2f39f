"""``stimsys generate``"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stimsys.cli.options import ProtocolArgument, SeedOption, SetOption
from stimsys.cli.terminal import console, counts

if TYPE_CHECKING:
    import pandas as pd

_MOST_ON_A_LINE = 3
_MOST_CONDITIONS, _MOST_CODES = 40, 6


def command(
    protocol: ProtocolArgument,
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new or empty folder.")],
    seed: SeedOption = None,
    settings: SetOption = None,
) -> None:
    """Write one session's trial list and stimuli, to check them.

    The trial list is plan.tsv. The stimuli are WAV files, with a MIDI file for each that is made of notes. See
    docs/how-to/design/protocols.md.
    """
    from stimsys.api.stimuli import generate
    from stimsys.base.settings import parse_overrides
    from stimsys.protocols.plan import PRACTICE_BLOCK, TAP
    from stimsys.protocols.protocol import choose_seed
    from stimsys.storage.study.designs import DESIGNS

    seed = choose_seed(seed)
    plan = generate(protocol, out, seed=seed, overrides=parse_overrides(settings))
    minutes = (plan["baseline"] + plan["duration"] + plan["pause"]).sum() / 60
    practice = plan["block"].eq(PRACTICE_BLOCK)
    trials = plan[~practice]
    by_condition = trials["condition"].value_counts()
    length = f"in {trials['block'].max()} block(s)"
    if practice.any():
        length += f", after {practice.sum()} for practice"
    if len(by_condition) <= _MOST_ON_A_LINE:
        console.print(f"{len(trials)} trials ({counts(by_condition)}) {length}.")
    else:
        console.print(f"{len(trials)} trials of {len(by_condition)} conditions {length}.")
        _print_conditions(trials)
    if TAP in trials:
        tapped = trials[TAP].astype(str).eq("1").sum()
        console.print(f"The participant taps in {tapped} of the {len(trials)} trials.")
    console.print(f"{minutes:.1f} min without breaks and answers. Seed {seed}.")
    console.print(f"Wrote {out / 'plan.tsv'}, and {plan['stimulus'].nunique()} stimuli to {out / 'stimuli'}.")
    for copy in out.glob(f"{DESIGNS}/*"):
        console.print(f"The table, its sound files and the protocol are copied to {copy}.")
    for page in out.glob("*.html"):
        console.print(f"See and hear them in {page}")


def _print_conditions(trials: "pd.DataFrame") -> None:
    """List the conditions in the order of their codes, which an amplifier's own program will show."""
    conditions = list(trials.sort_values("code").groupby("condition", sort=False)["code"])
    width = max(len(name) for name, _ in conditions)
    for name, codes in conditions[:_MOST_CONDITIONS]:
        listed = [str(code) for code in codes.unique()]
        if len(listed) > _MOST_CODES:
            listed = [*listed[:_MOST_CODES], "..."]
        console.print(f"  {name:<{width}} {len(codes):>6} trial(s), code {', '.join(listed)}")
    if len(conditions) > _MOST_CONDITIONS:
        console.print(f"  and {len(conditions) - _MOST_CONDITIONS} more")
