"""The report of an onsets recipe."""

from pathlib import Path
from typing import Any

from stimsys.analysis.onsets.recipe import OnsetsRecipe
from stimsys.analysis.onsets.report import figures, music_figures
from stimsys.analysis.onsets.report import text as words
from stimsys.analysis.onsets.report.view import OnsetsView
from stimsys.pipeline.results import Results
from stimsys.preprocessing.sensors import SENSORS
from stimsys.report.brain import sources_on_the_brain
from stimsys.report.page import Report
from stimsys.report.sections import Gallery, analysis_report, removed_components
from stimsys.report.style import house_style
from stimsys.report.topomap import Scalp


def onsets_report(results: Results, recipe: OnsetsRecipe) -> Report:
    """Draw and write the whole report."""
    view, gallery, tables = OnsetsView(results, recipe), Gallery(), results.tables
    with house_style():
        gallery.keep("event-rate", figures.against_rate(view))
        for number, name in enumerate(tables["pieces"]["piece"], start=1):
            gallery.keep(f"piece-{number}", music_figures.piece(view, name))
        for number, name in enumerate(view.sections, start=1):
            gallery.keep(f"section-{number}", figures.section(view, name))
            courses = view.rows("feature_courses", section=name)
            gallery.keep(f"section-{number}-sound", music_figures.around_onsets(courses, recipe.onsets.bins))
        for number, name in enumerate(view.picked, start=1):
            gallery.keep(f"triggers-{number}", figures.picked(view, name))
        gallery.keep("sources", sources_on_the_brain(tables["sources"]) if len(tables["sources"]) else None)
        ica = _removed_components(results, view, gallery)
    return analysis_report(
        Path(__file__).with_name("template.html"),
        results,
        recipe,
        gallery,
        view=view,
        sensors=SENSORS,
        headline=words.headline(view),
        findings=words.findings(view),
        ica=ica,
        methods=words.methods(view),
    )


def _removed_components(results: Results, view: OnsetsView, gallery: Gallery) -> list[dict[str, Any]]:
    shown = []
    for kind in view.kinds:
        # Components are those of single gradiometers, which have no maps.
        scalp = (
            Scalp(results.tables["channels"][["channel", "x", "y"]][:0]) if kind.name == "grad" else view.scalps[kind]
        )
        shown += removed_components(
            results, scalp, gallery, set(view.rows("participants", sensors=kind.name)["name"]), kind
        )
    return shown
