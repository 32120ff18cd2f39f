"""Reading Standard MIDI Files: their notes, their messages and their tempo."""

import logging
from collections import Counter, defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path

import mido
import numpy as np

from stimsys.base.errors import InputError
from stimsys.music.score import Note, Score

log = logging.getLogger(__name__)

_ENDINGS = (".mid", ".midi", ".smf", ".kar")
_DEFAULT_TEMPO = 500_000  # microseconds a beat, until a file sets another
_DRUMS = 9


@dataclass(frozen=True)
class _Press:
    """A note as a track has it, from one tick to another."""

    channel: int
    first: int
    last: int
    pitch: int
    velocity: int


def is_midi(path: Path) -> bool:
    """Whether a file is named as MIDI."""
    return path.suffix.lower() in _ENDINGS


def open_midi(path: Path) -> mido.MidiFile:
    """Open anybody's MIDI file."""
    try:
        file = mido.MidiFile(path, clip=True)
    except Exception as error:  # mido meets a damaged file with errors of many kinds
        cause = str(error) or "it ends too early"
        raise InputError(f"{path} cannot be read as MIDI ({cause}). Export it again as a Standard MIDI File.") from None
    if file.ticks_per_beat <= 0 or file.type == 2:
        raise InputError(f"{path} is timed in frames or holds several pieces. Export it as MIDI type 0 or 1, in beats.")
    return file


def read_midi(path: Path) -> Score:
    """Read the notes of anybody's MIDI file."""
    file = open_midi(path)
    if any(message.type == "note_on" and message.channel == _DRUMS for track in file.tracks for message in track):
        log.warning("%s has drums (channel 10), which are left out.", path)
    return from_midi(file)


def from_midi(file: mido.MidiFile) -> Score:
    """Collect a file's notes, following its tempo changes. Each track is a line, or several if it mixes channels."""
    seconds = tempo_map(file)
    presses = [_presses(track) for track in file.tracks]
    lines_by_name: Counter[str] = Counter()
    for track, found in zip(file.tracks, presses, strict=True):
        lines_by_name[track.name] += len({press.channel for press in found})

    notes = []
    for number, (track, found) in enumerate(zip(file.tracks, presses, strict=True), start=1):
        for press in found:
            line = track.name if lines_by_name[track.name] == 1 else f"track {number}, channel {press.channel + 1}"
            start = seconds(press.first)
            notes.append(Note(start, seconds(press.last) - start, press.pitch, press.velocity, line))
    messages = [message for track in file.tracks for message in track]
    programs = [message.program for message in messages if message.type == "program_change"]
    return Score(tuple(sorted(notes)), programs[0] if programs else 0)


def midi_length(path: Path) -> float:
    """Give the seconds for which a file plays. A file with no notes is refused."""
    file = open_midi(path)
    if not any(each.type == "note_on" and each.velocity for track in file.tracks for each in track):
        raise InputError(f"{path} holds no notes. Check that it is the right file.")
    return float(file.length)


def timed_messages(file: mido.MidiFile) -> list[tuple[float, mido.Message]]:
    """List what a synthesizer must be sent, each message with its time from the start."""
    messages = list(file)
    times = accumulate(message.time for message in messages)
    return [(time, message) for time, message in zip(times, messages, strict=True) if not message.is_meta]


def with_ticks(track: mido.MidiTrack) -> list[tuple[int, mido.Message]]:
    """List a track's messages, each with its tick from the start."""
    return list(zip(accumulate(message.time for message in track), track, strict=True))


def tempo_map(file: mido.MidiFile) -> Callable[[float], float]:
    """Make the function from a file's ticks to seconds."""
    changes = {0: _DEFAULT_TEMPO}
    for track in file.tracks:
        for tick, message in with_ticks(track):
            if message.type == "set_tempo":
                changes[tick] = message.tempo
    ticks = sorted(changes)
    per_tick = np.array([changes[tick] for tick in ticks]) / 1e6 / file.ticks_per_beat
    starts = np.concatenate([[0], np.cumsum(np.diff(ticks) * per_tick[:-1])])

    def seconds(tick: float) -> float:
        stretch = np.searchsorted(ticks, tick, "right") - 1
        return float(starts[stretch] + (tick - ticks[stretch]) * per_tick[stretch])

    return seconds


def _presses(track: mido.MidiTrack) -> list[_Press]:
    """Pair a track's presses with their releases, leaving out drums. The track's end releases all keys."""
    messages = with_ticks(track)
    down: dict[tuple[int, int], deque[tuple[int, int]]] = defaultdict(deque)
    found = []
    for tick, message in messages:
        if message.type == "note_on" and message.velocity:
            down[message.channel, message.note].append((tick, message.velocity))
        elif message.type in ("note_on", "note_off") and down[message.channel, message.note]:
            first, velocity = down[message.channel, message.note].popleft()
            found.append(_Press(message.channel, first, tick, message.note, velocity))
    for (channel, pitch), held in down.items():
        found += [_Press(channel, first, messages[-1][0], pitch, velocity) for first, velocity in held]
    return [press for press in found if press.last > press.first and press.channel != _DRUMS]
