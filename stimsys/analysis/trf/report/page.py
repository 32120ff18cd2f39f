"""The report of a TRF recipe."""

from pathlib import Path

from stimsys.analysis.trf.recipe import TrfRecipe
from stimsys.analysis.trf.report import figures
from stimsys.analysis.trf.report import text as words
from stimsys.pipeline.results import Results
from stimsys.report import text as prose
from stimsys.report.page import Report
from stimsys.report.sections import Gallery, analysis_report, removed_components
from stimsys.report.style import house_style
from stimsys.report.topomap import Scalp
from stimsys.storage.files import file_stem


def trf_report(results: Results, recipe: TrfRecipe) -> Report:
    """Draw and write the whole report."""
    tables, gallery, drawn = results.tables, Gallery(), dict[str, list[tuple[object, str | None]]]()
    scalp, alpha = Scalp(tables["channels"]), recipe.statistics.alpha
    with house_style():
        gallery.keep("pieces", figures.pieces(tables))
        for row in tables["comparisons"].itertuples():
            figure = figures.comparison(tables, scalp, row, alpha, kernels=row.method == recipe.ridge.methods[0])
            drawn.setdefault(row.comparison, []).append(
                (row, gallery.keep(f"{file_stem(row.comparison)}-{row.method}", figure))
            )
        gallery.keep("backward", figures.backward(tables["backward"]) if len(tables["backward"]) else None)
        ica = removed_components(results, scalp, gallery)
    return analysis_report(
        Path(__file__).with_name("template.html"),
        results,
        recipe,
        gallery,
        found=tables,
        drawn=drawn,
        accuracy=tables["accuracy"]
        .query("method in @recipe.ridge.methods")
        .pivot_table("r", "model", "method", sort=False),
        method_names=words.METHODS,
        pieces_drawn=figures.PIECES_DRAWN,
        headline=words.headline(results, recipe),
        findings=words.findings(results, recipe),
        caveats=prose.too_few(len(tables["participants"]), alpha),
        ica=ica,
        methods=words.methods(results, recipe),
    )
