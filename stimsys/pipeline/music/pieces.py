"""Which pieces the participants heard."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol, Self

from stimsys.base.errors import InputError, suggestion
from stimsys.pipeline.music.recipe import Piece
from stimsys.pipeline.participant_data import ParticipantData
from stimsys.pipeline.ratings import read_behaviour
from stimsys.pipeline.recipe import Recipe
from stimsys.pipeline.results import Origin
from stimsys.storage.files import checksum
from stimsys.storage.inputs import ParticipantFiles, is_folder_of_runs
from stimsys.storage.study.behaviour import Behaviour

_FROM_ANOTHER_LAB = (
    "This recipe needs the music that was played. For a recording that is not a stimsys session, name the file and the "
    "event at which it starts: --set pieces.NAME.audio=FILE --set pieces.NAME.event=LABEL. For many files, give "
    '--set music=TABLE with the columns "event" and "audio".'
)


class _Heard(Protocol):
    @property
    def name(self) -> str: ...
    @property
    def sounds(self) -> tuple[Path, ...]: ...
    @property
    def labels(self) -> tuple[Path, ...]: ...
    @property
    def duration(self) -> float: ...


@dataclass(frozen=True)
class Catalogue:
    """The pieces that are analysed."""

    names: dict[str, str]
    """The name of the piece that each sound file holds."""
    durations: dict[str, float]

    @classmethod
    def of(cls, pieces: Sequence[_Heard]) -> Self:
        """List pieces."""
        names = {str(path): piece.name for piece in pieces for path in piece.sounds}
        return cls(names, {piece.name: piece.duration for piece in pieces})


def origin_of(data: ParticipantData, also: Iterable[Path]) -> Origin:
    """Describe a recording. Its report gets no sounds, since the music may not be the user's to share."""
    return replace(data.origin.with_files(also), examples={})


def music_checksums(pieces: Sequence[_Heard]) -> dict[str, str]:
    """List the files from which the pieces were analysed."""
    return {str(path): checksum(path) for piece in pieces for path in (*piece.sounds, *piece.labels)}


def sessions_of(files: ParticipantFiles, recipe: Recipe) -> list[Behaviour]:
    """Read the plans that a participant has. What is damaged is reported when their recording is read."""
    sessions = []
    for path in files.paths:
        with suppress(InputError, OSError):
            folder = path if is_folder_of_runs(path) else path.parent.parent
            sessions.append(read_behaviour(folder, recipe.input.task))
    return sessions


def sounds_by_piece(sessions: Sequence[Behaviour], pieces: Mapping[str, Piece]) -> dict[str, list[Path]]:
    """Name the pieces of the `sessions`, and those whose audio a recipe gives. Each study has its own copy of one."""
    sounds = {name: [piece.audio] for name, piece in pieces.items() if piece.audio}
    played = {path.resolve() for session in sessions for path in session.plan["sound"]}
    for path in sorted(played):
        name = path.stem
        while name in sounds and not _is_copy(path, sounds[name][0]):
            name += "'"  # another piece has the same file name
        sounds.setdefault(name, []).append(path)
    if not sounds:
        raise InputError(_FROM_ANOTHER_LAB)
    if unknown := [name for name in pieces if name not in sounds]:
        name = unknown[0]
        raise InputError(f"The recipe has [pieces.{name}], but no piece has that name. {suggestion(name, sounds)}")
    return sounds


def _is_copy(path: Path, original: Path) -> bool:
    return path.is_file() and checksum(original) == checksum(path)
