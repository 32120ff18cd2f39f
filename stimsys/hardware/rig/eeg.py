"""The ``[eeg]`` table of a rig: the amplifier's streams, and what they do not say of themselves."""

from typing import Literal

from pydantic import Field

from stimsys.base.settings import Several
from stimsys.storage.reading import ChannelSettings


class Eeg(ChannelSettings):
    """The LSL streams to record, and what their channels are."""

    stream: str = Field(min_length=1)
    """The name of the amplifier's stream."""
    type: str | None = None
    """The stream's type, if several streams share the name."""
    trigger_stream: str | Literal[False] | None = None
    """The stream in which the amplifier's program sends the triggers that it receives. By default it is looked for."""
    host: str | None = None
    """The computer that the stream comes from, if several streams share the name."""
    other_streams: Several[str] = ()
    """Further streams to record into the same file."""
    channels: int | None = Field(None, ge=1)
    """The number of channels to expect, so that a wrong amplifier setting is noticed."""
    sfreq: float | None = Field(None, gt=0)
    """The nominal rate to expect."""
    trigger_mask: int = Field(255, ge=1, le=0xFFFF)
    """The bits of the trigger channel that carry our codes."""
