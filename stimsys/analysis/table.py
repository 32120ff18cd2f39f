"""Which schema reads which recipe file."""

from pathlib import Path

from stimsys.analysis.entrainment.recipe import EntrainmentRecipe
from stimsys.analysis.erp.recipe import ErpRecipe
from stimsys.analysis.onsets.recipe import OnsetsRecipe
from stimsys.analysis.phrases.recipe import PhrasesRecipe
from stimsys.analysis.trf.recipe import TrfRecipe
from stimsys.base.settings import Overrides, read_document
from stimsys.pipeline.recipe import Recipe

RECIPES: dict[str, type[Recipe]] = {
    "erp": ErpRecipe,
    "entrainment": EntrainmentRecipe,
    "onsets": OnsetsRecipe,
    "trf": TrfRecipe,
    "phrases": PhrasesRecipe,
}


def load_recipe(source: str | Path, overrides: Overrides | None = None) -> Recipe:
    """Read and check a built-in recipe or a TOML file."""
    document = read_document("recipe", source, overrides)
    return document.validate(document.choose("analysis", RECIPES))
