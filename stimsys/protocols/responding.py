"""What a participant is asked to do while the sounds play: the table ``[response]`` of a protocol."""

from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from stimsys.base.settings import Settings

Seconds = Annotated[float, Field(ge=0, le=600)]


class Responding(Settings):
    """Timed presses. Each key stands for an answer, and a trial's column `correct` holds the right one."""

    keys: dict[str, str] = Field(min_length=1)
    """The answer that each key or button stands for, such as { f = "same", j = "different" }."""
    window: tuple[Seconds, Seconds] = (0.1, 1.5)
    """The earliest and the latest time of an answer, in seconds from the onset of the trial's target."""
    wait: bool = False
    """Whether the next trial waits until the participant has answered, or the response window has closed."""

    @field_validator("keys")
    @classmethod
    def _ignore_letter_case(cls, keys: dict[str, str]) -> dict[str, str]:
        lowered = {key.strip().lower(): answer.strip() for key, answer in keys.items()}
        if len(lowered) < len(keys):
            raise ValueError("Two keys differ only in letter case, which a keyboard does not tell apart. Keep one.")
        if not all([*lowered, *lowered.values()]):
            raise ValueError('Every key needs a name and an answer, as in keys = { f = "same", space = "different" }.')
        return lowered

    @model_validator(mode="after")
    def _must_open_before_it_closes(self) -> Self:
        opens, closes = self.window
        if opens >= closes:
            raise ValueError(f"The window closes at {closes:g} s, before it opens at {opens:g} s. Swap the two.")
        return self
