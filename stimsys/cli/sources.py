"""``stimsys sources``"""

from pathlib import Path
from typing import Annotated

import typer

from stimsys.cli.options import OverwriteOption
from stimsys.cli.terminal import console


def command(
    averages: Annotated[
        Path,
        typer.Argument(
            metavar="AVERAGES", help="A FIF file of averages, such as averages/grand-ave.fif in a results folder."
        ),
    ],
    window: Annotated[
        tuple[float, float],
        typer.Option(metavar="FROM TO", help="The time window in seconds, around one peak. Its mean is localised."),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the table and the figures.")],
    conditions: Annotated[
        list[str] | None,
        typer.Option(
            "--condition",
            metavar="LABEL",
            help="The condition whose average is localised. Repeat it for several. By default all.",
        ),
    ] = None,
    covariance: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="A file with the noise covariance. By default the noise is estimated from before time 0.",
        ),
    ] = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Localise the sources of MEG or EEG averages on a template head.

    See docs/studies/onsets.md for the method and its limits.
    """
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
