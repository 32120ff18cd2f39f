"""The parts that all reports have."""

from collections.abc import Container, Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from stimsys.pipeline.recipe import Recipe
from stimsys.pipeline.results import Results
from stimsys.preprocessing.sensors import SENSORS, Sensors
from stimsys.report import ica_figures
from stimsys.report import recording_text as recording_prose
from stimsys.report.page import Report, embed_sound, render
from stimsys.report.style import to_svg
from stimsys.report.topomap import Scalp
from stimsys.storage.files import file_stem, software_versions


class Gallery(dict[str, str]):
    """A report's figures, as SVG by name."""

    def keep(self, name: str, figure: Figure | None) -> str | None:
        """Save a figure, if there is one, and return its name."""
        if figure:
            self[name] = to_svg(figure)
        return name if figure else None


def analysis_report(
    template: Path,
    results: Results,
    recipe: Recipe,
    gallery: Gallery,
    *,
    headline: str,
    findings: Iterable[str],
    methods: Iterable[str],
    ica: Sequence[dict[str, Any]],
    caveats: Sequence[str] = (),
    **values: Any,
) -> Report:
    """Fill a template that extends analysis.html. `values` are those that only it knows."""
    tables, findings = results.tables, list(findings)
    examples = next((origin.examples for origin in results.origins if origin.examples), {})
    stimulation = dict.fromkeys(origin.stimulation for origin in results.origins)
    flagged = recording_prose.flagged(tables["flagged_trials"], results.origins)
    recording = f"{recording_prose.methods(results.origins)} {flagged}".strip()
    of_the_readers = tuple(warning for origin in results.origins for warning in origin.warnings)
    html = render(
        template,
        gallery,
        recipe=recipe,
        title=recipe.title,
        simulated=sum(origin.simulated for origin in results.origins),
        left_out=list(tables["left_out"].itertuples()),
        headline=headline,
        findings=findings,
        caveats=caveats,
        reader_warnings=recording_prose.warnings(results.origins),
        warnings=[note for note in results.warnings if not note.endswith(of_the_readers)],
        flagged=flagged,
        flagged_rows=list(tables["flagged_trials"].itertuples()),
        examples=[(name, path.stem, embed_sound(path)) for name, path in sorted(examples.items(), reverse=True)],
        bad_channels=list(tables["bad_channels"].itertuples()) if "bad_channels" in tables else [],
        ica=ica,
        counts=_counts(tables["trial_counts"]) if "trial_counts" in tables else None,
        methods=[*filter(None, [*stimulation, recording]), *methods],
        tables=list(tables),
        has_averages=bool(results.averages),
        versions=software_versions(),
        **values,
    )
    return Report(html, gallery, [headline, *findings])


def removed_components(
    results: Results,
    scalp: Scalp,
    gallery: Gallery,
    subjects: Container[str] | None = None,
    sensors: Sensors | None = None,
) -> list[dict[str, Any]]:
    """Draw what was removed from each participant's signals, or from those of some `subjects` at other `sensors`."""
    tables, sensors, shown = results.tables, sensors or SENSORS[results.summary.get("sensors", "eeg")], []
    for subject, scores in tables["ica_components"].groupby("subject", sort=False):
        if subjects is None or subject in subjects:
            weights, example = (
                each[each["subject"] == subject] for each in (tables["ica_maps"], tables["ica_examples"])
            )
            figure = ica_figures.components(scalp, scores, weights, example, sensors)
            name, removed = gallery.keep(f"ica-{file_stem(subject)}", figure), scores[scores["removed"]]
            shown.append({"subject": subject, "figure": name, "removed": list(removed.itertuples())})
    return shown


def _counts(trial_counts: pd.DataFrame) -> dict[str, list[Any]]:
    """Give each fate a column, with the kept trials last."""
    wide = trial_counts.pivot_table("trials", ["subject", "condition"], "fate", "sum", fill_value=0, sort=False)
    reasons = [fate for fate in wide.columns if fate != "kept"]
    rows = [
        (*key, int(row.sum()), [int(row[fate]) for fate in reasons], int(row.get("kept", 0)))
        for key, row in wide.iterrows()
    ]
    return {"reasons": reasons, "rows": rows}
