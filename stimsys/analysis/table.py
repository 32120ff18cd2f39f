"""The one table of analyses. docs/reference/architecture.md says how to add to it."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mne

from stimsys.base.settings import Overrides, read_document
from stimsys.pipeline.participants import Execution
from stimsys.pipeline.recipe import Recipe
from stimsys.pipeline.results import Results
from stimsys.preprocessing.cache import Cache
from stimsys.preprocessing.cleaning import preprocess
from stimsys.storage.inputs import ParticipantFiles
from stimsys.storage.recording import Recording

if TYPE_CHECKING:  # loading a recipe need not load Matplotlib
    from stimsys.report.page import Report


@dataclass(frozen=True)
class Analysis:
    """The names of the things that an analysis's folder offers. Each is imported on first use."""

    recipe: str
    """The class of its settings, in ``recipe.py``."""
    analyse: str
    """The function that makes its tables, in ``group.py``."""
    report: str
    """The function that draws them, in ``report/page.py``."""
    clean: str = ""
    """The function in ``participant.py`` that cleans a recording, if the analysis does more than `preprocess`."""


ANALYSES = {
    "erp": Analysis("ErpRecipe", "analyse_erps", "erp_report"),
    "entrainment": Analysis("EntrainmentRecipe", "analyse_entrainment", "entrainment_report", "clean_for_entrainment"),
    "onsets": Analysis("OnsetsRecipe", "analyse_onsets", "onsets_report", "clean_for_onsets"),
    "trf": Analysis("TrfRecipe", "analyse_trfs", "trf_report"),
    "phrases": Analysis("PhrasesRecipe", "analyse_phrases", "phrases_report", "clean_for_phrases"),
    "decoding": Analysis("DecodingRecipe", "analyse_decoding", "decoding_report"),
    "time-frequency": Analysis("TimeFrequencyRecipe", "analyse_time_frequency", "time_frequency_report"),
    "tagging": Analysis("TaggingRecipe", "analyse_tagging", "tagging_report"),
    "tapping": Analysis("TappingRecipe", "analyse_tapping", "tapping_report"),
}
"""By a recipe's ``analysis``, which is also the name of the folder, with an underscore for a hyphen."""


def recipe_class(kind: str) -> type[Recipe]:
    """Give the schema of an analysis's recipes."""
    return _load(kind, "recipe", ANALYSES[kind].recipe)


def load_recipe(source: str | Path, overrides: Overrides | None = None) -> Recipe:
    """Read and check a built-in recipe or a TOML file."""
    document = read_document("recipe", source, overrides)
    kind = document.choose("analysis", {name: name for name in ANALYSES})
    return document.validate(recipe_class(kind))


def run_analysis(participants: Sequence[ParticipantFiles], recipe: Recipe, execution: Execution) -> Results:
    """Make the tables that a recipe asks for."""
    analyse = _load(recipe.analysis, "group", ANALYSES[recipe.analysis].analyse)
    return analyse(participants, recipe, execution)


def clean_recording(
    recording: Recording, subject: str, recipe: Recipe, cache: Cache, notes: list[str]
) -> mne.io.BaseRaw:
    """Clean a continuous recording as the recipe's analysis does."""
    if name := ANALYSES[recipe.analysis].clean:
        return _load(recipe.analysis, "participant", name)(recording, subject, recipe, cache, notes)
    notes += preprocess(recording, subject, recipe, cache).notes
    return recording.raw


def draw_report(results: Results, recipe: Recipe) -> "Report":
    """Draw the report of an analysis's tables."""
    report = _load(recipe.analysis, "report.page", ANALYSES[recipe.analysis].report)
    return report(results, recipe)


def _load(kind: str, module: str, name: str) -> Any:
    folder = kind.replace("-", "_")
    return getattr(import_module(f"stimsys.analysis.{folder}.{module}"), name)
