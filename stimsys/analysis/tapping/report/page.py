"""The report of a tapping recipe."""

from pathlib import Path

from stimsys.analysis.tapping.recipe import TappingRecipe
from stimsys.analysis.tapping.report import figures, text
from stimsys.pipeline.results import Results
from stimsys.report.design.bands import band_words
from stimsys.report.design.headline import headline
from stimsys.report.design.looks import condition_looks
from stimsys.report.design.measures import measure_claims, measure_sections
from stimsys.report.design.methods import design_methods, measure_methods
from stimsys.report.journal import journal_style
from stimsys.report.page import Report
from stimsys.report.sections import Gallery, analysis_report


def tapping_report(results: Results, recipe: TappingRecipe) -> Report:
    """Draw and write the whole report."""
    tables, design, alpha = results.tables, results.design, recipe.statistics.alpha
    assert design
    settings = recipe.figures
    gallery = Gallery(settings)
    looks = condition_looks(design, settings)
    with journal_style(settings):
        gallery.publish("phases", figures.phases(tables["taps"], tables["pooled"], looks, settings))
        gallery.publish("asynchronies", figures.asynchronies(tables["taps"], tables["tapping"], looks, settings))
        gallery.publish("continuation", figures.continuation(tables["taps"], tables["tapping"], looks, settings))
    sections = measure_sections(text.outcomes(recipe), tables["measures"], tables, design, gallery, alpha=alpha)

    subjects = [origin.subject for origin in results.origins]
    counts = text.counts(tables)
    statistics = [*design_methods(design, recipe, subjects), *measure_methods(tables, design, alpha)]
    return analysis_report(
        Path(__file__).with_name("template.html"),
        results,
        recipe,
        gallery,
        headline=f"{text.summary(tables['measures'])} {headline(measure_claims(sections), alpha)}".strip(),
        findings=[counts],
        methods=[" ".join([*text.methods(tables, recipe), counts]), " ".join(statistics)],
        ica=[],
        subjects=subjects,
        conditions=design.conditions,
        measure_sections=sections,
        participants=text.participant_table(tables),
        bands=band_words(settings.error_bands, is_single=True) if len(subjects) > 1 else "",
    )
