"""A paradigm from a user's module. The user writes a few small methods, and this makes a whole protocol of them."""

import json
import re
from abc import abstractmethod
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from itertools import accumulate
from pathlib import Path
from typing import Any, ClassVar, Self, get_args, get_origin

import numpy as np
from pydantic import BaseModel, ConfigDict

from stimsys.base.errors import InputError, suggestion
from stimsys.base.settings import builtin_files
from stimsys.music.score import Score
from stimsys.protocols.custom.stimuli import checked_stimuli
from stimsys.protocols.custom.trials import Trial, planned_trials
from stimsys.protocols.custom.user_module import UserModule
from stimsys.protocols.plan import Plan
from stimsys.protocols.protocol import Protocol

_METHODS = ("stimuli", "draw", "describe")
_CONSTANTS = ("recipe", "recipe_overrides")


class Paradigm(Protocol):
    """The base class of your own paradigm. Subclass it once in a module, and write the methods `stimuli` and `draw`.

    Each attribute with a type annotation is a setting, which a protocol file can change. The class attribute `recipe`
    names the built-in recipe that analyses the study, by default "oddball". `recipe_overrides` changes that recipe's
    settings, as in ``{"epoch.tmax": 0.5}``.
    """

    model_config = ConfigDict(validate_default=True)

    recipe: ClassVar[str] = "oddball"

    _participant: int = 1
    _longest: float | None = None

    @abstractmethod
    def stimuli(self) -> Mapping[str, np.ndarray | Score | Path | str]:
        """Return every stimulus by name: samples at `SAMPLE_RATE` within ±1, a `Score`, or an audio or MIDI file."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, participant: int) -> Iterable[Trial]:
        """Return one session's trials in order, each as a `Trial`.

        Draw everything random from `rng`, so that the seed reproduces the session. `participant` is the participant's
        number, for counterbalancing.
        """

    def describe(self) -> str:
        """Return a description of the stimulation, for the report's methods section. This method is optional."""
        own = self.model_dump(mode="json", exclude=set(Paradigm.model_fields))
        settings = ", ".join(f"{key} = {value}" for key, value in own.items())
        origin = f"The stimuli and their order came from {self.paradigm}"
        return f"{origin}, with {settings}." if own else f"{origin}."

    def plan(self, rng: np.random.Generator) -> Plan:
        """Call the module's methods, and check what they give."""
        self.methods()  # a mistake in it would otherwise show only once the participant is waiting
        with self._blamed("stimuli"):
            stimuli = checked_stimuli(self.stimuli(), module_of(type(self)).path.parent)
        with self._blamed("draw"):
            trials = planned_trials(self.draw(rng, self._participant), stimuli)
        if self._longest:
            ends = accumulate(trial.interval for trial in trials)
            fitting = [end for end in ends if end <= self._longest]
            trials = trials[: max(1, len(fitting))]
        return self._plan_of(trials, stimuli)

    def shortened(self, duration: float) -> Self:
        """Keep the first trials."""
        copy = self.model_copy(update={"break_duration": 0.0})
        copy._longest = duration
        return copy

    def for_participant(self, number: int) -> Self:
        """Keep the number for `draw`."""
        copy = self.model_copy()
        copy._participant = number
        return copy

    def methods(self) -> str:
        """Add what stimsys knows to the module's own words."""
        with self._blamed("describe"):
            if not isinstance(text := self.describe(), str):
                raise InputError("describe() must return text.")
        if self._longest:
            text += f" Only the first {self._longest:g} s were played."
        return text + self._asked()

    def record(self) -> dict[str, Any]:
        """Add the module's text, for people to read."""
        return super().record() | {"module": module_of(type(self)).source}

    @classmethod
    def model_validate(cls, *arguments: Any, **options: Any) -> Self:
        """Check settings, which runs any validators of the module."""
        with module_of(cls).blamed():
            return super().model_validate(*arguments, **options)

    def _blamed(self, method: str) -> AbstractContextManager[None]:
        return module_of(type(self)).blamed(_line_of(type(self), method))

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process cannot import the class by name, so the module goes along."""
        return _blank, (module_of(type(self)),), self.__getstate__()


_MODULES: dict[str, UserModule] = {}


def module_of(kind: type[Paradigm]) -> UserModule:
    """Give the file from which `paradigm_in` took a class."""
    if kind.__module__ not in _MODULES:
        raise InputError(f'{kind.__name__} is used through a protocol. Name its file there: paradigm = "FILE.py".')
    return _MODULES[kind.__module__]


def paradigm_in(module: UserModule) -> type[Paradigm]:
    """Run a module, and give the one paradigm that it defines."""
    loaded = module.run()
    _MODULES[loaded.__name__] = module
    classes = (each for each in vars(loaded).values() if isinstance(each, type) and each.__module__ == loaded.__name__)
    match list(dict.fromkeys(each for each in classes if issubclass(each, Paradigm))):
        case []:
            raise module.fault(
                None, "It has no subclass of stimsys.paradigm.Paradigm. See docs/how-to/design/new-paradigm.md."
            )
        case [_, second, *_]:
            raise module.fault(_line_of(second), f"{second.__name__} is a second Paradigm. Keep one in each module.")
        case [kind]:
            for name, mistake in _mistakes(kind):
                raise module.fault(_line_of(kind, name), mistake)
    return kind


def _blank(module: UserModule) -> Paradigm:
    return object.__new__(paradigm_in(module))


def _mistakes(kind: type[Paradigm]) -> Iterable[tuple[str, str]]:
    """Go through what is wrong with a class, each with the name of the attribute at fault."""
    own = {name: field for name, field in kind.model_fields.items() if name not in Paradigm.model_fields}
    for name in (*own, *vars(kind)):
        is_free = name.startswith(("__", "_abc_", "model_")) or (name in (*_METHODS, *_CONSTANTS) and name not in own)
        if not is_free and (hasattr(Paradigm, name) or name in _CONSTANTS):
            way_out = "Set it without a type." if name in _CONSTANTS else "Choose another name."
            yield name, f'stimsys uses the name "{name}" itself. {way_out}'
    for name in sorted(kind.__abstractmethods__):
        yield name, f"{kind.__name__} has no method {name}(). Add it, as in docs/how-to/design/new-paradigm.md."
    for name, field in own.items():
        if _holds_a_table(field.annotation):
            yield name, f"The setting {name} is a table. Use numbers, text, true or false, or lists of those."
    recipes = list(builtin_files("recipe"))
    if kind.recipe not in recipes:
        yield "recipe", f'There is no built-in recipe "{kind.recipe}". {suggestion(str(kind.recipe), recipes)}'
    try:
        json.dumps({**kind.recipe_overrides}, allow_nan=False)
    except (TypeError, ValueError):
        yield "recipe_overrides", 'recipe_overrides must hold plain values by dotted key, as {"epoch.tmax": 0.5} does.'


def _holds_a_table(annotation: Any) -> bool:
    outer = get_origin(annotation) or annotation
    is_table = isinstance(outer, type) and issubclass(outer, Mapping | BaseModel)
    return is_table or any(map(_holds_a_table, get_args(annotation)))


def _line_of(kind: type[Paradigm], attribute: str = "") -> int:
    """Find where a class defines an attribute, or else where it begins."""
    lines = module_of(kind).source.split("\n")
    first = next((n for n, line in enumerate(lines, 1) if re.match(rf"\s*class {kind.__name__}\b", line)), 0)
    defines = re.compile(rf"\s+(def {attribute}\(|{attribute} *[:=])")
    if attribute:
        for number, line in enumerate(lines[first:], start=first + 1):
            if defines.match(line):
                return number
    return first
