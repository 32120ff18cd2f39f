"""Settings on their way back into files."""

from collections.abc import Sequence
from pathlib import Path

import tomlkit

from stimsys.analysis.recipes import load_recipe
from stimsys.config import Settings, builtin_files, respelled
from stimsys.errors import InputError
from stimsys.storage.files import write_atomically
from stimsys.text import read_text

STUDY_RECIPE = "recipe.toml"


def save_settings(path: Path, settings: Settings) -> None:
    """Write a protocol or a rig, with every setting spelt out."""
    write_atomically(path, tomlkit.dumps(settings.model_dump(mode="json", exclude_none=True)).encode())


def save_components(recipe: str | Path, study: Path, subject: str, components: Sequence[int]) -> Path:
    """Set a participant's ``ica.exclude`` in a recipe, and leave the rest as it is. Give the file that now holds it.

    A built-in recipe is first copied into the study.
    """
    source, target = (
        (builtin_files("recipe")[recipe], study / STUDY_RECIPE) if isinstance(recipe, str) else (recipe,) * 2
    )
    if source != target and target.exists():
        raise InputError(f"The study has a recipe of its own, {target}. Choose that one, and analyse again.")
    load_recipe(source)
    try:
        table = document = tomlkit.parse(read_text(source))
    except ValueError as error:
        raise InputError(f"{source} is not quite TOML ({error}). Correct that line, and save again.") from None
    for name in ("ica", "exclude"):
        table = table.setdefault(respelled(name, table), {})
    table[subject] = list(components)
    write_atomically(target, tomlkit.dumps(document).encode())
    return target
