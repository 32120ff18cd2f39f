"""Exposure to pieces and to noise, each ending in an attention task, as in Feng et al. (2022)."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from stimsys.acoustics.samples import Samples
from stimsys.base.settings import ExistingFile, Several
from stimsys.music.composition.phrased import compose_phrased
from stimsys.music.label_files import phrases_beside
from stimsys.music.pieces import Music, Stimulus, Waveform, open_pieces, render
from stimsys.music.waveforms import BOOSTED_HZ, boosted, violet_noise
from stimsys.protocols.dialogue import Texts
from stimsys.protocols.events import digit_events, sync_events
from stimsys.protocols.paradigms.listening import Codes, require_room_for_triggers, sync_details
from stimsys.protocols.plan import Plan, Trial
from stimsys.protocols.protocol import Protocol
from stimsys.protocols.task import Task

NOISE = "violet_noise"

_SHORTEST = 12.0
_INSTRUCTIONS = (
    "You will hear pieces of music and a noise, with silence between them. Please keep still and listen.",
    "Near the end of each, digits appear. Press the space bar as fast as you can for every digit but {withhold}.",
)


class ExposureTexts(Texts):
    """The screen's texts, with instructions for the task."""

    instructions: str | tuple[str, ...] = _INSTRUCTIONS


class ExposureProtocol(Protocol):
    """A silent baseline, and then pieces and noise in random order. Each ends with an attention task."""

    recipe: ClassVar[str] = "phrases"
    counted_setting: ClassVar[str] = "pieces"
    files_fix_the_count: ClassVar[bool] = True
    participants: ClassVar[int] = 12
    rig: ClassVar[str] = "simulated-depth"

    paradigm: Literal["exposure"] = "exposure"
    files: Several[ExistingFile] = ()
    """The paths of your pieces, as WAV, FLAC, MP3, OGG, M4A or MIDI files. With no files, pieces are composed."""
    pieces: int = Field(7, ge=1, le=50)
    """How many pieces to compose, if you give no `files`."""
    duration: float = Field(120.0, ge=_SHORTEST, le=3600)
    """The longest time in seconds for which a piece is played."""
    stimulus_seed: int = Field(0, ge=0)
    """The random seed of the composed pieces and the noise, which makes all participants hear the same."""
    boosted: Several[Annotated[int, Field(ge=1)]] = (1,)
    """The pieces that are played a second time with their 40 Hz content raised. Count the pieces from 1."""
    boost_db: float = Field(12.0, gt=0, le=40)
    """By how many decibels the 40 Hz content of the `boosted` pieces is raised. The paper gives no figure."""
    boost_harmonics: int = Field(3, ge=1, le=20)
    """How many multiples of 40 Hz are raised. With 3, they are 40, 80 and 120 Hz."""
    noise_duration: float = Field(90.0, ge=0, le=3600)
    """The length in seconds of the violet noise. 0 plays no noise."""
    loudness_lufs: float = Field(-23.0, ge=-60, le=0)
    """The loudness in LUFS (ITU-R BS.1770) to which every sound is brought."""
    baseline: float = Field(120.0, ge=0, le=3600)
    """The silence in seconds before the first piece."""
    pause: float = Field(60.0, ge=0.5, le=3600)
    """The silence in seconds after each piece."""
    sync_interval: float = Field(10.0, ge=0, le=3600)
    """The time in seconds between sync triggers, which keep the sound and the EEG aligned. 0 sends none."""
    task: Task = Task()
    codes: Codes = Codes()
    texts: ExposureTexts = ExposureTexts()

    @model_validator(mode="after")
    def _must_fit_together(self) -> Self:
        if max(self.boosted, default=0) > self._count or len(set(self.boosted)) < len(self.boosted):
            raise ValueError(f"boosted must list pieces from 1 to {self._count}, each once. For none, give [].")
        if 0 < self.noise_duration < 1:
            raise ValueError("noise_duration is under a second. Give at least 1, or 0.")
        require_room_for_triggers(self.codes, self._count + len(self.boosted) + 1, self.sync_interval)
        return self

    def plan(self, rng: np.random.Generator) -> Plan:
        """Shuffle the pieces, and draw the task's digits."""
        stimuli, conditions = self._stimuli()
        trials: list[Trial] = []
        for index in rng.permutation(len(stimuli)).tolist():
            name, stimulus = list(stimuli.items())[index]
            duration = round(stimulus.duration, 6)
            events = sync_events(duration, self.sync_interval, self.codes.sync)
            details = sync_details(self.codes, self.sync_interval)
            start, digits = self.task.draw(rng, stimulus.duration)
            if self.task.duration:
                events += digit_events(digits, start, self.task.interval)
                details |= {"task_start": start, "task_digits": digits}
            trial = Trial(
                trial=len(trials) + 1,
                block=1,
                condition=conditions[index],
                code=self.codes.first_piece + index,
                duration=duration,
                stimulus=name,
                pause=self.pause,
                baseline=0.0 if trials else self.baseline,
                later_events=events,
                details=details,
            )
            trials.append(trial)
        return replace(self._plan_of(trials, stimuli), task=self.task if self.task.duration else None)

    def render(self, stimuli: dict[str, Stimulus]) -> dict[str, Samples]:
        """Render everything at one loudness, so that neither the noise nor a boost stands out by its level."""
        return render(stimuli, soundfont=self.soundfont, loudness=self.loudness_lufs)

    def shortened(self, duration: float) -> Self:
        """Keep the start of one piece, with a little of the task."""
        length = max(_SHORTEST, duration - 4)
        task = self.task.model_copy(update={"duration": min(self.task.duration, length / 3)})
        one = {"files": self.files[:1], "pieces": 1, "boosted": (), "noise_duration": 0.0}
        return self.model_copy(update=one | {"duration": length, "baseline": 2.0, "pause": 2.0, "task": task})

    def methods(self) -> str:
        """Describe the sounds, the task and the silences."""
        music = f"({', '.join(path.name for path in self.files)})"
        if not self.files:
            music = f"composed by rule from phrases of about 10 s ({self._instrument(0)})"
        bands = ", ".join(f"{BOOSTED_HZ * (number + 1):g}" for number in range(self.boost_harmonics))
        sentences = [
            f"After a baseline of {self.baseline:g} s, participants heard up to {self.duration:g} s of each of "
            f"{self._count} piece(s) {music}."
        ]
        if self.boosted:
            sentences.append(
                f"They heard {len(self.boosted)} of them also with {self.boost_db:g} dB more at {bands} Hz."
            )
        if self.noise_duration:
            sentences.append(f"They also heard {self.noise_duration:g} s of violet noise.")
        sentences.append(
            f"The sounds were matched in loudness and came in random order, each followed by {self.pause:g} s of "
            "silence."
        )
        if self.task.duration:
            sentences.append(
                f"In the last {self.task.duration:g} s of each, a digit appeared every {self.task.interval:g} s, and "
                f"participants pressed for all but {self.task.withhold} (SART)."
            )
        return " ".join(sentences) + self._asked()

    @property
    def _count(self) -> int:
        return len(self.files) or self.pieces

    def _stimuli(self) -> tuple[dict[str, Stimulus], list[str]]:
        """Give the stimuli by name, and the condition of each."""
        music = self._music()
        stimuli: dict[str, Stimulus] = dict(music)
        conditions = [f"piece_{number + 1}" for number in range(len(music))]

        def add(name: str, condition: str, waveform: Waveform) -> None:
            while name.casefold() in map(str.casefold, stimuli):
                name += "_"
            stimuli[name] = waveform
            conditions.append(condition)

        for number in self.boosted:
            name, source = list(music.items())[number - 1]
            make = partial(_with_boost, source, self.soundfont, self.boost_db, self.boost_harmonics)
            add(f"{name}_40hz", f"piece_{number}_40hz", Waveform(source.duration, make, source))
        if self.noise_duration:
            make_noise = partial(violet_noise, self.noise_duration, self.stimulus_seed)
            add(NOISE, NOISE, Waveform(self.noise_duration, make_noise))
        return stimuli, conditions

    def _music(self) -> dict[str, Music]:
        if not self.files:
            generators = np.random.default_rng(self.stimulus_seed).spawn(self.pieces)
            return {f"piece_{n}": compose_phrased(self.duration, each) for n, each in enumerate(generators, start=1)}
        pieces = open_pieces(self.files, self.duration).items()
        return {name: replace(each, phrases=phrases_beside(each.path, each.duration)) for name, each in pieces}


def _with_boost(source: Music, soundfont: Path | None, gain_db: float, harmonics: int) -> Samples:
    return boosted(render({"": source}, soundfont=soundfont)[""], gain_db, harmonics)
