"""The report of an ERP recipe."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stimsys.analysis.erp.recipe import ErpRecipe
from stimsys.analysis.erp.report import measures, methods, text
from stimsys.analysis.erp.report.figures.channels import all_channels
from stimsys.analysis.erp.report.figures.clusters import cluster_image, finding
from stimsys.analysis.erp.report.figures.maps import map_figures
from stimsys.analysis.erp.report.figures.waveforms import Drawn, waveform_figures
from stimsys.analysis.erp.report.figures.wilcoxon import significance_curves
from stimsys.analysis.erp.report.sites import featured_channels
from stimsys.analysis.erp.report.view import ErpView
from stimsys.pipeline.results import Results
from stimsys.report.design.clusters import cluster_summary, cluster_test_table, effect_tested, in_time
from stimsys.report.design.measures import MeasureSection
from stimsys.report.journal import journal_style
from stimsys.report.page import Report
from stimsys.report.sections import Gallery, analysis_report, removed_components
from stimsys.report.style import house_style

_PEAKS_DRAWN, _CONTRASTS_DRAWN, _IMAGES_DRAWN = 6, 3, 3
_CLUSTERS_LISTED, _MOST_CLUSTERS = 8, 40
_TITLE_WITHOUT_EEG = "Behavioural results"


@dataclass(frozen=True)
class _Shown:
    """A figure's name in the gallery, and its caption."""

    name: str
    caption: str


def erp_report(results: Results, recipe: ErpRecipe) -> Report:
    """Draw and write the whole report."""
    gallery = Gallery(recipe.figures)
    sections = measures.sections(measures.all_measured(results, recipe), results, recipe, gallery)
    if not results.summary["sensors"]:
        if recipe.title == ErpRecipe.model_fields["title"].default:
            recipe = recipe.model_copy(update={"title": _TITLE_WITHOUT_EEG})
        return analysis_report(
            Path(__file__).with_name("behaviour.html"),
            results,
            recipe,
            gallery,
            headline=text.headline_of_tests(results, sections, recipe.statistics.alpha),
            findings=_paragraphs(sections),
            sections=sections,
            facts=text.facts(results),
            ica=[],
            methods=[methods.of_responses(results, recipe)],
        )

    view = ErpView(results, recipe)
    with journal_style(recipe.figures):
        waveforms = _publish(waveform_figures(view), gallery)
        maps = _publish(map_figures(view), gallery)
    with house_style():
        drawn = list(_draw_findings(view, gallery))
        if len(view.channels) > len(featured_channels(view)):
            gallery.keep("all-channels", all_channels(view))
        gallery.keep("significance", significance_curves(view))
        images = list(_draw_tests(view, gallery))
        ica = removed_components(results, view.scalp, gallery)

    tests, clusters = results.tables["cluster_tests"], results.tables["effect_clusters"]
    extent = in_time(len(view.channels), view.tested_times)
    paragraph = cluster_summary(tests, clusters, view.design, view.alpha, extent)
    is_plain = text.is_plain_comparison(view)
    if is_plain:
        headline = text.headline(view)
        findings = [each["text"] for each in drawn] or text.limits(view)[:1]
    else:
        headline = text.headline_of_tests(results, sections, view.alpha)
        findings = [*_paragraphs(sections), *filter(None, [paragraph])]
    significant = int(clusters["p"].lt(view.alpha).sum())
    listed = clusters.sort_values("p", kind="stable").head(min(_MOST_CLUSTERS, max(_CLUSTERS_LISTED, significant)))
    return analysis_report(
        Path(__file__).with_name("template.html"),
        results,
        recipe,
        gallery,
        view=view,
        facts=text.facts(results),
        is_plain=is_plain,
        headline=headline,
        findings=findings,
        drawn=drawn,
        bands=text.bands(view),
        responses=text.response_sentences(view),
        caveats=text.caveats(view, is_plain=is_plain),
        sections=sections,
        waveforms=waveforms,
        maps=maps,
        cluster_images=images,
        cluster_paragraph=paragraph,
        cluster_tests=cluster_test_table(tests, view.alpha),
        clusters=list(listed.itertuples()),
        ica=ica,
        methods=methods.paragraphs(view),
    )


def _paragraphs(sections: Iterable[MeasureSection]) -> list[str]:
    return [paragraph for section in sections for paragraph in (section.paragraph, *section.addenda)]


def _publish(figures: Iterable[Drawn], gallery: Gallery) -> list[_Shown]:
    shown = []
    for each in figures:
        gallery.publish(each.name, each.figure)
        shown.append(_Shown(each.name, each.caption))
    return shown


def _draw_findings(view: ErpView, gallery: Gallery) -> Iterator[dict[str, Any]]:
    """Give the `text` of each significant cluster of the contrasts, and the names of the `figures` of its peaks.

    A lone test gets the peaks of its heaviest clusters drawn. Of several, a few get their heaviest cluster's highest.
    """
    tests = {name: test for name, test in view.tests.items() if test.wilcoxon is not None and len(test.found)}
    count = 0
    for name in sorted(tests, key=lambda name: tests[name].row.p)[:_CONTRASTS_DRAWN]:
        sentences = text.cluster_sentences(view, name)
        peaks = [peak for cluster in sorted(sentences) for peak in view.peaks(name, cluster).itertuples()]
        if len(view.tests) > 1:
            heaviest = min(sentences)
            sentences = {heaviest: sentences[heaviest]}
            peaks = [max(view.peaks(name, heaviest).itertuples(), key=lambda peak: abs(peak.amplitude))]
        names: dict[int, list[str | None]] = {cluster: [] for cluster in sentences}
        for peak in peaks[:_PEAKS_DRAWN]:
            count += 1
            names[peak.cluster].append(gallery.keep(f"finding-{count}", finding(view, name, peak)))
        yield from ({"text": sentence, "figures": names[cluster]} for cluster, sentence in sentences.items())


def _draw_tests(view: ErpView, gallery: Gallery) -> Iterator[_Shown]:
    """Draw the statistic of the tests with the smallest p-values: a few that are significant, or else one."""
    ranked = sorted(view.tests.values(), key=lambda test: test.row.p)
    chosen = [test for test in ranked if len(test.found)][:_IMAGES_DRAWN] or ranked[:1]
    for number, test in enumerate(chosen, start=1):
        name = "clusters" if number == 1 else f"clusters-{number}"
        gallery.keep(name, cluster_image(view, test))
        yield _Shown(name, f"The {test.row.statistic} values of {effect_tested(test.row)}.")
