"""The cadence oddball of Magrini and Barcaro (2014)."""

from collections.abc import Iterator
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from stimsys.base.wording import counted
from stimsys.music.composition.cadences import chord_sequence
from stimsys.music.score import PITCH_CLASSES, Score, pitch_class
from stimsys.protocols.oddball import OddballDesign
from stimsys.protocols.plan import Plan, Trial
from stimsys.protocols.protocol import DistinctCodes, Keys, Protocol, TriggerCode

_STANDARD = ("IV", "V", "I")
_DEVIANTS = {"published": ("V", "I", "cluster"), "matched": ("IV", "V", "cluster")}


class Codes(DistinctCodes):
    """The trigger code of each condition, which is sent at the first chord."""

    standard: TriggerCode = 1
    """The trigger code of a standard trial."""
    deviant: TriggerCode = 2
    """The trigger code of a deviant trial."""


class CadenceProtocol(Protocol):
    """Three chords a trial. A standard resolves to the tonic, and a deviant ends on a cluster."""

    recipe: ClassVar[str] = "cadence"

    paradigm: Literal["cadence"] = "cadence"
    """Selects the cadence oddball."""
    trials: int = Field(500, ge=1, le=100_000)
    """The number of trials in the whole session."""
    blocks: int = Field(5, ge=1)
    """The number of blocks. Trials and deviants are shared among them as evenly as possible."""
    deviant_probability: float = Field(0.2, ge=0, le=1)
    """The proportion of deviants. It is met exactly, to the nearest trial."""
    leading_standards: int = Field(0, ge=0)
    """The number of standards at the start of each block."""
    min_standards_between: int = Field(0, ge=0)
    """The fewest standards between two deviants. Later blocks start with as many, so the rule holds across breaks."""
    context: Literal["published", "matched"] = "published"
    """The chords of a deviant. "published" is V-I-cluster. "matched" is IV-V-cluster, which differs from the standard
    only in the third chord."""
    cluster_start: int = Field(1, ge=-24, le=24)
    """The cluster's lowest note, in semitones above the tonic. The paper does not give it."""
    chord_duration: float = Field(0.35, ge=0.02, le=10)
    """The length of each chord, in seconds."""
    pause: float = Field(0.95, ge=0, le=60)
    """The silence from the release of the third chord to the next trial, in seconds."""
    pause_jitter: float = Field(0.0, ge=0)
    """Each pause is drawn uniformly from `pause` plus or minus this many seconds."""
    keys: Keys = PITCH_CLASSES
    """The major keys, such as ["C", "F#", "Bb"]. They come in random order, and equally often in each condition."""
    program: int = Field(0, ge=0, le=127)
    """The instrument, as a General MIDI program counted from 0. Program 0 is the acoustic grand piano."""
    velocity: int = Field(90, ge=1, le=127)
    """The MIDI velocity of every note."""
    codes: Codes = Codes()
    """The trigger code of each condition. It is sent at the first chord."""

    @model_validator(mode="after")
    def _must_be_possible(self) -> Self:
        if self.pause_jitter > self.pause:
            raise ValueError(
                f"pause_jitter = {self.pause_jitter} would make a pause of {self.pause} s negative. "
                "Lower pause_jitter, or raise pause."
            )
        self._design()
        return self

    def plan(self, rng: np.random.Generator) -> Plan:
        """Draw the order of conditions, then each trial's key and pause."""
        keys = {"standard": self._deal_keys(rng), "deviant": self._deal_keys(rng)}
        trials: list[Trial] = []
        stimuli: dict[str, Score] = {}
        for block, order in enumerate(self._design().draw(rng), start=1):
            for is_deviant in order:
                condition = "deviant" if is_deviant else "standard"
                chords = _DEVIANTS[self.context] if is_deviant else _STANDARD
                key = next(keys[condition])
                stimulus = f"{condition}_{key}"
                if stimulus not in stimuli:
                    stimuli[stimulus] = self._score(chords, key)
                trial = Trial(
                    trial=len(trials) + 1,
                    block=block,
                    condition=condition,
                    code=getattr(self.codes, condition),
                    duration=3 * self.chord_duration,
                    stimulus=stimulus,
                    pause=round(self.pause + self.pause_jitter * rng.uniform(-1, 1), 6),
                    target_onset=2 * self.chord_duration,
                    details={"key": key, "chords": "-".join(chords)},
                )
                trials.append(trial)
        return self._plan_of(trials, stimuli)

    def shortened(self, duration: float) -> Self:
        """Keep the stimuli and their timing, in one block with at least one deviant."""
        trials = max(2, round(duration / (3 * self.chord_duration + self.pause)))
        probability = max(self.deviant_probability, 1 / trials)
        order = {"deviant_probability": probability, "leading_standards": 0, "min_standards_between": 0}
        return self.model_copy(update={"trials": trials, "blocks": 1, **order})

    def methods(self) -> str:
        """Describe the sequences, their timing and their order."""
        keys = "all twelve major keys" if len(self.keys) == 12 else f"the major key(s) {', '.join(self.keys)}"
        jitter = f" ± {1000 * self.pause_jitter:g}" if self.pause_jitter else ""
        standard = "-".join(_STANDARD)
        context = "-".join(_DEVIANTS[self.context][:2])
        text = (
            f"A session had {self.trials} three-chord sequences in {counted(self.blocks, 'block')}, "
            f"{self._design().deviants} of them deviants, in random order. Standards were {standard} cadences, and "
            f"deviants were {context} followed by a cluster of four adjacent semitones, in {keys}. Each chord lasted "
            f"{1000 * self.chord_duration:g} ms, and each sequence was followed by a pause of "
            f"{1000 * self.pause:g}{jitter} ms ({self._instrument(self.program)}; MIDI velocity {self.velocity})."
        )
        if self.leading_standards:
            text += f" Each block began with {self.leading_standards} or more standards."
        if self.min_standards_between:
            text += f" Between two deviants lay {self.min_standards_between} or more standards."
        return text + self._asked()

    def _design(self) -> OddballDesign:
        return OddballDesign(
            self.trials, self.blocks, self.deviant_probability, self.leading_standards, self.min_standards_between
        )

    def _deal_keys(self, rng: np.random.Generator) -> Iterator[str]:
        while True:
            yield from (self.keys[index] for index in rng.permutation(len(self.keys)))

    def _score(self, chords: tuple[str, ...], key: str) -> Score:
        return chord_sequence(
            chords,
            key=pitch_class(key),
            chord_duration=self.chord_duration,
            velocity=self.velocity,
            program=self.program,
            cluster_start=self.cluster_start,
        )
