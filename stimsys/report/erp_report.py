"""The report of an ERP recipe."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from stimsys.analysis.recipe import ErpRecipe
from stimsys.analysis.results import Results
from stimsys.report import erp_figures, erp_prose, ica_figures
from stimsys.report.erp_view import ErpView
from stimsys.report.page import Report, embed_sound, render
from stimsys.report.style import house_style, to_svg
from stimsys.storage.files import file_stem, software_versions

_PEAKS_DRAWN = 6
_CLUSTERS_LISTED = 8


def erp_report(results: Results, recipe: ErpRecipe) -> Report:
    """Draw and write the whole report."""
    view, versions, svgs = ErpView(results, recipe), software_versions(), {}

    def keep(name: str, figure: Figure | None) -> str | None:
        if figure:
            svgs[name] = to_svg(figure)
        return name if figure else None

    sentences = erp_prose.cluster_sentences(view)
    findings: dict[int, dict[str, Any]] = {number: {"text": text, "figures": []} for number, text in sentences.items()}
    peaks = [peak for number in sorted(findings) for peak in view.peaks(number).itertuples()]
    with house_style():
        for index, peak in enumerate(peaks[:_PEAKS_DRAWN], start=1):
            figure = erp_figures.finding(view, peak.cluster, peak.channel, peak.time)
            findings[peak.cluster]["figures"].append(keep(f"finding-{index}", figure))
        keep("waveforms", erp_figures.waveforms(view))
        keep("all-channels", erp_figures.all_channels(view) if len(view.channels) > len(view.featured()) else None)
        keep("significance", erp_figures.significance_curves(view))
        keep("clusters", erp_figures.cluster_image(view))
        keep("maps", erp_figures.maps(view) if view.scalp.can_draw and view.map_times() else None)
        ica = []
        for subject, scores in results.tables["ica_components"].groupby("subject", sort=False):
            own = (
                table[table["subject"] == subject]
                for table in (results.tables["ica_maps"], results.tables["ica_examples"])
            )
            name = keep(f"ica-{file_stem(subject)}", ica_figures.components(view.scalp, scores, *own))
            ica.append({"subject": subject, "figure": name, "removed": list(scores[scores["removed"]].itertuples())})

    headline, caveats = erp_prose.headline(view), erp_prose.caveats(view)
    examples = next((origin.examples for origin in results.origins if origin.examples), {})
    html = render(
        "erp.html",
        svgs,
        view=view,
        recipe=recipe,
        simulated=sum(origin.simulated for origin in results.origins),
        headline=headline,
        findings=list(findings.values()),
        responses=erp_prose.response_sentences(view),
        caveats=caveats,
        warnings=[*results.warnings, *_unmet_wishes(view)],
        clusters=list(results.tables["clusters"].head(max(_CLUSTERS_LISTED, len(view.found))).itertuples()),
        ica=ica,
        counts=_counts(results.tables["trial_counts"]),
        examples=[(name, path.stem, embed_sound(path)) for name, path in sorted(examples.items(), reverse=True)],
        methods=erp_prose.methods(view, results.origins, versions),
        tables=list(results.tables),
        versions=versions,
    )
    return Report(html, svgs, [headline, *sentences.values(), *caveats[:1] * (not sentences)])


def _counts(trial_counts: pd.DataFrame) -> dict[str, list[Any]]:
    """Give each fate a column, with the kept trials last."""
    wide = trial_counts.pivot_table("trials", ["subject", "condition"], "fate", "sum", fill_value=0, sort=False)
    reasons = [fate for fate in wide.columns if fate != "kept"]
    rows = [
        (*key, int(row.sum()), [int(row[fate]) for fate in reasons], int(row["kept"])) for key, row in wide.iterrows()
    ]
    return {"reasons": reasons, "rows": rows}


def _unmet_wishes(view: ErpView) -> list[str]:
    wanted = view.recipe.figures
    unmet: dict[str, list[Any]] = {
        "figures.channels names channels that are not in the data": [
            c for c in wanted.channels if c not in view.channels
        ],
        "figures.map_times has times outside the epoch": [t for t in wanted.map_times if t not in view.map_times()],
    }
    return [f"{what}: {', '.join(map(str, items))}." for what, items in unmet.items() if items]
