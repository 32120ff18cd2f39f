"""What a protocol says to the participant, and what it asks."""

from typing import Literal

from pydantic import Field

from stimsys.base.settings import Settings


class Question(Settings):
    """A rating scale."""

    name: str = Field(pattern=r"^[\w-]{1,40}$")
    """The name under which the answers are saved in responses.tsv."""
    text: str = Field(min_length=1)
    """The question as the participant reads it."""
    low: str = ""
    """The label at the low end of the scale."""
    high: str = ""
    """The label at the high end of the scale."""
    steps: int = Field(20, ge=2, le=30)
    """The number of steps on the scale. Answers run from 1 to this number."""
    after: Literal["trial", "block"] = "trial"
    """Whether to ask after every trial or after every block. Answers after a block are saved, but no recipe tests
    them."""


class Texts(Settings):
    """Everything else that the screen shows."""

    instructions: str | tuple[str, ...] = "Please sit still, look at the cross and listen."
    """The instructions: one page, or a list of pages. They are shown at the start, and when a session is resumed."""
    proceed: str = "Press the space bar or click to go on."
    """Shown under each page, and in a break once `break_duration` is over."""
    rest: str = "Time for a short break."
    """Shown during a break."""
    wait: str = "One moment, please."
    """Shown while the session is paused, by the experimenter or by a fault."""
    confirm: str = "OK"
    """The label of the button that submits a rating."""
    goodbye: str = "That was all. Thank you!"
    """Shown at the end of the session."""
    right: str = "Right."
    """Shown after a correct answer in a practice trial."""
    wrong: str = "Wrong."
    """Shown after a wrong answer in a practice trial."""
    too_slow: str = "Too slow."
    """Shown after a practice trial that was not answered in time."""
    after_practice: str = "That was the practice. Now the real trials begin."
    """The page between the practice trials and the real trials."""

    @property
    def pages(self) -> tuple[str, ...]:
        """The instructions, page by page."""
        pages = (self.instructions,) if isinstance(self.instructions, str) else self.instructions
        return tuple(page for page in pages if page.strip())
