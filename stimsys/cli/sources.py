"""``stimsys sources``"""

from pathlib import Path
from typing import Annotated

import typer

from stimsys.cli.options import OverwriteOption
from stimsys.cli.terminal import console


def command(
    averages: Annotated[Path, typer.Argument(metavar="AVERAGES", help="A file of averages, such as grand-ave.fif.")],
    window: Annotated[
        tuple[float, float], typer.Option(metavar="FROM TO", help="The seconds whose mean is localised: one peak.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the table and the figures go.")],
    conditions: Annotated[
        list[str] | None,
        typer.Option("--condition", metavar="LABEL", help="Which averages. By default all; repeatable."),
    ] = None,
    covariance: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The noise covariance. By default it is taken from before time 0."),
    ] = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Estimate the sources of MEG or EEG averages on a template head."""
    from stimsys.api.sources import sources

    table = sources(
        averages, out, window=window, conditions=conditions or (), covariance=covariance, overwrite=overwrite
    )
    for condition, rows in table.groupby("condition", sort=False):
        console.print(f"{condition}: {rows['explained'].iloc[0]:.0%} of the signal is explained.")
        for row in rows.itertuples():
            console.print(
                f"  {row.hemisphere:<6}MNI {row.x_mm:z.0f}, {row.y_mm:z.0f}, {row.z_mm:z.0f} mm; "
                f"{row.share:.0%} of that"
            )
    console.print(f"Wrote {out / 'sources.tsv'}, and a figure for each average.")
