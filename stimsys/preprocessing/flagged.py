"""Trials that were flagged while they were recorded or read: counting them, and keeping those that may be kept."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Self

from stimsys.preprocessing.settings import Preprocessing
from stimsys.storage.events.marks import Mark, marks_of
from stimsys.storage.recording import Recording
from stimsys.storage.study.rows import UNDERRUN

KEEP_THEM = "If the sound was in fact unbroken, keep them: --set keep_flagged=true"

_BAD = "BAD_"


@dataclass(frozen=True)
class Flags:
    """How many of one participant's trials carry each flag."""

    counts: dict[str, int]
    """By reason."""
    kept: tuple[str, ...] = ()
    """The reasons for which no trial was left out."""
    total: int = 0
    noun: str = "trials"
    """What is counted: ``trials``, or ``passages`` where sync triggers divide long trials."""

    @classmethod
    def of(cls, recording: Recording) -> Self:
        """Count the flags that stand at an event. A bad stretch that merely touches an epoch is no flag."""
        if recording.cut:
            return cls({})
        trials = recording.events if recording.trials is None else recording.trials
        at_sample = Counter(trials["sample"])
        counts: Counter[str] = Counter()
        marks = [*marks_of(recording.raw), *recording.lifted_flags]
        flags = dict.fromkeys((mark.sample, _reason(mark)) for mark in marks)  # each once, in order
        for sample, reason in flags:
            if reason and sample in at_sample:
                counts[reason] += at_sample[sample]
        kept = tuple(dict.fromkeys(_reason(mark) for mark in recording.lifted_flags))
        noun = "passages" if "position" in trials else "trials"
        return cls(dict(counts), kept, len(trials), noun)


def keep_flagged(recording: Recording, recipe: Preprocessing) -> Recording:
    """Lift the flags of audio underruns in place, if the recipe says so. The recording that is returned remembers them.

    A sound driver can be wrong. Every other flag means that EEG is missing, or that a trial's time or code is in doubt.
    """
    marks = marks_of(recording.raw)
    lifted = [index for index, mark in enumerate(marks) if _reason(mark) == UNDERRUN]
    if not (recipe.keep_flagged and lifted):
        return recording
    recording.raw.annotations.delete(lifted)
    left_out = f"are left out ({UNDERRUN})"
    kept = f"are flagged ({UNDERRUN}) but kept"
    warnings = tuple(warning.replace(left_out, kept) for warning in recording.warnings)
    return replace(recording, warnings=warnings, lifted_flags=tuple(marks[index] for index in lifted))


def _reason(mark: Mark) -> str:
    return mark.label[len(_BAD) :] if mark.label.upper().startswith(_BAD) else ""
