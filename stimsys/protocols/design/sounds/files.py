"""A row's audio or MIDI file."""

import hashlib
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

from stimsys.acoustics.samples import Samples
from stimsys.acoustics.sound import SAMPLE_RATE, SHORTEST, open_audio
from stimsys.base.errors import InputError
from stimsys.music.midi.file import open_midi
from stimsys.music.midi.reader import from_midi, is_midi, timed_messages
from stimsys.music.pieces import open_piece, open_sound
from stimsys.music.score import Score
from stimsys.protocols.design.cells import CellError
from stimsys.protocols.design.sounds.material import Material

_CHORD_SPREAD = 0.03  # a player's notes that lie this close to the first are one chord


@dataclass(frozen=True)
class _File:
    path: Path
    checksum: str
    duration: float
    soundfont: Path | None = None

    def __call__(self) -> Samples:
        if is_midi(self.path):
            return open_sound(self.path, self.soundfont).start(self.duration)
        return open_audio(self.path, shortest=1 / SAMPLE_RATE).start(self.duration)


def file_material(cell: str, folder: Path, soundfont: Path | None) -> Material:
    """Check a file and measure it."""
    path = folder / cell
    try:
        if not path.is_file():
            raise CellError("file", f"There is no file {path}. Give its path from the folder of the table.")
        status = path.stat()
        return _opened(path.resolve(), soundfont, status.st_size, status.st_mtime_ns)
    except OSError as error:
        raise CellError("file", f"{path} cannot be read ({error.strerror}). Check the name and the file.") from None


@lru_cache(4096)
def _opened(path: Path, soundfont: Path | None, _size: int, _modified: int) -> Material:
    with path.open("rb") as file:
        checksum = hashlib.file_digest(file, "sha256").hexdigest()
    try:
        return _of_midi(path, checksum, soundfont) if is_midi(path) else _of_audio(path, checksum)
    except InputError as error:
        raise CellError("file", str(error)) from None


def _of_audio(path: Path, checksum: str) -> Material:
    piece = open_piece(path, shortest=1 / SAMPLE_RATE)
    source = _File(path, checksum, piece.duration)
    needs_padding = piece.duration < SHORTEST
    return Material(path.stem, checksum, source, piece.duration, (0.0,), piece, is_music_itself=not needs_padding)


def _of_midi(path: Path, checksum: str, soundfont: Path | None) -> Material:
    duration = open_piece(path).duration
    file = open_midi(path)
    onsets: list[float] = []
    for time in sorted(time for time, each in timed_messages(file) if each.type == "note_on" and each.velocity):
        if not onsets or time - onsets[-1] > _CHORD_SPREAD:
            onsets.append(round(time, 6))
    notes = tuple(replace(note, line="") for note in from_midi(file).notes if note.duration)
    music = Score(notes) if notes else None
    return Material(path.stem, checksum, _File(path, checksum, duration, soundfont), duration, tuple(onsets), music)
