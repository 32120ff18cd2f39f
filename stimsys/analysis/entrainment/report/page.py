"""The report of an entrainment recipe."""

from pathlib import Path

from stimsys.analysis.entrainment.recipe import EntrainmentRecipe
from stimsys.analysis.entrainment.report import figures, twin_figures
from stimsys.analysis.entrainment.report import text as words
from stimsys.analysis.entrainment.report.view import EntrainmentView
from stimsys.pipeline.results import Results
from stimsys.report import text as prose
from stimsys.report.page import Report
from stimsys.report.sections import Gallery, analysis_report, removed_components
from stimsys.report.style import house_style


def entrainment_report(results: Results, recipe: EntrainmentRecipe) -> Report:
    """Draw and write the whole report."""
    view, gallery, tables = EntrainmentView(results, recipe), Gallery(), results.tables
    with house_style():
        gallery.keep("example-pair", twin_figures.one_pair(tables, view.conditions, tables["twins"]["pair"].iloc[0]))
        gallery.keep("stimulus-set", twin_figures.whole_set(tables, view.conditions))
        gallery.keep("ratings", figures.ratings(view) if view.has_ratings else None)
        gallery.keep("coherence", figures.overall(view) if view.has_eeg else None)
        gallery.keep("t-values", figures.t_values(view) if "significance" in tables else None)
        gallery.keep("power", figures.power(view) if "power" in tables else None)
        gallery.keep("median-split", figures.median_split(view))
        for region in view.regions:
            gallery.keep(f"contrast-{region}", figures.contrast(view, region))
        for region in view.modelled:
            gallery.keep(f"mediation-{region}", figures.mediation(view, region))
        ica = removed_components(results, view.scalp, gallery) if view.has_eeg else []

    return analysis_report(
        Path(__file__).with_name("template.html"),
        results,
        recipe,
        gallery,
        view=view,
        headline=words.headline(view),
        findings=words.cluster_sentences(view),
        others=list(words.other_findings(view)),
        caveats=prose.too_few(len(view.recorded) or len(view.people), recipe.statistics.alpha),
        regions={region: words.region_text(view, region) for region in view.regions},
        ica=ica,
        methods=[words.methods(view)],
    )
