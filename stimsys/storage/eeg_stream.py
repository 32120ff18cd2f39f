"""What a rig says about its EEG stream, over and above what the stream says of itself."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from stimsys.storage.channels import channel_type
from stimsys.storage.streams import Channel, StreamHeader
from stimsys.storage.witnesses import trigger_pulses


@dataclass(frozen=True)
class EegStream:
    """The keys of a rig's ``[eeg]`` table that matter to a reader. The defaults trust the stream."""

    stream: str | None = None
    unit: str | None = None
    trigger_channel: str | None = None
    trigger_mask: int = 0xFFFF

    @classmethod
    def of(cls, table: Mapping[str, Any]) -> Self:
        """Pick those keys out of the table."""
        return cls(**{field.name: table[field.name] for field in fields(cls) if field.name in table})

    def channels(self, header: StreamHeader) -> list[Channel]:
        """Give the stream's channels with the rig's corrections."""
        return [
            replace(channel, type="stim")
            if channel.name == self.trigger_channel
            else replace(channel, unit=self.unit or channel.unit)
            for channel in header.channels
        ]

    def trigger_columns(self, header: StreamHeader) -> list[int]:
        """Find the channels that may carry triggers."""
        if self.trigger_channel:
            return [column for column, channel in enumerate(header.channels) if channel.name == self.trigger_channel]
        return [column for column, channel in enumerate(header.channels) if channel_type(channel) == "stim"]

    def pulses(self, header: StreamHeader, values: np.ndarray) -> pd.DataFrame | None:
        """Find the pulses in (samples, channels) `values`, if there is a trigger channel. Of several, the busiest."""
        found = (trigger_pulses(values[:, column], self.trigger_mask) for column in self.trigger_columns(header))
        return max(found, key=len, default=None)
