"""Short excerpts, counted in by clicks and heard once in each block, as in Leahy et al. (2021)."""

import logging
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from stimsys.base.errors import InputError
from stimsys.base.settings import ExistingFile, Settings, Several
from stimsys.base.wording import counted
from stimsys.music.composition.emotions import manner_of
from stimsys.music.composition.metrical import compose_in_meter, cued_piece, cued_score
from stimsys.music.pieces import Stimulus, open_pieces
from stimsys.music.pulses import find_pulse
from stimsys.protocols.plan import Plan, Trial
from stimsys.protocols.protocol import Protocol, TriggerCode

log = logging.getLogger(__name__)

Tempo = Annotated[float, Field(ge=90, le=240)]  # a MIDI file of ours cannot hold a longer beat

_COMPOSED_METERS = (3, 4)


class Codes(Settings):
    """The trigger codes."""

    first_excerpt: TriggerCode = 1
    """The code of the first listed excerpt, sent at its first click. The other excerpts get the next codes."""


class ExcerptProtocol(Protocol):
    """Short excerpts that are counted in by clicks. Every block has each excerpt once, in a new order."""

    recipe: ClassVar[str] = "trf"
    counted_setting: ClassVar[str] = "blocks"
    participants: ClassVar[int] = 9

    paradigm: Literal["excerpts"] = "excerpts"
    files: Several[ExistingFile] = ()
    """The paths of your excerpts, as WAV, FLAC, MP3, OGG, M4A or MIDI files. With no files, excerpts are composed."""
    beats: Several[ExistingFile] = ()
    """The path of a file of beats for each of your excerpts.

    By default, the beats come from `STEM_beats.txt` beside the sound, from a MIDI file's own beats, or else from the
    beat tracker.
    """
    meters: Several[Annotated[int, Field(ge=2, le=12)]] = ()
    """The number of beats in a bar. Give one number for each of your files, or one for all of them.

    Composed excerpts take the numbers in turn. By default, composed excerpts have 3 and 4, and your files keep their
    own meter.
    """
    excerpts: int = Field(12, ge=1, le=200)
    """How many excerpts to compose, if you give no `files`."""
    duration: float = Field(10.5, ge=4, le=120)
    """The length in seconds of each composed excerpt, which is rounded to whole bars."""
    tempo_bpm: tuple[Tempo, Tempo] = (100.0, 200.0)
    """The slowest and the fastest tempo of the composed excerpts, in beats a minute."""
    stimulus_seed: int = Field(0, ge=0)
    """The random seed of the composer, which makes all participants hear the same excerpts."""
    cue_bars: int = Field(2, ge=0, le=8)
    """How many bars of clicks come before each excerpt. The clicks have the excerpt's opening tempo."""
    blocks: int = Field(5, ge=1, le=100)
    """The number of blocks, which is how often each excerpt is heard."""
    baseline: float = Field(1.0, ge=0, le=60)
    """The silence in seconds before the clicks."""
    pause: float = Field(1.0, ge=0, le=60)
    """The silence in seconds after each excerpt."""
    codes: Codes = Codes()

    @model_validator(mode="after")
    def _must_fit_together(self) -> Self:
        if (last := self.codes.first_excerpt + self._count - 1) > 255:
            raise ValueError(f"The last excerpt would take the code {last}, and 255 is the highest. Lower the first.")
        files = len(self.files)
        if len(self.beats) not in (0, files):
            raise ValueError(f"beats has {len(self.beats)} entries for {files} files. Give one for each.")
        if files and len(self.meters) not in (0, 1, files):
            raise ValueError(f"meters has {len(self.meters)} entries for {files} files. Give one for each.")
        if not self.files and set(self.meters) - set(_COMPOSED_METERS):
            raise ValueError("Excerpts are composed with 3 or 4 beats to the bar. Change meters, or give files.")
        return self

    def plan(self, rng: np.random.Generator) -> Plan:
        """Shuffle each block. The excerpts are the same whatever `rng` is."""
        stimuli = self._own() if self.files else self._composed()
        trials: list[Trial] = []
        for block in range(1, self.blocks + 1):
            for index in rng.permutation(len(stimuli)).tolist():
                name, stimulus = list(stimuli.items())[index]
                pulse = stimulus.pulse
                assert pulse
                tempo = round(60 / float(np.median(np.diff(pulse.times))), 1)
                file = {"file": self.files[index].name} if self.files else {}
                trial = Trial(
                    trial=len(trials) + 1,
                    block=block,
                    condition=f"excerpt_{index + 1:02d}",
                    code=self.codes.first_excerpt + index,
                    duration=round(stimulus.duration, 6),
                    stimulus=name,
                    pause=self.pause,
                    target_onset=pulse.start,
                    baseline=self.baseline,
                    details={"meter": pulse.meter, "tempo_bpm": tempo, **file},
                )
                trials.append(trial)
        return self._plan_of(trials, stimuli)

    def shortened(self, duration: float) -> Self:
        """Keep as many excerpts as fit, and at least one, in one block."""
        count = max(1, int(duration / (self.baseline + 1.5 * self.cue_bars + self.duration + self.pause)))
        lists = {key: getattr(self, key)[:count] for key in ("files", "beats", "meters")}
        return self.model_copy(update={"excerpts": count, "blocks": 1, **lists})

    def methods(self) -> str:
        """Describe the excerpts, the cue and the blocks."""
        meters = " and ".join(f"{meter}/4" for meter in dict.fromkeys(self.meters or _COMPOSED_METERS))
        text = f"Participants listened to {counted(self._count, 'excerpt')} "
        if self.files:
            text += f"({', '.join(path.name for path in self.files)})."
        else:
            text += (
                f"of about {self.duration:g} s, composed by rule in {meters} at {min(self.tempo_bpm):g} to "
                f"{max(self.tempo_bpm):g} beats a minute ({self._instrument(0)})."
            )
        if self.cue_bars:
            text += f" Each followed {counted(self.cue_bars, 'bar')} of clicks."
        blocks = f"each of {self.blocks} blocks" if self.blocks > 1 else "one block"
        return f"{text} All were played once in {blocks}, in random order.{self._asked()}"

    @property
    def _count(self) -> int:
        return len(self.files) or self.excerpts

    def _composed(self) -> dict[str, Stimulus]:
        meters = self.meters or _COMPOSED_METERS
        stimuli: dict[str, Stimulus] = {}
        tempos = np.geomspace(*self.tempo_bpm, self.excerpts)
        for index, rng in enumerate(np.random.default_rng(self.stimulus_seed).spawn(self.excerpts)):
            meter = meters[index % len(meters)]
            beat = 0.002 * round(30_000 / tempos[index])  # in seconds, to the nearest 2 ms
            happy = rng.uniform(0.3, 1)
            bars = max(2, round(self.duration / (meter * beat)))
            manner = manner_of({"happy": happy, "sad": 1 - happy})
            melody = compose_in_meter(manner, int(rng.integers(12)), rng, meter=meter, beat=beat, bars=bars)
            stimuli[f"excerpt_{index + 1:02d}"] = cued_score(melody.score, self.cue_bars)
        return stimuli

    def _own(self) -> dict[str, Stimulus]:
        stimuli: dict[str, Stimulus] = {}
        for index, (name, piece) in enumerate(open_pieces(self.files).items()):
            meter = self.meters[index % len(self.meters)] if self.meters else None
            pulse, notes = find_pulse(piece.path, beats=self.beats[index] if self.beats else None, meter=meter)
            if len(pulse.times) < 2:
                raise InputError(f"No beat can be found in {piece.path}. List its beats in a file, under beats.")
            for note in notes:
                log.warning("%s", note)
            stimuli[name] = cued_piece(piece, pulse, self.cue_bars)
        return stimuli
