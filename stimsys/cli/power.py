"""``stimsys power``"""

import json
from pathlib import Path
from typing import Annotated

import typer

from stimsys.base.errors import InputError
from stimsys.cli.options import JobsOption, ProtocolArgument, SeedOption
from stimsys.cli.terminal import console, counting


def command(
    protocol: ProtocolArgument,
    effect: Annotated[
        float,
        typer.Option(
            metavar="SIZE",
            help="The effect size, as a multiple of the simulator's usual effect, up to 5. Size 0 is always run too, "
            "to give the false-positive rate.",
        ),
    ] = 1.0,
    subjects: Annotated[
        str | None,
        typer.Option(
            metavar="N[,N]",
            help="The sample sizes to try, counting all groups together. By default 6,8,12,16,24, times the number "
            "of groups.",
        ),
    ] = None,
    trials: Annotated[
        str | None,
        typer.Option(
            metavar="N[,N]",
            help="The numbers of trials to try, or of what the protocol counts: repeats, excerpts, blocks or pieces. "
            "By default a few numbers up to the protocol's own.",
        ),
    ] = None,
    pool: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="How many participants to simulate in full, at least 4. A larger pool gives narrower confidence "
            "intervals, and takes longer. By default 8 or 10.",
        ),
    ] = None,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The results folder. Earlier results in it are replaced.")
    ] = Path("stimsys-power"),
    seed: SeedOption = None,
    rig: Annotated[
        str | None,
        typer.Option("--rig", metavar="RIG", help="A simulated rig. By default, the one that suits the protocol."),
    ] = None,
    recipe: Annotated[
        str | None,
        typer.Option(
            "--recipe",
            metavar="RECIPE",
            help="The recipe whose test should find the effect. By default the protocol's own.",
        ),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="Change a setting of the protocol. For the recipe, put recipe. before the key, as in "
            "recipe.statistics.alpha=0.01. Repeat it for several.",
        ),
    ] = None,
    jobs: JobsOption = None,
    measure: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="The dependent variable: one of the recipe's measures, accuracy, response_time, or clusters for an "
            "ERP's cluster test. By default clusters if there are two conditions, or else the recipe's first "
            "measure.",
        ),
    ] = None,
    test: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="The test: a contrast, or an ANOVA effect such as harmony:tempo. By default the first contrast "
            "whose stimuli differ.",
        ),
    ] = None,
    difference: Annotated[
        float | None,
        typer.Option(
            metavar="SIZE",
            help="The true difference in the measure, in µV, in seconds or as a proportion. It replaces the "
            "simulator's effect.",
        ),
    ] = None,
    groups: Annotated[
        str | None,
        typer.Option(
            metavar="SHARE,SHARE",
            help="Simulate groups, and give each group's share of the effect. With 1,0.5 the second group has half "
            "the effect.",
        ),
    ] = None,
) -> None:
    """Estimate statistical power by simulation.

    Power is estimated for several numbers of participants and trials. The simulated participants were not fitted to
    real recordings, so choose an effect size that matches the literature. See docs/how-to/design/power.md.
    """
    from stimsys.api.power import carry_out
    from stimsys.base.settings import parse_overrides
    from stimsys.power_analysis.design import design_power
    from stimsys.power_analysis.question import Question
    from stimsys.power_analysis.report.text import printed_table, workload
    from stimsys.report.folder import REPORT, SUMMARY, require_writable

    design = design_power(
        protocol,
        effect=effect,
        subjects=_counts("--subjects", subjects),
        trials=_counts("--trials", trials),
        pool=pool,
        seed=seed,
        rig=rig,
        recipe=recipe,
        overrides=parse_overrides(settings),
        question=Question(measure, test, difference, _shares(groups)),
    )
    require_writable(out)
    console.print(workload(design))
    with counting("Simulating and analysing sessions") as progress:
        table = carry_out(design, out, jobs=jobs, progress=progress)
    console.print(printed_table(table, design))
    console.print("\n  ".join(json.loads((out / SUMMARY).read_bytes())["findings"]))
    console.print(f"Report: {out / REPORT}")


def _shares(typed: str | None) -> list[float] | None:
    try:
        return None if typed is None else [float(each) for each in typed.split(",")]
    except ValueError:
        raise InputError(f'--groups "{typed}" is not a list of shares of the effect. Write it like 1,0.5.') from None


def _counts(option: str, typed: str | None) -> list[int] | None:
    try:
        return None if typed is None else [int(each) for each in typed.split(",")]
    except ValueError:
        raise InputError(f'{option} "{typed}" is not a list of whole numbers. Write it like 8,12,16.') from None
