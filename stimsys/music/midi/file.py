"""Opening Standard MIDI Files as people's programs write them.

mido's own parser drops the time of a meta event that it does not know, and refuses a whole file for one odd key
signature. So the events are told apart here, and mido holds those that bear on notes, bars, keys and marks.
"""

import io
import struct
from collections.abc import Iterator
from functools import lru_cache
from itertools import accumulate
from pathlib import Path

import mido
import numpy as np

from stimsys.base.errors import InputError
from stimsys.base.limits import LARGEST_MIDI, require_size

DEFAULT_TEMPO = 500_000  # microseconds a beat, until a file sets another
# From seven flats to seven sharps.
MAJOR_KEYS = ("Cb", "Gb", "Db", "Ab", "Eb", "Bb", "F", "C", "G", "D", "A", "E", "B", "F#", "C#")
MINOR_KEYS = ("Abm", "Ebm", "Bbm", "Fm", "Cm", "Gm", "Dm", "Am", "Em", "Bm", "F#m", "C#m", "G#m", "D#m", "A#m")

_HEADER = struct.Struct(">4sIHHH")
_CHUNK_HEADER = 8
_MAC_BINARY = 128
_META, _SYSEX = 0xFF, (0xF0, 0xF7)
_TRACK_NAME, _MARKER, _END_OF_TRACK, _TEMPO, _TIME_SIGNATURE, _KEY_SIGNATURE = 0x03, 0x06, 0x2F, 0x51, 0x58, 0x59
_LAST_EVENT = bytes([_META, _END_OF_TRACK, 0])
_SYSTEM_DATA = {0xF1: 1, 0xF2: 2, 0xF3: 1}
_DROP_FRAME = 29
_FINE_TICKS = 24_000
_EXPORT = "Export it again as a Standard MIDI File."


class MidiFile(mido.MidiFile):
    """A file of type 1, timed in beats. Its text is still Latin-1, one character for each byte."""

    flaw = ""
    """A sentence that says what is missing, or nothing if the file is whole."""
    notes: tuple[str, ...] = ()
    """Other warnings."""


class _Unreadable(Exception):
    """A track ends within an event, or has bytes that are no event."""


def open_midi(path: Path) -> MidiFile:
    """Open anybody's MIDI file."""
    if not path.is_file():
        raise InputError(f"There is no MIDI file {path}. Check the path.")
    require_size(path, LARGEST_MIDI)
    content = _unwrapped(path, path.read_bytes())
    _, _, kind, declared_tracks, division = _HEADER.unpack_from(content)
    ticks_per_second = _ticks_per_second(division)
    if not division or ticks_per_second == 0:
        raise InputError(f"{path} cannot be read as MIDI: its header gives no length for a tick. {_EXPORT}")

    notes: list[str] = []
    tracks = []
    broken = []
    for number, (chunk, is_cut) in enumerate(_track_chunks(content, notes), start=1):
        track = mido.MidiTrack()
        try:
            for message in _messages(chunk, notes):
                track.append(message)
        except _Unreadable:
            is_cut = True
        if is_cut:
            broken.append(number)
        tracks.append(track)
    if not tracks:
        raise InputError(f"{path} cannot be read as MIDI: it ends before its first track. Copy it again.")
    if kind == 2 and len(tracks) > 1:
        raise InputError(
            f"{path} is MIDI of type 2, whose {len(tracks)} tracks are separate pieces. Export one as type 0 or 1."
        )

    file = MidiFile(type=1, ticks_per_beat=division, tracks=tracks)
    if ticks_per_second:
        _count_in_beats(file, ticks_per_second)
    if broken:
        file.flaw = f"{path} is cut off or damaged in track {broken[0]} of {max(declared_tracks, len(tracks))}."
    elif len(tracks) < declared_tracks:
        notes.append(f"declares {declared_tracks} tracks and holds {len(tracks)}. Check that no part is missing.")
    file.notes = tuple(f"{path} {note}" for note in dict.fromkeys(notes))
    return file


def with_ticks(track: mido.MidiTrack) -> list[tuple[int, mido.Message]]:
    """List a track's messages, each with its tick from the start."""
    return list(zip(accumulate(message.time for message in track), track, strict=True))


def tempo_changes(file: mido.MidiFile) -> tuple[np.ndarray, np.ndarray]:
    """Give the ticks at which the tempo is set, from 0, and the seconds per beat from each on."""
    changes = {0: DEFAULT_TEMPO}
    for track in file.tracks:
        for tick, message in with_ticks(track):
            if message.type == "set_tempo":
                changes[tick] = message.tempo
    ticks = sorted(changes)
    return np.array(ticks), np.array([changes[tick] for tick in ticks]) / 1e6


def _unwrapped(path: Path, content: bytes) -> bytes:
    """Take off a RIFF wrapper, or the header with which old Macs sent files."""
    start = content.find(b"MThd")
    if content.startswith(b"RIFF") and content[8:12] == b"RMID" and start > 0:
        size = int.from_bytes(content[start - 4 : start], "little")
        content = content[start : start + size] if size > _HEADER.size else content[start:]
    elif start in (0, _MAC_BINARY):
        content = content[start:]
    else:
        cause = "it has no MIDI header" if content else "it is empty"
        raise InputError(f"{path} cannot be read as MIDI: {cause}. Check that its name has the right ending. {_EXPORT}")
    if len(content) < _HEADER.size:
        raise InputError(f"{path} cannot be read as MIDI: it ends within its header. Copy it again.")
    return content


def _ticks_per_second(division: int) -> float | None:
    """Give the rate of the ticks of a file that is timed in SMPTE frames, or None if it is timed in beats."""
    if division < 0x8000:
        return None
    frames = 256 - (division >> 8)
    return (30_000 / 1001 if frames == _DROP_FRAME else frames) * (division & 0xFF)


def _count_in_beats(file: MidiFile, ticks_per_second: float) -> None:
    """Turn ticks that count time into ticks that count beats. No event moves, and the tempo still gives the bars."""
    changes, beat_lengths = tempo_changes(file)
    per_tick = _FINE_TICKS / ticks_per_second / beat_lengths
    starts = np.concatenate([[0], np.cumsum(np.rint(np.diff(changes) * per_tick[:-1]))])
    for track in file.tracks:
        ticks = np.cumsum([message.time for message in track])
        stretch = np.searchsorted(changes, ticks, "right") - 1
        in_beats = np.rint(starts[stretch] + (ticks - changes[stretch]) * per_tick[stretch])
        for message, step in zip(track, np.diff(in_beats, prepend=0), strict=True):
            message.time = int(step)
    file.ticks_per_beat = _FINE_TICKS


def _track_chunks(content: bytes, notes: list[str]) -> Iterator[tuple[bytes, bool]]:
    """Give each track's bytes, and whether it is cut short. A length that leads to no next chunk is not trusted."""
    position = content.find(b"MTrk", _HEADER.size)
    while 0 <= position <= len(content) - _CHUNK_HEADER:
        start = position + _CHUNK_HEADER
        declared_end = start + int.from_bytes(content[position + 4 : start])
        end = declared_end
        is_followed = end == len(content) or content[end : end + 4] == b"MTrk"
        is_closed = end <= len(content) and content.endswith(_LAST_EVENT, start, end)
        if not is_followed and not is_closed:
            following = content.find(b"MTrk", start)
            end = len(content) if following < 0 else following
            last_event = content.rfind(_LAST_EVENT, start, end)
            is_closed = last_event >= 0
            if is_closed:
                end = last_event + len(_LAST_EVENT)
        yield content[start:end], end < declared_end and not is_closed
        position = content.find(b"MTrk", end)
        if position >= 0 and b"MThd" in content[end:position]:
            notes.append("has another MIDI file joined to its end, which is left out.")
            return


def _messages(chunk: bytes, notes: list[str]) -> Iterator[mido.Message]:
    """Read a track. An event that is left out hands its time on to the next."""
    stream = io.BytesIO(chunk)
    running_status = 0
    ticks = 0
    while stream.tell() < len(chunk):
        ticks += _number(stream)
        (status,) = _take(stream, 1)
        if status < 0x80:
            if not running_status:
                raise _Unreadable
            status = running_status
            stream.seek(-1, io.SEEK_CUR)

        message = None
        if status == _META:
            (kind,) = _take(stream, 1)
            if kind == _END_OF_TRACK and not chunk.endswith(_LAST_EVENT, stream.tell()):
                break  # what follows is padding
            message = _meta_message(kind, _take(stream, _number(stream)), notes)
        elif status in _SYSEX:
            _take(stream, _number(stream))
        elif status > 0xF0:
            _take(stream, _SYSTEM_DATA.get(status, 0))
        else:
            running_status = status
            values = _take(stream, 1 if 0xC0 <= status < 0xE0 else 2)
            message = _channel_message(status, values).copy()
        if message is not None:
            message.time = ticks
            ticks = 0
            yield message
    yield mido.MetaMessage("end_of_track", time=ticks)


@lru_cache(4096)  # mido's checks take far longer than a copy
def _channel_message(status: int, values: bytes) -> mido.Message:
    return mido.Message.from_bytes([status, *(min(value, 127) for value in values)])


def _meta_message(kind: int, content: bytes, notes: list[str]) -> mido.MetaMessage | None:
    if kind == _TRACK_NAME:
        return mido.MetaMessage("track_name", name=content.decode("latin-1"))
    if kind == _MARKER:
        return mido.MetaMessage("marker", text=content.decode("latin-1"))
    if kind == _TEMPO:
        tempo = int.from_bytes(content[:3])
        if len(content) >= 3 and tempo:
            return mido.MetaMessage("set_tempo", tempo=tempo)
        notes.append("has a change of tempo that gives no tempo, and is ignored. Check the times after it.")
    if kind == _TIME_SIGNATURE:
        if len(content) >= 2 and content[0] and content[1] <= 7:
            return mido.MetaMessage("time_signature", numerator=content[0], denominator=2 ** content[1])
        notes.append("has a time signature that gives no meter, and is ignored. No note moves, but bars may.")
    if kind == _KEY_SIGNATURE and len(content) >= 2:
        fifths = int.from_bytes(content[:1], signed=True)
        names = MINOR_KEYS if content[1] == 1 else MAJOR_KEYS
        if abs(fifths) <= 7:
            return mido.MetaMessage("key_signature", key=names[fifths + 7])
    return None


def _take(stream: io.BytesIO, count: int) -> bytes:
    content = stream.read(count)
    if len(content) < count:
        raise _Unreadable
    return content


def _number(stream: io.BytesIO) -> int:
    """Read a number of up to four bytes, with seven bits in each."""
    number = 0
    for _ in range(4):
        (byte,) = _take(stream, 1)
        number = number << 7 | byte & 0x7F
        if byte < 0x80:
            return number
    raise _Unreadable
