"""What the recipes for whole pieces of music share: saying what was played in another lab's recording, and when."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any, Generic, Self, TypeVar, get_args

from pydantic import Field, ValidationInfo, model_validator

from stimsys.acoustics.files.formats import ENDINGS
from stimsys.base.settings import ExistingFile, Settings, Several, respelled
from stimsys.base.tables import is_blank, is_number, read_table
from stimsys.music.midi.reader import is_midi
from stimsys.pipeline.recipe import Recipe


class Piece(Settings):
    """One piece of music. Another lab's recording needs `audio` and `event`, which a stimsys session supplies."""

    audio: ExistingFile | None = None
    """The path of the sound file that was played."""
    event: Several[str] = ()
    """The labels of the event at which the piece starts. Each such event is one presentation of the piece."""
    delay: float = Field(0.0, ge=-60, le=60)
    """The time in seconds from the starting event to the sound file's first sample."""
    sync: Several[str] = ()
    """The labels of sync triggers, which were sent at regular times while the piece played.

    A piece is analysed up to the first sync trigger that is out of step, or the first break. Without sync triggers, the
    drift between the sound's clock and the amplifier's is not corrected.
    """
    sync_interval: float | None = Field(None, ge=0.5)
    """The time in seconds between sync triggers. The first is counted from the event or from the sound's start."""

    @model_validator(mode="after")
    def _must_be_whole(self) -> Self:
        if bool(self.audio) != bool(self.event):
            raise ValueError("Give both audio, the file that was played, and event, the label at which it starts.")
        if bool(self.sync) != bool(self.sync_interval):
            raise ValueError("Give both sync, the label of the sync triggers, and sync_interval.")
        if (self.sync or self.delay) and not self.audio:
            raise ValueError("delay and sync are for other labs' recordings. Add audio and event, or remove them.")
        return self


P = TypeVar("P", bound=Piece)


class MusicRecipe(Recipe, Generic[P]):
    """A recipe that needs the sound that was played."""

    music: Path | None = None
    """A short way to give many `pieces`.

    Name a folder of sound files that are named after their events, or a table with a row for each piece.
    """
    pieces: dict[str, P] = Field(default_factory=dict)
    """The pieces that were played, each in a table `[pieces.NAME]`."""

    @model_validator(mode="before")
    @classmethod
    def _gather_the_pieces(cls, values: Any, info: ValidationInfo) -> Any:
        """Merge `music`, `pieces` and `conditions`: ``--condition tango=11`` is short for ``pieces.tango.event``."""
        if not isinstance(values, Mapping):
            return values
        pieces_key = respelled("pieces", values)
        given = values.get(pieces_key, {})
        if not isinstance(given, Mapping):
            return values

        pieces: dict[str, Any] = {}
        music = values.get(respelled("music", values))
        if isinstance(music, str | Path):
            _, piece_model = get_args(cls.model_fields["pieces"].annotation)
            pieces = _pieces_in(Path(music).expanduser(), piece_model.model_fields, info)
        for name, piece in given.items():
            _merge(pieces, name, piece)

        rest = {key: value for key, value in values.items() if key != pieces_key}
        conditions = values.get("conditions")
        if isinstance(conditions, Mapping) and conditions:
            for name, labels in conditions.items():
                _merge(pieces, name, {"event": labels})
            del rest["conditions"]
        return rest | {"pieces": pieces}


def _merge(pieces: dict[str, Any], name: str, piece: Any) -> None:
    """Add settings to a piece. What is no table of settings replaces it, for validation to judge."""
    known = pieces.get(name, {})
    if isinstance(piece, Mapping) and isinstance(known, Mapping):
        pieces[name] = {**known, **piece}
    else:
        pieces[name] = piece


def _pieces_in(music: Path, keys: Iterable[str], info: ValidationInfo) -> dict[str, Any]:
    """Read a folder or a table of pieces, which is looked for beside the recipe first."""
    context = info.context or {}
    beside_the_recipe = context.get("folder", Path()) / music
    if beside_the_recipe.exists():
        music = beside_the_recipe
    if music.is_dir():
        return _pieces_in_folder(music)
    return _pieces_in_table(music, keys)


def _pieces_in_folder(music: Path) -> dict[str, Any]:
    sounds = [path for path in sorted(music.iterdir(), reverse=True) if path.suffix.lower() in ENDINGS or is_midi(path)]
    if not sounds:
        raise ValueError(f'music: "{music}" holds no WAV, FLAC, MP3, OGG, M4A or MIDI file. Check the path.')
    # Of files with one stem the last counts. MIDI goes first, since beside a recording it is only the score.
    sounds.sort(key=lambda path: not is_midi(path))
    by_name = {path.stem: {"audio": path.resolve(), "event": [path.stem, path.name]} for path in sounds}
    return dict(sorted(by_name.items()))


def _pieces_in_table(music: Path, keys: Iterable[str]) -> dict[str, Any]:
    table = read_table(music, required=["event", "audio"])
    # A column that is nearly a key is kept, to be refused as misspelt. Any other is a remark.
    columns = [name for name in table if get_close_matches(name.lower(), [*keys, "name"], cutoff=0.75)]
    pieces: dict[str, Any] = {}
    for line, row in table[columns].iterrows():
        filled = row[~is_blank(row)]
        cells = {key.lower(): _value(key.lower(), cell, music) for key, cell in filled.items()}
        if "audio" not in cells or "event" not in cells:
            raise ValueError(f"{music}, line {line}: the event or the audio file is missing. Fill it in.")
        name = cells.pop("name", Path(cells["audio"]).stem)
        # Several rows may give one piece several events, if they agree in all else.
        piece = pieces.setdefault(name, cells | {"event": []})
        if piece != cells | {"event": piece["event"]}:
            raise ValueError(f'{music}, line {line}: another piece is named "{name}" too. Add a column "name".')
        piece["event"].append(cells["event"])
    return pieces


def _value(key: str, cell: str, table: Path) -> str:
    """Find files from the table's folder, and take decimal commas."""
    if key in ("event", "name", "sync"):
        return cell
    if is_number(cell):
        return cell.replace(",", ".")
    beside = table.parent / cell.replace("\\", "/")
    return str(beside.resolve()) if beside.is_file() else cell
