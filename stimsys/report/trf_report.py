"""The report of a TRF recipe."""

from stimsys.analysis.results import Results
from stimsys.analysis.trf_recipe import TrfRecipe
from stimsys.report import prose
from stimsys.report import trf_figures as figures
from stimsys.report import trf_prose as words
from stimsys.report.page import Report, render
from stimsys.report.sections import Gallery, frame_values, removed_components, stimulation_paragraphs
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
    headline, findings = words.headline(results, recipe), list(words.findings(results, recipe))
    html = render(
        "trf.html",
        gallery,
        found=tables,
        drawn=drawn,
        accuracy=tables["accuracy"]
        .query("method in @recipe.ridge.methods")
        .pivot_table("r", "model", "method", sort=False),
        method_names=words.METHODS,
        pieces_drawn=figures.PIECES_DRAWN,
        headline=headline,
        findings=findings,
        caveats=prose.too_few(len(tables["participants"]), alpha),
        warnings=results.warnings,
        ica=ica,
        methods=[*stimulation_paragraphs(results.origins), *words.methods(results, recipe)],
        **frame_values(results, recipe),
    )
    return Report(html, gallery, [headline, *findings])
