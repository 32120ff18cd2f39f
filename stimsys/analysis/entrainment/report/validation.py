"""The page on which a stimulus set of twins can be seen and heard before anybody is tested with it."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from stimsys.analysis.entrainment.report import twin_figures
from stimsys.base.tables import write_table
from stimsys.report.page import render
from stimsys.report.sections import Gallery
from stimsys.report.style import house_style
from stimsys.storage.files import software_versions

PAGE = "validation.html"


def write_validation(
    folder: Path, tables: Mapping[str, pd.DataFrame], plan: pd.DataFrame, conditions: Sequence[str], methods: str
) -> None:
    """Write the page and its tables. The page plays the files in ``stimuli/``, which are too many to embed."""
    gallery = Gallery()
    twins = tables["twins"]
    with house_style():
        gallery.keep("set", twin_figures.whole_set(tables, conditions))
        for pair in twins["pair"]:
            gallery.keep(f"pair-{pair}", twin_figures.one_pair(tables, conditions, pair))
    html = render(
        Path(__file__).with_name("validation.html"),
        gallery,
        title="Original melodies and their neutral twins",
        simulated=0,
        twins=twins,
        stems=plan.groupby(["pair", "condition"])["stimulus"].first().to_dict(),
        conditions=conditions,
        methods=methods,
        tables=list(tables),
        versions=software_versions(),
    )
    for name, table in tables.items():
        write_table(folder / f"{name}.tsv", table)
    (folder / PAGE).write_text(html, encoding="utf-8")
