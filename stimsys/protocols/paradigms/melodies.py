"""The original and neutral melodies of Wollman et al. (2020)."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from stimsys.base.settings import ExistingFile, Settings, Several
from stimsys.music.composition.emotions import EMOTIONS, manner_of
from stimsys.music.composition.melodies import compose
from stimsys.music.composition.neutral import neutralize, read_two_lines
from stimsys.music.composition.variety import most_varied
from stimsys.music.score import PITCH_CLASSES, Score, pitch_class
from stimsys.protocols.dialogue import Question, Texts
from stimsys.protocols.plan import Plan, Trial
from stimsys.protocols.protocol import DistinctCodes, Keys, Protocol, TriggerCode

ORIGINAL, NEUTRAL = "original", "neutral"

_INSTRUCTIONS = (
    "You will hear short piano excerpts. Please sit still and look at the cross while you listen.",
    "After each, rate the emotion that the music expresses, not the one that you feel.\n\n"
    "Use the whole of each scale. Choose with the mouse or the arrow keys, and confirm with OK or the space bar.",
)
_QUESTIONS = (
    Question(name="arousal", text="How emotional was this music?", low="not emotional", high="highly emotional"),
    Question(name="valence", text="What kind of emotion did it express?", low="negative", high="positive"),
)


class Mixture(Settings):
    """A mixture of emotions. Only the ratios between the weights matter."""

    happy: float = Field(0, ge=0)
    """The weight of happiness."""
    sad: float = Field(0, ge=0)
    """The weight of sadness."""
    fearful: float = Field(0, ge=0)
    """The weight of fear."""
    angry: float = Field(0, ge=0)
    """The weight of anger."""

    @model_validator(mode="after")
    def _must_hold_something(self) -> Self:
        if not any(self.model_dump().values()):
            raise ValueError(f"This mixture is empty. Give a weight above 0 to one of {', '.join(EMOTIONS)}.")
        return self

    @property
    def shares(self) -> dict[str, float]:
        """The weights as fractions of their sum."""
        weights = self.model_dump()
        return {name: weight / sum(weights.values()) for name, weight in weights.items()}

    def __str__(self) -> str:
        return ", ".join(f"{100 * share:.0f}% {name}" for name, share in self.shares.items() if share)


class Codes(DistinctCodes):
    """The trigger code of each condition. It is sent at the excerpt's first note."""

    original: TriggerCode = 1
    """The trigger code of an original melody."""
    neutral: TriggerCode = 2
    """The trigger code of a neutral melody."""


class MelodyTexts(Texts):
    """The screen's texts, with instructions for rating."""

    instructions: str | tuple[str, ...] = _INSTRUCTIONS


@dataclass(frozen=True)
class _Pair:
    original: Score
    neutral: Score
    details: dict[str, str | float]


class MelodyProtocol(Protocol):
    """Expressive piano excerpts and their neutral twins on one pitch class. Each is heard once and rated."""

    recipe: ClassVar[str] = "entrainment"
    counted_setting: ClassVar[str] = "excerpts"
    files_fix_the_count: ClassVar[bool] = True
    participants: ClassVar[int] = 20  # with eight, the cluster test can miss the planted effect

    paradigm: Literal["melodies"] = "melodies"
    excerpts: int = Field(21, ge=1, le=200)
    """How many original excerpts to compose. Each also gets a neutral twin.

    The excerpts take the mixtures and the keys in turn, so that all combinations occur.
    """
    duration: float = Field(8.0, ge=2, le=120)
    """The length in seconds of each composed excerpt."""
    keys: Keys = ("B", "C", "F")
    """The tonics of the composed excerpts. The mixture of emotions decides between major and minor."""
    mixtures: tuple[Mixture, ...] = tuple(Mixture(happy=sixths, sad=6 - sixths) for sixths in range(7))
    """The mixtures of emotions that the excerpts express. By default, seven steps from sad to happy."""
    speed: float = Field(1.0, ge=0.25, le=8)
    """A factor on the tempo of every emotion. At 1, no line has over 1.3 notes a second, as in the paper."""
    pool: int = Field(12, ge=1, le=30)
    """How many candidates are composed for each excerpt.

    The candidate that is least like the other excerpts in contour and rhythm is kept.
    """
    stimulus_seed: int = Field(0, ge=0)
    """The random seed of the composer, which makes all participants hear the same excerpts.

    A session's own seed sets only their order.
    """
    files: Several[ExistingFile] = ()
    """The paths of your own MIDI files, which replace the composed originals."""
    blocks: int = Field(3, ge=1)
    """The number of blocks. A break follows each block except the last."""
    baseline: float = Field(2.0, ge=0, le=60)
    """The silence in seconds before each excerpt."""
    pause: float = Field(1.0, ge=0, le=60)
    """The time in seconds from the release of the last note to the first question."""
    program: int = Field(0, ge=0, le=127)
    """The instrument, as a General MIDI program counted from 0. Program 0 is the acoustic grand piano."""
    codes: Codes = Codes()
    questions: tuple[Question, ...] = _QUESTIONS
    texts: MelodyTexts = MelodyTexts()

    @field_validator("mixtures")
    @classmethod
    def _must_have_a_mixture(cls, mixtures: tuple[Mixture, ...]) -> tuple[Mixture, ...]:
        if not mixtures:
            raise ValueError("The list is empty. Give at least one mixture, such as { happy = 2, sad = 1 }.")
        return mixtures

    @model_validator(mode="after")
    def _must_fill_the_blocks(self) -> Self:
        pairs = len(self.files) or self.excerpts
        trials = 2 * pairs
        if "blocks" in self.model_fields_set and self.blocks > trials:
            raise ValueError(f"{trials} trials cannot fill {self.blocks} blocks. Lower blocks, or add excerpts.")
        return self

    def plan(self, rng: np.random.Generator) -> Plan:
        """Shuffle the stimulus set, which is the same whatever `rng` is."""
        pairs = self._own_pairs() if self.files else self._composed_pairs()
        items = [(number, condition) for number in range(1, len(pairs) + 1) for condition in (ORIGINAL, NEUTRAL)]
        trials: list[Trial] = []
        stimuli: dict[str, Score] = {}
        blocks = np.array_split(rng.permutation(len(items)), min(self.blocks, len(items)))
        for block, indices in enumerate(blocks, start=1):
            for number, condition in (items[index] for index in indices):
                pair = pairs[number - 1]
                stimulus = f"{condition}_{number:02d}"
                stimuli[stimulus] = replace(getattr(pair, condition), program=self.program)
                trial = Trial(
                    trial=len(trials) + 1,
                    block=block,
                    condition=condition,
                    code=getattr(self.codes, condition),
                    duration=round(pair.original.duration, 6),
                    stimulus=stimulus,
                    pause=self.pause,
                    baseline=self.baseline,
                    details={"pair": number, **pair.details},
                )
                trials.append(trial)
        return self._plan_of(trials, stimuli)

    def shortened(self, duration: float) -> Self:
        """Keep as many pairs as fit, and at least one, in one block."""
        pairs = max(1, int(duration / 2 / (self.baseline + self.duration + self.pause)))
        return self.model_copy(update={"excerpts": pairs, "files": self.files[:pairs], "blocks": 1})

    def methods(self) -> str:
        """Describe the excerpts, their twins and the trial."""
        originals = f"The originals were {len(self.files)} MIDI excerpts."
        if not self.files:
            originals = (
                f"{self.excerpts} excerpts of {self.duration:g} s, each a melody over a bass, were composed by rule in "
                f"the keys of {', '.join(self.keys)}. Their tempo, loudness, register, mode and variability expressed "
                f"{len(self.mixtures)} mixtures of emotions ({'; '.join(map(str, self.mixtures))}), and each was the "
                f"least like the others among {self.pool} candidates."
            )
        tonic = "" if self.files else " (the tonic for a pure emotion)"
        return (
            f"{originals} Each had a neutral twin with the same rhythm and velocities, its melody on its first "
            f"pitch{tonic} and its accompaniment two octaves below ({self._instrument(self.program)}). All were played "
            f"once in random order, each after {self.baseline:g} s of silence.{self._asked()}"
        )

    def _own_pairs(self) -> list[_Pair]:
        scores = [read_two_lines(path) for path in self.files]
        return [
            _Pair(score, neutralize(score), {"file": path.name}) for path, score in zip(self.files, scores, strict=True)
        ]

    def _composed_pairs(self) -> list[_Pair]:
        rng = np.random.default_rng(self.stimulus_seed)
        cycle = math.lcm(len(self.mixtures), len(self.keys))
        mixtures = [self.mixtures[number % len(self.mixtures)] for number in range(self.excerpts)]
        # Once mixtures and keys have both come round, the keys move on by one, so that all combinations occur.
        keys = [pitch_class(self.keys[(number + number // cycle) % len(self.keys)]) for number in range(self.excerpts)]
        pools = []
        for mixture, key in zip(mixtures, keys, strict=True):
            manner = manner_of(mixture.shares)
            pools.append(
                [compose(manner, key, rng, duration=self.duration, speed=self.speed) for _ in range(self.pool)]
            )
        pairs = []
        choices = most_varied([[melody.score for melody in pool] for pool in pools])
        for mixture, pool, choice in zip(mixtures, pools, choices, strict=True):
            melody = pool[choice]
            shares = mixture.shares
            twin = neutralize(melody.score, tonic=melody.key if max(shares.values()) == 1 else None)
            details = {"key": PITCH_CLASSES[melody.key], "mode": melody.mode, "mixture": str(mixture)}
            pairs.append(_Pair(melody.score, twin, {**details, **shares}))
        return pairs
