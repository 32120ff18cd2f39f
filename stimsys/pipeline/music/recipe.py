"""What the recipes for whole pieces of music share: saying what was played in another lab's recording, and when."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any, Generic, Self, TypeVar, get_args

from pydantic import Field, ValidationInfo, model_validator

from stimsys.base.settings import ExistingFile, Settings, Several, respelled
from stimsys.base.tables import is_blank, is_number, read_table
from stimsys.pipeline.recipe import Recipe

_SOUNDS = (".wav", ".flac", ".mp3", ".ogg", ".aif", ".aiff", ".mid", ".midi")


class Piece(Settings):
    """What a session does not say of a piece, or all of it for another lab's recording."""

    audio: ExistingFile | None = None
    """The file that was played."""
    event: Several[str] = ()
    """The labels of the event at which it starts."""
    delay: float = Field(0.0, ge=-60, le=60)
    """From that event to the file's first sample."""
    sync: Several[str] = ()
    """The labels of triggers that were sent at regular times while it played."""
    sync_interval: float | None = Field(None, ge=0.5)
    """From the event to the first of them, and from each to the next."""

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
    """Stands for many `pieces`: a folder of sounds that are named as their events, or a table with a row for each."""
    pieces: dict[str, P] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _gather_the_pieces(cls, values: Any, info: ValidationInfo) -> Any:
        """``--condition tango=11`` is short for ``pieces.tango.event``."""
        if not (
            isinstance(values, Mapping) and isinstance(given := values.get(respelled("pieces", values), {}), Mapping)
        ):
            return values
        music, conditions = values.get(respelled("music", values)), values.get("conditions")
        keys = get_args(cls.model_fields["pieces"].annotation)[1].model_fields
        pieces = _listed(Path(music).expanduser(), keys, info) if isinstance(music, str | Path) else {}
        events = {name: {"event": each} for name, each in conditions.items()} if isinstance(conditions, Mapping) else {}
        for name, piece in (*given.items(), *events.items()):
            known = pieces.get(name, {})
            pieces[name] = {**known, **piece} if isinstance(piece, Mapping) and isinstance(known, Mapping) else piece
        taken = (respelled("pieces", values), "conditions" * bool(events))
        return {key: value for key, value in values.items() if key not in taken} | {"pieces": pieces}


def _listed(music: Path, keys: Iterable[str], info: ValidationInfo) -> dict[str, Any]:
    beside = (info.context or {}).get("folder", Path()) / music
    if (music := beside if beside.exists() else music).is_dir():
        sounds = [path for path in sorted(music.iterdir(), reverse=True) if path.suffix.lower() in _SOUNDS]
        sounds.sort(key=lambda path: not path.suffix.lower().startswith(".mid"))  # beside a recording, it is its score
        if not sounds:
            raise ValueError(f'music: "{music}" holds no WAV, FLAC, MP3, OGG or MIDI file. Check the path.')
        by_name = {path.stem: {"audio": path.resolve(), "event": [path.stem, path.name]} for path in sounds}
        return dict(sorted(by_name.items()))
    table, pieces = read_table(music, required=["event", "audio"]), dict[str, Any]()
    # A column that is nearly a key is kept, to be refused as misspelt. Any other is a remark.
    table = table[[name for name in table if get_close_matches(name.lower(), [*keys, "name"], cutoff=0.75)]]
    for line, row in table.iterrows():
        cells = {key.lower(): _value(key.lower(), cell, music) for key, cell in row[~is_blank(row)].items()}
        if {"audio", "event"} - cells.keys():
            raise ValueError(f"{music}, line {line}: the event or the audio file is missing. Fill it in.")
        name = cells.pop("name", Path(cells["audio"]).stem)
        earlier = pieces.setdefault(name, cells | {"event": []})
        if earlier | {"event": None} != cells | {"event": None}:
            raise ValueError(f'{music}, line {line}: another piece is named "{name}" too. Add a column "name".')
        earlier["event"].append(cells["event"])
    return pieces


def _value(key: str, cell: str, table: Path) -> str:
    """Find files from the table's folder, and take decimal commas."""
    if key in ("event", "name", "sync"):
        return cell
    if is_number(cell):
        return cell.replace(",", ".")
    beside = table.parent / cell.replace("\\", "/")
    return str(beside.resolve()) if beside.is_file() else cell
