"""``stimsys analyze``"""

import json
from pathlib import Path
from typing import Annotated

import typer

from stimsys.cli.options import JobsOption
from stimsys.cli.terminal import console, counting, print_error, warn


def command(
    inputs: Annotated[
        list[Path],
        typer.Argument(
            metavar="INPUT...",
            help="Study folders, session folders, BIDS folders or recording files. Each file is one participant.",
        ),
    ],
    recipe: Annotated[
        str | None,
        typer.Option(
            "--recipe",
            metavar="RECIPE",
            default_factory=lambda: None,
            show_default=False,
            help="The analysis: the name of a built-in recipe, or the path of a TOML file. A stimsys study gets its "
            "protocol's recipe by default.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The results folder. Earlier results in it are replaced.")],
    conditions: Annotated[
        list[str] | None,
        typer.Option(
            "--condition",
            metavar="NAME=LABEL[,LABEL]",
            help="A condition's name and its event labels, such as deviant=2,3. Repeat it for each condition. These "
            "replace the recipe's conditions.",
        ),
    ] = None,
    subject: Annotated[
        str | None, typer.Option(metavar="ID", help="Treat all inputs as runs of one participant with this ID.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="Change a setting of the recipe for this command, such as filter.high=40. Repeat it for several.",
        ),
    ] = None,
    jobs: JobsOption = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on a Dask cluster, whose scheduler has this address.")
    ] = None,
    cache: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="The folder that keeps finished steps, so that a second analysis is faster. By default .cache in "
            "--out.",
        ),
    ] = None,
    save: Annotated[
        list[str] | None,
        typer.Option(
            metavar="epochs|raw|ica",
            help="Also save each participant's epochs, cleaned recording or ICA as files for MNE. Repeat it for "
            "several.",
        ),
    ] = None,
) -> None:
    """Analyse recordings, and write a report with its tables.

    Open report.html in the results folder to read the report. If one participant cannot be analysed, the others still
    are, and the exit status is 1. See docs/how-to/analyze/erp.md.
    """
    from stimsys.api.analyses import analyze
    from stimsys.base.settings import parse_overrides
    from stimsys.pipeline.conditions import parse_conditions
    from stimsys.pipeline.epoching.saving import kinds_to_save
    from stimsys.report.folder import REPORT, SUMMARY
    from stimsys.storage.study.recipe import STUDY_RECIPE, study_recipe

    labels = parse_conditions(conditions or [])
    overrides = parse_overrides(settings)
    if recipe is None:
        console.print(f"Using {study_recipe(inputs, overrides)}.")
        for path in inputs:
            if (path / STUDY_RECIPE).is_file():
                warn(f"The study's own recipe is not used. For that one, add: --recipe {path / STUDY_RECIPE}")
    with counting("Analysing participants") as progress:
        tables = analyze(
            inputs,
            out,
            recipe=recipe,
            conditions=labels,
            subject=subject,
            overrides=overrides,
            jobs=jobs,
            scheduler=scheduler,
            cache=cache,
            progress=progress,
            save=save or (),
        )
    summary = json.loads((out / SUMMARY).read_bytes())
    console.print("\n  ".join(summary["findings"]))
    console.print(f"Report: {out / REPORT}")
    for kind in kinds_to_save(save or ()):
        if any(name.startswith(f"{kind}/") for name in summary["files"]):
            console.print(f"For MNE: {out / kind}")
    left_out = tables["left_out"]
    if len(left_out):
        print_error(f"Left out of the results: {', '.join(left_out['subject'])}. See above why.")
        raise typer.Exit(1)
