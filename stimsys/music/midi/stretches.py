"""Rendering a long MIDI file stretch by stretch, with a renderer that only takes whole files.

Each stretch is made a file of its own, which begins early enough for held notes and the reverberation to be there.
Whether it did shows where it overlaps the stretch before.
"""

import io
import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Self

import mido
import numpy as np
from mido.midifiles.meta import encode_variable_int

from stimsys.acoustics.sound import SAMPLE_RATE
from stimsys.music.midi.file import with_ticks

STRETCH = 180 * SAMPLE_RATE

_RUN_IN = 10 * SAMPLE_RATE  # this and the stretch are whole cycles of the renderer's chorus, which take 2.5 s
_OVERLAP = 2 * SAMPLE_RATE
_ROUNDING = 2  # steps of 16 bits
_BLOCK = 64  # the renderer obeys messages only between blocks of so many samples
_TICKS_PER_BEAT = SAMPLE_RATE // _BLOCK  # at the default tempo, two ticks are a block
_END_OF_TRACK = b"\xff\x2f\x00"


def rendered_stretches(content: bytes, length: int, render: Callable[[bytes], np.ndarray]) -> Iterator[np.ndarray]:
    """Give the first `length` samples of what `render` would make of a file: int16 of shape (samples, 2)."""
    if length <= STRETCH:
        yield render(content)[:length]
        return
    messages = _Messages.of(mido.MidiFile(file=io.BytesIO(content)), length)
    done = 0
    run_in = _RUN_IN
    overlap = np.zeros((0, 2), int)
    while done < length:
        first = max(0, done - run_in)
        stop = min(length, done + max(STRETCH, run_in))
        samples = render(messages.as_file(first, stop))[: stop - first]
        seam = done - first
        if first and np.abs(samples[seam - len(overlap) : seam] - overlap).max() > _ROUNDING:
            run_in *= 4
        else:
            overlap = samples[-_OVERLAP:].astype(int)
            yield samples[seam:]
            done = stop
            run_in = _RUN_IN
        del samples  # or two stretches would be in memory at once


@dataclass(frozen=True)
class _Messages:
    """A file's channel messages, in the order in which the renderer obeys them."""

    messages: list[mido.Message]
    blocks: list[int]
    """The block before which each is obeyed."""

    @classmethod
    def of(cls, file: mido.MidiFile, length: int) -> Self:
        """Add up the time as the renderer does. Many notes fall on the edge of a block, where rounding decides."""
        ordered = sorted((each for track in file.tracks for each in with_ticks(track)), key=lambda each: each[0])
        messages, times = [], []
        last_tick, time, beats_per_minute = 0, 0.0, 120.0
        for tick, message in ordered:
            is_for_a_channel = not message.is_meta and hasattr(message, "channel")
            if is_for_a_channel or message.type in ("set_tempo", "end_of_track"):
                time += 60 / (file.ticks_per_beat * beats_per_minute) * (tick - last_tick)
                last_tick = tick
            if message.type == "set_tempo":
                beats_per_minute = 60e6 / message.tempo
            if is_for_a_channel:
                messages.append(message)
                times.append(time)
        starts = np.full(length // _BLOCK + 2, _BLOCK / SAMPLE_RATE)
        starts[0] = 0
        return cls(messages, np.searchsorted(np.cumsum(starts, out=starts), times).tolist())

    def as_file(self, first: int, stop: int) -> bytes:
        """Encode the music between two samples. At its start come all earlier settings, and the keys that are down."""
        settings, timed = [], []
        down = {}
        for block, message in zip(self.blocks, self.messages, strict=True):
            if block * _BLOCK >= stop:
                break
            if block * _BLOCK >= first:
                timed.append((max(0, 2 * (block - first // _BLOCK) - 1), message))
            elif message.type == "note_on" and message.velocity:
                down[message.channel, message.note] = message
            elif message.type in ("note_on", "note_off"):
                down.pop((message.channel, message.note), None)
            else:
                settings.append(message)

        track = bytearray()
        last_tick = 0
        for tick, message in [*((0, each) for each in (*settings, *down.values())), *timed]:
            track.extend([*encode_variable_int(tick - last_tick), *message.bytes()])
            last_tick = tick
        end = 2 * ((stop - first) // _BLOCK + 2)
        track.extend([*encode_variable_int(end - last_tick), *_END_OF_TRACK])
        return struct.pack(">4sIHHH4sI", b"MThd", 6, 0, 1, _TICKS_PER_BEAT, b"MTrk", len(track)) + track
