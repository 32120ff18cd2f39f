"""The Sustained Attention to Response Task (Robertson et al., 1997), for the last part of a trial."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from stimsys.base.settings import Settings

WITHHOLD = "{withhold}"

_DIGITS = np.arange(1, 10)


class Task(Settings):
    """The attention task. Digits appear one after another, and the participant presses for every digit but one."""

    duration: float = Field(30.0, ge=0, le=600)
    """How many seconds at the end of each piece the task takes.

    0 leaves out the task, and every page of instructions that contains `{withhold}`.
    """
    interval: float = Field(1.15, ge=0.3, le=10)
    """The time in seconds from one digit to the next. A press counts until the next digit appears."""
    shown: float = Field(0.25, ge=0.05)
    """The time in seconds for which a digit is shown, before a mask covers it."""
    withhold: int = Field(3, ge=1, le=9)
    """The digit for which the participant must not press."""
    reminder: str = "Press for every digit but {withhold}."
    """The line of text under the digits. Here and in the instructions, `{withhold}` stands for that digit."""

    @model_validator(mode="after")
    def _must_leave_time_for_the_mask(self) -> Self:
        if self.shown >= self.interval:
            raise ValueError(f"shown = {self.shown:g} must be shorter than interval = {self.interval:g}.")
        return self

    def worded(self, text: str) -> str:
        """Fill the digit into a text."""
        return text.replace(WITHHOLD, str(self.withhold))

    def draw(self, rng: np.random.Generator, within: float) -> tuple[float, str]:
        """Say when the task starts in a piece that lasts `within`, and list its digits. Each nine hold 1 to 9 once."""
        duration = min(self.duration, within)
        count = int(duration / self.interval + 1e-6)
        digits: list[int] = []
        while len(digits) <= count:
            digits += rng.permutation(_DIGITS).tolist()
        return round(within - duration, 6), " ".join(map(str, digits[:count]))
