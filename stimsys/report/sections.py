"""The parts that all reports have."""

from collections.abc import Container, Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from stimsys.pipeline.figures import FigureSettings
from stimsys.pipeline.recipe import Recipe
from stimsys.pipeline.results import Results
from stimsys.preprocessing.sensors import SENSORS, Sensors
from stimsys.report import cleaning_text, recording_text
from stimsys.report.figures.ica import components
from stimsys.report.figures.topomap import Scalp
from stimsys.report.journal import font_notes, letter_notes
from stimsys.report.page import Report, embed_sound, render
from stimsys.report.saving.formats import to_print, to_svg
from stimsys.report.saving.rulers import use_rulers
from stimsys.storage.files import file_stem, software_versions


class Gallery(dict[str, str]):
    """A report's figures, as SVG by name."""

    def __init__(self, settings: FigureSettings | None = None) -> None:
        super().__init__()
        self.settings = settings or FigureSettings()
        self.for_print: dict[str, dict[str, bytes]] = {}
        """The figures for a paper, by name and format."""
        self.notes = font_notes(self.settings)
        """What could not be drawn as the recipe asks."""

    def keep(self, name: str, figure: Figure | None) -> str | None:
        """Save a figure, if there is one, and return its name."""
        if not figure:
            return None
        use_rulers(figure)
        self[name] = to_svg(figure)
        return name

    def publish(self, name: str, figure: Figure | None) -> str | None:
        """Save a figure for a paper in the recipe's formats, laid out once. Call it within `journal_style`."""
        if not figure:
            return None
        self.keep(name, figure)
        kinds = [kind for kind in self.settings.formats if kind != "svg"]
        self.for_print[name] = {kind: to_print(figure, kind, self.settings.dpi) for kind in kinds}
        if not any("lacks some letters" in note for note in self.notes):
            self.note(letter_notes(figure, self.settings))
        return name

    def note(self, notes: Iterable[str]) -> None:
        """Add notes that have not been made yet."""
        self.notes = list(dict.fromkeys([*self.notes, *notes]))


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
    tables = results.tables
    findings = list(findings)
    examples = next((origin.examples for origin in results.origins if origin.examples), {})
    stimulation = dict.fromkeys(origin.stimulation for origin in results.origins)
    flagged = recording_text.flagged(tables["flagged_trials"], results.origins)
    recording = f"{recording_text.methods(results.origins)} {flagged}".strip()
    of_the_readers = tuple(warning for origin in results.origins for warning in origin.warnings)
    steps = tables.get("preprocessing", pd.DataFrame())
    html = render(
        template,
        gallery,
        gallery.for_print,
        recipe=recipe,
        title=recipe.title,
        simulated=sum(origin.simulated for origin in results.origins),
        left_out=list(tables["left_out"].itertuples()),
        headline=headline,
        findings=findings,
        caveats=caveats,
        reader_warnings=recording_text.warnings(results.origins),
        warnings=[*gallery.notes, *(note for note in results.warnings if not note.endswith(of_the_readers))],
        flagged=flagged,
        flagged_rows=list(tables["flagged_trials"].itertuples()),
        examples=[(name, path.stem, embed_sound(path)) for name, path in examples.items()],
        bad_channels=list(tables["bad_channels"].itertuples()) if "bad_channels" in tables else [],
        not_searched=cleaning_text.search_for_bad_channels(steps),
        ica=ica,
        without_ica=cleaning_text.without_ica(steps),
        counts=_counts(tables["trial_counts"]) if "trial_counts" in tables else None,
        methods=[*filter(None, [*stimulation, recording_text.shortfall(results.origins), recording]), *methods],
        tables=list(tables),
        has_averages=bool(results.averages),
        versions=software_versions(),
        **values,
    )
    return Report(html, gallery, [headline, *findings], gallery.for_print, gallery.notes)


def removed_components(
    results: Results,
    scalp: Scalp,
    gallery: Gallery,
    subjects: Container[str] | None = None,
    sensors: Sensors | None = None,
) -> list[dict[str, Any]]:
    """Draw what was removed from each participant's signals, or from those of some `subjects` at other `sensors`."""
    sensors = sensors or SENSORS[results.summary.get("sensors", "eeg")]
    maps, examples = results.tables["ica_maps"], results.tables["ica_examples"]
    shown = []
    for subject, scores in results.tables["ica_components"].groupby("subject", sort=False):
        if subjects is not None and subject not in subjects:
            continue
        weights = maps[maps["subject"] == subject]
        example = examples[examples["subject"] == subject]
        figure = components(scalp, scores, weights, example, sensors)
        name = gallery.keep(f"ica-{file_stem(subject)}", figure)
        removed = scores[scores["removed"]]
        shown.append({"subject": subject, "figure": name, "removed": list(removed.itertuples())})
    return shown


def _counts(trial_counts: pd.DataFrame) -> dict[str, list[Any]]:
    """Give the `reasons` for rejection, and for each participant and condition a row of counts."""
    wide = trial_counts.pivot_table("trials", ["subject", "condition"], "fate", "sum", fill_value=0, sort=False)
    reasons = [reason for reason in wide.columns if reason != "kept"]
    rows = []
    for (subject, condition), counts in wide.iterrows():
        rows.append(
            {
                "subject": subject,
                "condition": condition,
                "total": int(counts.sum()),
                "dropped": [int(counts[reason]) for reason in reasons],
                "kept": int(counts.get("kept", 0)),
            }
        )
    return {"reasons": reasons, "rows": rows}
