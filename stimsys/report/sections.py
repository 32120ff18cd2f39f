"""The parts that all reports have."""

from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from stimsys.analysis.recipe import Recipe
from stimsys.analysis.results import Origin, Results
from stimsys.analysis.sensors import SENSORS
from stimsys.report import ica_figures
from stimsys.report.page import embed_sound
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


def frame_values(results: Results, recipe: Recipe) -> dict[str, Any]:
    """Gather what frame.html and the macros of parts.html show."""
    examples = next((origin.examples for origin in results.origins if origin.examples), {})
    return {
        "recipe": recipe,
        "title": recipe.title,
        "simulated": sum(origin.simulated for origin in results.origins),
        "counts": _counts(results.tables["trial_counts"]) if "trial_counts" in results.tables else None,
        "examples": [(name, path.stem, embed_sound(path)) for name, path in sorted(examples.items(), reverse=True)],
        "left_out": list(results.tables["left_out"].itertuples()),
        "bad_channels": list(results.tables["bad_channels"].itertuples()) if "bad_channels" in results.tables else [],
        "tables": list(results.tables),
        "versions": software_versions(),
    }


def removed_components(results: Results, scalp: Scalp, gallery: Gallery) -> list[dict[str, Any]]:
    """Draw what was removed from each participant's EEG."""
    tables, sensors, shown = results.tables, SENSORS[results.summary.get("sensors", "eeg")], []
    for subject, scores in tables["ica_components"].groupby("subject", sort=False):
        weights, example = (
            table[table["subject"] == subject] for table in (tables["ica_maps"], tables["ica_examples"])
        )
        name = gallery.keep(
            f"ica-{file_stem(subject)}", ica_figures.components(scalp, scores, weights, example, sensors)
        )
        shown.append({"subject": subject, "figure": name, "removed": list(scores[scores["removed"]].itertuples())})
    return shown


def stimulation_paragraphs(origins: Sequence[Origin]) -> Iterable[str]:
    """Give each different description of what was played, once."""
    return filter(None, dict.fromkeys(origin.stimulation for origin in origins))


def _counts(trial_counts: pd.DataFrame) -> dict[str, list[Any]]:
    """Give each fate a column, with the kept trials last."""
    wide = trial_counts.pivot_table("trials", ["subject", "condition"], "fate", "sum", fill_value=0, sort=False)
    reasons = [fate for fate in wide.columns if fate != "kept"]
    rows = [
        (*key, int(row.sum()), [int(row[fate]) for fate in reasons], int(row.get("kept", 0)))
        for key, row in wide.iterrows()
    ]
    return {"reasons": reasons, "rows": rows}
