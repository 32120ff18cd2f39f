"""What every protocol has, whatever its paradigm."""

import secrets
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from stimsys.acoustics.samples import Samples
from stimsys.base.errors import InputError
from stimsys.base.settings import ExistingFile, Overrides, Settings, SettingsFile, Several
from stimsys.music.pieces import Stimulus, render
from stimsys.music.score import PITCH_CLASSES, pitch_class
from stimsys.protocols.dialogue import Question, Texts
from stimsys.protocols.plan import Plan, Trial


def _spell_keys(keys: tuple[str, ...]) -> tuple[str, ...]:
    spelt = tuple(PITCH_CLASSES[pitch_class(key)] for key in keys)
    if twice := [key for key in spelt if spelt.count(key) > 1]:
        raise ValueError(f"The key of {twice[0]} is listed twice. List each key once.")
    return spelt


Keys = Annotated[Several[str], Field(min_length=1), AfterValidator(_spell_keys)]
TriggerCode = Annotated[int, Field(ge=1, le=255)]


class DistinctCodes(Settings):
    """A paradigm subclasses this with a `TriggerCode` for each of its conditions."""

    @model_validator(mode="after")
    def _must_differ(self) -> Self:
        owners: dict[int, str] = {}
        for condition, code in self:
            if owners.setdefault(code, condition) != condition:
                raise ValueError(f"{owners[code]} and {condition} are both {code}. Give each condition its own code.")
        return self


class Protocol(SettingsFile):
    """A paradigm subclasses this with its own settings, and turns them into a plan."""

    recipe: ClassVar[str]
    """The built-in recipe that analyses this paradigm."""
    recipe_overrides: ClassVar[Overrides] = {}
    """What the paradigm changes in that recipe."""
    counted_setting: ClassVar[str] = "trials"
    """The setting that says how many trials there are, which a power analysis varies."""
    files_fix_the_count: ClassVar[bool] = False
    """Whether that setting is ignored once the protocol is given `files`."""
    participants: ClassVar[int] = 8
    """How many participants the demo simulates, unless simulation/demos.py gives another number."""
    rig: ClassVar[str] = "simulated"
    """The rig on which the demo simulates them."""

    paradigm: str
    """The kind of study: "table", another built-in paradigm, or the path of your own Python module."""
    break_duration: float = Field(10.0, ge=0, le=3600)
    """The shortest break between two blocks, in seconds."""
    soundfont: ExistingFile | None = None
    """An .sf2 file with the instruments' sounds, by its full path or from the protocol's folder. By default
    TimGM6mb."""
    questions: tuple[Question, ...] = ()
    """Rating scales that follow each trial or each block. Write one `[[questions]]` table for each."""
    texts: Texts = Texts()
    """The instructions, and the other texts on the participant's screen."""

    @model_validator(mode="after")
    def _must_name_questions_apart(self) -> Self:
        names = [question.name for question in self.questions]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f'Two questions are named "{twice[0]}". Give each its own name.')
        return self

    @abstractmethod
    def plan(self, rng: np.random.Generator) -> Plan:
        """Draw one session's trials. All that is random must come from `rng`."""

    @abstractmethod
    def shortened(self, duration: float) -> Self:
        """Make a taste of this protocol that plays for about `duration`."""

    @abstractmethod
    def methods(self) -> str:
        """Describe the stimulation as a paper's methods section would."""

    def for_participant(self, number: int) -> Self:
        """Settle what is counterbalanced, before a participant's plan is drawn."""
        return self

    def render(self, stimuli: dict[str, Stimulus]) -> dict[str, Samples]:
        """Make the sound of a plan's stimuli."""
        return render(stimuli, soundfont=self.soundfont)

    def record(self) -> dict[str, Any]:
        """Give what a session keeps of its protocol, which is all that an analysis or a resumption needs."""
        recipe = {"name": self.recipe, "overrides": dict(self.recipe_overrides)}
        return {"protocol": self.model_dump(mode="json"), "methods": self.methods(), "recipe": recipe}

    def _plan_of(self, trials: Sequence[Trial], stimuli: Mapping[str, Stimulus]) -> Plan:
        return Plan(tuple(trials), dict(stimuli), self.break_duration, self.questions, self.texts)

    def _instrument(self, program: int) -> str:
        name = "piano" if program == 0 else f"General MIDI program {program}, counted from 0"
        return f"{name}; SoundFont {self.soundfont.stem if self.soundfont else 'TimGM6mb'}"

    def _asked(self, noun: str | None = None) -> str:
        text = ""
        for question in self.questions:
            text += f" After each {noun or question.after}, {question.name} was rated on {question.steps} steps"
            if question.low and question.high:
                text += f' from "{question.low}" to "{question.high}"'
            text += "."
        return text


class ProtocolFromFiles(Protocol):
    """A protocol whose trials come from the user's files, which the study keeps.

    This is no part of `Protocol`, because every name there is one that a user's paradigm cannot give to a setting.
    """

    @abstractmethod
    def source_files(self) -> dict[str, Path]:
        """List the files, the table first, each under the relative path (with ``/``) that its copy should have."""


def source_files(protocol: Protocol) -> dict[str, Path]:
    """List the files of any protocol that are to be copied into its study."""
    if isinstance(protocol, ProtocolFromFiles):
        return protocol.source_files()
    return {}


def choose_seed(seed: int | None) -> int:
    """Return `seed`, or a fresh one that is short enough to type again."""
    if seed is not None and seed < 0:
        raise InputError(f"The seed cannot be negative, and {seed} is. Give a whole number from 0 up.")
    return secrets.randbelow(10**9) if seed is None else seed
