"""The settings of an analysis of notes against phrases. But for the test, the defaults are Feng et al.'s (2022)."""

from typing import Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from stimsys.base.settings import ExistingFile, PathPattern, Settings, Several
from stimsys.base.typed.values import Preset
from stimsys.pipeline.map_times import MapTimes
from stimsys.pipeline.music.recipe import MusicRecipe, Piece
from stimsys.pipeline.recipe import ClusterStatistics
from stimsys.preprocessing.settings import BadChannels, Filter, Notch, Off, Positive, Span

NOTES, PHRASES, REFERENCE = KINDS = ("notes", "phrases", "reference")


def comparison_name(first: str, second: str) -> str:
    """Name the test of the `second` kind of window against the `first`."""
    return f"{second} against {first}"


COMPARISONS = {comparison_name(*kinds): kinds for kinds in ((REFERENCE, NOTES), (REFERENCE, PHRASES), (NOTES, PHRASES))}


class PhrasedPiece(Piece):
    """One piece of music, with its phrase boundaries."""

    phrases: ExistingFile | None = None
    """The path of a file of phrase boundaries.

    The boundaries are times in the sound file or, if you give a `score`, marks on that score. By default,
    `STEM_phrases.txt` beside the sound is used.
    """
    score: ExistingFile | None = None
    """The path of the piece's MIDI score, which is aligned with the sound.

    If you give no `phrases`, the score's markers are the boundaries.
    """
    until: Positive | None = None
    """How many seconds of the piece are analysed. By default, all that comes before a session's attention task."""


class Events(Settings):
    """The events around which windows are cut: notes, phrase boundaries and reference moments."""

    pieces: Several[str] = ()
    """The names of the pieces to analyse.

    By default, those that have phrase boundaries. If no piece has any, all pieces are analysed.
    """
    threshold: Positive = 1.0
    """The onset detector's threshold. Raise it for fewer and clearer onsets."""
    strongest: float = Field(0.5, gt=0, le=1)
    """The share of each piece's onsets that count as notes, from 0 to 1. The strongest onsets are taken."""
    references_per_minute: float = Field(30.0, gt=0, le=600)
    """How many reference windows are placed in each minute of music. The paper has 44 in 90 s."""


class PhrasesFilter(Filter):
    """A zero-phase FIR filter."""

    low: Positive | Off = 1.0
    high: Positive | Off = 250.0
    """The low-pass cutoff in hertz, or `false` for none.

    The cutoff is not applied if the sampling rate is twice this frequency or less.
    """
    notch: Notch = "auto"

    def at_rate(self, sfreq: float) -> Self:
        """Leave out an upper edge that the amplifier has already filtered below."""
        if 2 * self.high >= sfreq:
            return self.model_copy(update={"high": False})
        return self


class PhrasesBadChannels(BadChannels):
    """Bad channels. By default they are left out, since contacts differ too much to be interpolated."""

    interpolate: bool = False
    outlying: Positive | Off = 2.5


class Windows(Span):
    """The window, or epoch, around each event."""

    tmax: float = 0.6
    baseline: tuple[float, float] | Off = False
    sfreq: int = Field(256, ge=16, le=4096)
    """The sampling rate in hertz to which each window is resampled.

    The signal is first low-pass filtered at 0.4 times this rate.
    """


class Discharges(Settings):
    """Interictal epileptic discharges. A window is rejected if any channel has a discharge in it."""

    detect: Literal["auto"] | bool = "auto"
    """Whether to detect discharges. `"auto"` does so only in intracranial data."""
    threshold: float = Field(5.5, ge=2)
    """The detector's threshold, in standard deviations of a channel's match with the spike template."""
    labels: Several[str] = ()
    """The labels of the recording's own events that mark discharges."""
    marks: PathPattern | None = None
    """The path of a file of your own marks: Audacity labels, or times in seconds from the recording's start.

    In the path, `{subject}` stands for the participant.
    """
    margin: float = Field(0.1, ge=0, le=5)
    """The time in seconds that a discharge covers on each side of its mark."""


class RankStatistics(ClusterStatistics):
    """The tests within each session and region."""

    method: Literal["shifts", "published"] = "shifts"
    """How the null distribution is made.

    `"shifts"` moves all events together against the signal, `permutations` times. `"published"` shuffles the windows,
    and can mistake an ongoing rhythm for a response.
    """
    resample: Off | int = False
    """How many windows of each kind are drawn with replacement, or `false` to test the real windows.

    A number also selects the published method. The paper's 200 gives far too many false positives.
    """
    min_windows: int = Field(5, ge=3)
    """The fewest windows with which a kind of event is tested.

    A session is left out if fewer than two kinds have that many.
    """

    @property
    def is_published(self) -> bool:
        """Whether windows are shuffled. Resampled ones have no place in the signal, and so cannot be shifted."""
        return self.method == "published" or bool(self.resample)

    @model_validator(mode="after")
    def _must_draw_enough(self) -> Self:
        if self.resample is not False and not self.min_windows <= self.resample <= 10_000:
            raise ValueError(f"resample must be from {self.min_windows} to 10,000, or false.")
        return self


class PhraseFigures(Settings):
    """What the report's figures show."""

    map_times: MapTimes = Field(Preset((-0.15, 0.0, 0.2, 0.45)), min_length=1, max_length=6)
    """The times in seconds at which the contacts are drawn on the brain."""


class PhrasesRecipe(MusicRecipe[PhrasedPiece]):
    """Responses to notes and to phrase boundaries, region by region within each session."""

    after_participants: ClassVar[dict[str, Any]] = {"figures": True}

    analysis: Literal["phrases"] = "phrases"
    title: str = "Notes against phrases"
    reference: Literal["recorded", "average", "bipolar"] | Several[str] = "average"  # type: ignore[assignment]
    """The reference: `"average"`, `"recorded"`, `"bipolar"` or a list of channels.

    `"bipolar"` refers each contact to the next one on its shaft, within a region.
    """
    sensors: Literal["auto", "eeg", "ieeg"] = "auto"
    """The channels to analyse.

    `"auto"` takes the intracranial contacts if there are any, and otherwise the scalp EEG. `"ieeg"` also treats
    channels as contacts if the file calls them EEG.
    """
    groups: dict[str, Several[str]] = Field(default_factory=dict)
    """Groups that are averaged and tested beside the single regions. By default, the groups are the lobes.

    Give each group a name and a list of regions or channels, in which `*` stands for any text.
    """
    events: Events = Events()
    filter: PhrasesFilter = PhrasesFilter()
    bad_channels: PhrasesBadChannels = PhrasesBadChannels()
    epoch: Windows = Windows()
    discharges: Discharges = Discharges()
    statistics: RankStatistics = RankStatistics()
    figures: PhraseFigures = PhraseFigures()
