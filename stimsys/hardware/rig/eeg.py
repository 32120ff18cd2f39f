"""The ``[eeg]`` table of a rig: the amplifier's streams, and what they do not say of themselves."""

from typing import Literal

from pydantic import Field

from stimsys.base.settings import Several
from stimsys.storage.reading import ChannelSettings


class Eeg(ChannelSettings):
    """The LSL streams to record, and what their channels are."""

    stream: str = Field(min_length=1)
    """The name of the amplifier's LSL stream, as `stimsys devices` lists it."""
    type: str | None = None
    """The type of the stream, if several streams share its name. By default the one of type "EEG" is taken."""
    trigger_stream: str | Literal[False] | None = None
    """The marker stream in which the amplifier's program sends the triggers that it receives, or false if there is
    none. By default stimsys looks for it."""
    host: str | None = None
    """The name of the computer that sends the stream, if several streams share the stream's name."""
    other_streams: Several[str] = ()
    """The names of further LSL streams to record into the same file. Every stream with such a name is recorded,
    whatever its type. The session pauses if one of them is lost."""
    channels: int | None = Field(None, ge=1)
    """The number of channels to expect. The check fails if the stream has another number."""
    sfreq: float | None = Field(None, gt=0)
    """The sampling rate to expect, in hertz. The check fails if the stream declares another rate."""
    trigger_mask: int = Field(255, ge=1, le=0xFFFF)
    """The bits of the amplifier's trigger input that carry the trigger codes. 255 means the lowest eight."""
