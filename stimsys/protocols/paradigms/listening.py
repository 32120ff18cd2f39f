"""Listening to whole pieces of music, as in Haumann et al. (2021)."""

from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from stimsys.acoustics.samples import Samples
from stimsys.base.settings import ExistingFile, Settings, Several
from stimsys.base.wording import counted
from stimsys.music.composition.suites import compose_suite
from stimsys.music.pieces import Stimulus, open_pieces, render
from stimsys.protocols.counterbalancing import latin_square
from stimsys.protocols.dialogue import Question, Texts
from stimsys.protocols.events import sync_events
from stimsys.protocols.plan import Plan, Trial
from stimsys.protocols.protocol import Protocol, TriggerCode

_INSTRUCTIONS = (
    "You will hear some pieces of music. Please sit still, keep your eyes open on the cross, and listen.",
    "After each piece you will be asked three questions about it.\n\n"
    "Choose with the mouse or the arrow keys, and confirm with OK or the space bar.",
)
_QUESTIONS = tuple(
    Question(name=name, text=text, low="not at all", high="very much", steps=5)
    for name, text in (
        ("familiarity", "How familiar was this piece?"),
        ("liking", "How much did you like it?"),
        ("pleasure", "How much pleasure did its sound give you?"),
    )
)
_SHORTEST_SUITE = 12.0


class Codes(Settings):
    """The trigger codes."""

    first_piece: TriggerCode = 1
    """The code that is sent when the first listed piece begins.

    The other pieces get the next codes, whatever the order in which they are played.
    """
    sync: int = Field(200, ge=1, le=254)
    """The code of the sync triggers, which are sent while a piece plays. The next code marks the piece's end."""


def require_room_for_triggers(codes: Codes, pieces: int, sync_interval: float) -> None:
    """Refuse sync triggers that crowd each other, and codes that collide."""
    if 0 < sync_interval < 1:
        raise ValueError(f"sync_interval = {sync_interval:g} is under a second. Give at least 1, or 0.")
    taken = range(codes.first_piece, codes.first_piece + pieces)
    if taken[-1] > 255 or {codes.sync, codes.sync + 1} & set(taken):
        raise ValueError(
            f"The pieces would take the codes {taken[0]} to {taken[-1]}, which must be at most 255 and leave out "
            f"the sync codes, {codes.sync} and {codes.sync + 1}. Change codes.first_piece or codes.sync."
        )


def sync_details(codes: Codes, sync_interval: float) -> dict[str, str | float]:
    """Give the columns of plan.tsv that describe the sync triggers, if there are any."""
    if not sync_interval:
        return {}
    return {"sync_interval": sync_interval, "sync_code": codes.sync}


class ListeningTexts(Texts):
    """The screen's texts, with instructions for listening."""

    instructions: str | tuple[str, ...] = _INSTRUCTIONS


class ListeningProtocol(Protocol):
    """Whole pieces of music. Each piece is heard once, in a block of its own, and then rated."""

    recipe: ClassVar[str] = "onsets"
    counted_setting: ClassVar[str] = "pieces"
    files_fix_the_count: ClassVar[bool] = True

    paradigm: Literal["listening"] = "listening"
    files: Several[ExistingFile] = ()
    """The paths of your pieces, as WAV, FLAC, MP3, OGG, M4A or MIDI files. With no files, pieces are composed."""
    longest: float | None = Field(None, ge=1)
    """The time in seconds after which each of your pieces is faded out. By default, pieces are played whole."""
    pieces: int = Field(3, ge=1, le=50)
    """How many pieces to compose, if you give no `files`."""
    duration: float = Field(300.0, ge=_SHORTEST_SUITE, le=3600)
    """The length in seconds of each composed piece."""
    stimulus_seed: int = Field(0, ge=0)
    """The random seed of the composer, which makes all participants hear the same pieces."""
    order: Literal["counterbalanced", "random", "listed"] = "counterbalanced"
    """The order of the pieces.

    `"counterbalanced"` gives each participant a row of a balanced Latin square. `"random"` shuffles the pieces by the
    session's seed. `"listed"` keeps the order in which you list them.
    """
    row: int | None = Field(None, ge=1)
    """The row of the Latin square to use. By default, the number at the end of the participant's ID picks the row."""
    match_loudness: bool = False
    """Whether to bring every piece to the loudness `loudness_lufs`."""
    loudness_lufs: float = Field(-23.0, ge=-60, le=0)
    """The loudness in LUFS (ITU-R BS.1770) to which `match_loudness` brings the pieces."""
    sync_interval: float = Field(10.0, ge=0, le=3600)
    """The time in seconds between sync triggers, which keep the sound and the EEG aligned. 0 sends none."""
    baseline: float = Field(2.0, ge=0, le=60)
    """The silence in seconds before each piece."""
    pause: float = Field(2.0, ge=0.5, le=60)
    """The silence in seconds from the end of a piece to the first question."""
    codes: Codes = Codes()
    questions: tuple[Question, ...] = _QUESTIONS
    texts: ListeningTexts = ListeningTexts()

    @model_validator(mode="after")
    def _must_have_room_for_triggers(self) -> Self:
        require_room_for_triggers(self.codes, self._count, self.sync_interval)
        return self

    def for_participant(self, number: int) -> Self:
        """Choose the row of the Latin square, unless the protocol names one."""
        if self.row:
            return self
        rows = len(latin_square(self._count))
        return self.model_copy(update={"row": (number - 1) % rows + 1})

    def plan(self, rng: np.random.Generator) -> Plan:
        """Put the pieces in order. They are the same whatever `rng` is."""
        stimuli = self._stimuli()
        square = latin_square(self._count)
        row = (self.row - 1) % len(square) if self.row else 0
        orders = {
            "counterbalanced": square[row],
            "random": rng.permutation(self._count).tolist(),
            "listed": list(range(self._count)),
        }
        trials = []
        for number, index in enumerate(orders[self.order], start=1):
            name = list(stimuli)[index]
            duration = round(stimuli[name].duration, 6)
            details = sync_details(self.codes, self.sync_interval)
            if self.files:
                details["file"] = self.files[index].name
            if self.order == "counterbalanced":
                details["row"] = row + 1
            trial = Trial(
                trial=number,
                block=number,
                condition=f"piece_{index + 1}",  # a title could begin with "Bad", which in MNE spoils a trial
                code=self.codes.first_piece + index,
                duration=duration,
                stimulus=name,
                pause=self.pause,
                baseline=self.baseline,
                later_events=sync_events(duration, self.sync_interval, self.codes.sync),
                details=details,
            )
            trials.append(trial)
        return self._plan_of(trials, stimuli)

    def render(self, stimuli: dict[str, Stimulus]) -> dict[str, Samples]:
        """Render the pieces, at one loudness if that is asked for."""
        return render(stimuli, soundfont=self.soundfont, loudness=self.loudness_lufs if self.match_loudness else None)

    def shortened(self, duration: float) -> Self:
        """Keep the start of one piece."""
        length = max(_SHORTEST_SUITE, duration - self.baseline - self.pause)
        return self.model_copy(update={"files": self.files[:1], "longest": length, "pieces": 1, "duration": length})

    def methods(self) -> str:
        """Describe the pieces, their order and the triggers."""
        text = f"Participants listened to {counted(self._count, 'piece')} "
        if self.files:
            text += f"({', '.join(path.name for path in self.files)})"
            text += f", for at most {self.longest:g} s each." if self.longest else "."
        else:
            text += (
                f"of {self.duration:g} s, composed by rule, in which sparse and dense passages alternated, first as a "
                f"solo and then over a bass ({self._instrument(0)})."
            )
        orders = {
            "counterbalanced": "counterbalanced by a balanced Latin square",
            "random": "random",
            "listed": "fixed",
        }
        if self._count > 1:
            text += f" Their order was {orders[self.order]}."
        if self.match_loudness:
            text += " They were matched in loudness (ITU-R BS.1770)."
        if self.sync_interval:
            text += f" A trigger every {self.sync_interval:g} s tied the sound to the recording."
        return text + self._asked("piece")

    @property
    def _count(self) -> int:
        return len(self.files) or self.pieces

    def _stimuli(self) -> dict[str, Stimulus]:
        if not self.files:
            generators = np.random.default_rng(self.stimulus_seed).spawn(self.pieces)
            return {f"piece_{n}": compose_suite(self.duration, each) for n, each in enumerate(generators, start=1)}
        return {**open_pieces(self.files, self.longest)}
