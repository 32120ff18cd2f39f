"""The report of an ERP recipe."""

from pathlib import Path
from typing import Any

from stimsys.analysis.erp.recipe import ErpRecipe
from stimsys.analysis.erp.report import text as erp_prose
from stimsys.analysis.erp.report.cluster_figures import cluster_image, finding
from stimsys.analysis.erp.report.map_figures import maps
from stimsys.analysis.erp.report.view import ErpView
from stimsys.analysis.erp.report.waveform_figures import all_channels, waveforms
from stimsys.analysis.erp.report.wilcoxon_figures import significance_curves
from stimsys.pipeline.results import Results
from stimsys.report.page import Report
from stimsys.report.sections import Gallery, analysis_report, removed_components
from stimsys.report.style import house_style

_PEAKS_DRAWN = 6
_CLUSTERS_LISTED = 8


def erp_report(results: Results, recipe: ErpRecipe) -> Report:
    """Draw and write the whole report."""
    view, gallery = ErpView(results, recipe), Gallery()
    keep = gallery.keep
    sentences = erp_prose.cluster_sentences(view)
    findings: dict[int, dict[str, Any]] = {number: {"text": text, "figures": []} for number, text in sentences.items()}
    peaks = [peak for number in sorted(findings) for peak in view.peaks(number).itertuples()]
    with house_style():
        for index, peak in enumerate(peaks[:_PEAKS_DRAWN], start=1):
            figure = finding(view, peak.cluster, peak.channel, peak.time)
            findings[peak.cluster]["figures"].append(keep(f"finding-{index}", figure))
        keep("waveforms", waveforms(view))
        keep("all-channels", all_channels(view) if len(view.channels) > len(view.featured()) else None)
        keep("significance", significance_curves(view) if view.tested else None)
        keep("clusters", cluster_image(view) if view.tested else None)
        keep("maps", maps(view) if view.scalp.can_draw and view.map_times() else None)
        ica = removed_components(results, view.scalp, gallery)

    caveats = erp_prose.caveats(view)
    return analysis_report(
        Path(__file__).with_name("template.html"),
        results,
        recipe,
        gallery,
        view=view,
        headline=erp_prose.headline(view),
        findings=sentences.values() or caveats[:1],
        drawn=list(findings.values()),
        responses=erp_prose.response_sentences(view),
        caveats=caveats,
        clusters=list(results.tables["clusters"].head(max(_CLUSTERS_LISTED, len(view.found))).itertuples()),
        ica=ica,
        methods=[erp_prose.methods(view)],
    )
