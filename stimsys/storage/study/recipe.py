"""The recipe that a study's own files ask for. They can name only a built-in one, and never code."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from stimsys.base.errors import InputError, quoted
from stimsys.base.settings import Overrides, builtin_files
from stimsys.storage.bids import layout
from stimsys.storage.bids.behaviour import OURS, exported_sidecar
from stimsys.storage.inputs import find_participants, is_session, session_to_join
from stimsys.storage.reading import Reading
from stimsys.storage.study.session import DESCRIPTION, Session

STUDY_RECIPE = "recipe.toml"
"""Where in a study the console keeps an edited recipe. A command uses it only when told to."""


@dataclass(frozen=True)
class StudyRecipe:
    """A built-in recipe, and what the paradigm changes in it."""

    paradigm: str
    name: str
    overrides: Overrides

    @classmethod
    def of_session(cls, session: Session) -> Self:
        """Read the recipe from session.json."""
        description = session.description()
        protocol = description.get("protocol")
        paradigm = protocol.get("paradigm") if isinstance(protocol, dict) else None
        return cls._of_record(paradigm, description.get("recipe"), session.folder / DESCRIPTION)

    @classmethod
    def of_export(cls, path: Path, task: str | None) -> Self | None:
        """Read the recipe from a BIDS session or run that stimsys wrote. Another lab's task may have any name."""
        if layout.is_run(path):
            path, task = path.absolute().parent.parent, layout.entities(path).get("task")
        if not (path.is_dir() and (found := exported_sidecar(path, task))):
            return None
        sidecar, about = found
        return cls._of_record(about[OURS].get("paradigm", about.get("TaskName")), about[OURS].get("recipe"), sidecar)

    @classmethod
    def _of_record(cls, paradigm: Any, record: Any, origin: Path) -> Self:
        match paradigm, record:
            case str(), None:  # earlier files have the paradigm alone
                from stimsys.protocols.paradigms.registry import PARADIGMS  # slow to load

                if hasattr(PARADIGMS.get(paradigm), "recipe"):
                    return cls(paradigm, PARADIGMS[paradigm].recipe, {})
            case str(), {"name": str(name), "overrides": dict(overrides)} if name in builtin_files("recipe"):
                return cls(paradigm, name, overrides)
        raise InputError(f"{origin} is damaged, or names no recipe that this stimsys has. {_choose_one()}")

    def __str__(self) -> str:
        changes = ", ".join(f"{key} = {value!r}" for key, value in self.overrides.items())
        recipe = f'the recipe "{self.name}"'
        if changes:
            recipe += f" with {changes}"
        if self.paradigm == "table":  # each table's protocol names its own recipe
            return f"{recipe}, which the study's protocol names"
        return f'{recipe}, for the paradigm "{self.paradigm}"'


def study_recipe(inputs: Sequence[Path], overrides: Overrides | None = None) -> StudyRecipe:
    """Find the one recipe that all inputs ask for. `overrides` may choose a BIDS task."""
    reading = Reading.of_overrides(_of_the_input(overrides or {}))
    paths = [path for participant in find_participants(inputs, reading) for path in participant.paths]
    if waiting := session_to_join(paths):
        paths = [waiting.folder]
    recipes: dict[Path, StudyRecipe] = {}
    for path in paths:
        own = StudyRecipe.of_session(Session(path)) if is_session(path) else StudyRecipe.of_export(path, reading.task)
        if not own:
            raise InputError(
                f"{path} is no stimsys session or export, so it does not say how to analyse it. {_choose_one()}\n"
                "For ERPs, add: --recipe oddball --condition standard=LABEL --condition deviant=LABEL "
                "(stimsys info shows the labels)"
            )
        if own not in recipes.values():
            recipes[path] = own
    if len(recipes) > 1:
        listed = "".join(f"\n  {path}: {recipe}" for path, recipe in recipes.items())
        raise InputError(
            f"These sessions do not ask for the same analysis:{listed}\nGive only the sessions of one paradigm, or "
            "name one recipe for all of them with --recipe."
        )
    return recipes[paths[0]]


def _of_the_input(overrides: Overrides) -> Mapping[str, Any]:
    return {key.lower(): value for key, value in overrides.items() if key.lower() in ("input", "input.task")}


def _choose_one() -> str:
    return f"Give --recipe a TOML file or one of {quoted(builtin_files('recipe'))}."
