"""The amplifiers that ``simulation.like`` can name, and what each can be set to.

docs/how-to/run/mock-amplifier.md has the sources.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

_SHORTEST_CHUNK = 0.002


@dataclass(frozen=True)
class MockedDevice:
    """An amplifier with its vendor's LSL program."""

    channels: int
    channel_counts: Sequence[int]
    rates: Sequence[int]
    """The first is the usual one."""
    delay: float
    """The least time that a chunk takes from the amplifier to the program."""
    jitter: float
    """The mean and SD of the time that it takes beyond that."""
    chunk_samples: int | None = None
    """For a program that waits for so many samples."""
    poll: float = 0.02
    """How often any other program takes what has come."""
    fixed_chunk: bool = False
    most_channels: Mapping[int, int] = field(default_factory=dict)
    """By rate, where that limits them."""
    options: tuple[str, ...] = ()
    has_trigger_input: bool = True
    has_spare_inputs: bool = False
    """For EOG and a microphone."""

    def rates_for(self, channels: int) -> list[int]:
        """List the rates at which so many channels can be sampled."""
        return [rate for rate in self.rates if channels <= self.most_channels.get(rate, channels)]

    def chunk_at(self, sfreq: float) -> float:
        """Give the usual length of a chunk, in seconds."""
        if self.chunk_samples is None:
            return self.poll
        return max(_SHORTEST_CHUNK, self.chunk_samples / sfreq)


DEVICES = {
    "actichamp": MockedDevice(
        channels=32,
        channel_counts=range(1, 161),
        rates=(500, 100, 200, 250, 1000, 2000, 2500, 5000, 10_000, 25_000, 50_000),
        delay=0.008,
        jitter=0.0005,
        chunk_samples=10,
        options=("counter", "trigger-channel", "no-markers"),
        has_spare_inputs=True,
    ),
    "brainamp": MockedDevice(
        channels=32,
        channel_counts=range(1, 257),
        rates=(500, 100, 200, 250, 1000, 2500, 5000),
        delay=0.015,
        jitter=0.0005,
        chunk_samples=50,
        options=("trigger-channel", "no-markers"),
        has_spare_inputs=True,
    ),
    "rda": MockedDevice(
        channels=32,
        channel_counts=range(1, 257),
        rates=(500, 100, 200, 250, 1000, 2000, 2500, 5000),
        delay=0.045,
        jitter=0.002,
        poll=0.02,
        has_spare_inputs=True,
    ),
    "biosemi": MockedDevice(
        channels=32,
        channel_counts=(32, 64, 128, 256),
        rates=(2048, 4096, 8192, 16_384),
        most_channels={4096: 128, 8192: 64, 16_384: 32},
        delay=0.014,
        jitter=0.0005,
        poll=0.013,
        has_spare_inputs=True,
    ),
    "gtec": MockedDevice(
        channels=16,
        channel_counts=range(1, 257),
        rates=(512, 256, 600, 1200, 2400, 4800, 9600, 19_200, 38_400),
        delay=0.012,
        jitter=0.0005,
        chunk_samples=16,
        has_spare_inputs=True,
    ),
    "eego": MockedDevice(
        channels=32,
        channel_counts=(32, 64),
        rates=(500, 512, 1000, 1024, 2000, 2048),
        delay=0.02,
        jitter=0.001,
        poll=0.016,
        options=("volts",),
    ),
    "egi": MockedDevice(
        channels=32,
        channel_counts=(32, 64, 128, 256),
        rates=(1000, 250, 500, 2000, 4000, 8000),
        delay=0.012,
        jitter=0.0005,
        poll=0.008,
    ),
    "muse": MockedDevice(
        channels=4,
        channel_counts=(4,),
        rates=(256,),
        delay=0.05,
        jitter=0.005,
        chunk_samples=12,
        fixed_chunk=True,
        options=("lsltime", "eeg-only"),
        has_trigger_input=False,
    ),
    "openbci": MockedDevice(
        channels=8,
        channel_counts=(8, 16),
        rates=(250, 125),
        most_channels={250: 8},
        delay=0.03,
        jitter=0.004,
        poll=0.04,
        has_trigger_input=False,
    ),
    "unicorn": MockedDevice(
        channels=8,
        channel_counts=(8,),
        rates=(250,),
        delay=0.025,
        jitter=0.003,
        chunk_samples=1,
        fixed_chunk=True,
        options=("split",),
        has_trigger_input=False,
    ),
}
