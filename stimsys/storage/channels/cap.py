"""An electrode cap: its electrodes' names and positions, in the order of the amplifier's sockets."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator, TypeAdapter, ValidationError, ValidationInfo

from stimsys.base.errors import InputError, suggestion
from stimsys.base.typed.annotations import Typed
from stimsys.storage.streams.header import Position

# Files of positions list these too, although they have no channel.
_NO_CHANNEL = r"(?i)nasion|nas|nz|inion|[lr]pa|fid.*|gnd|ground|ref|cms|drl"
# A spreadsheet may close with a row that counts or adds up the others.
_CLOSING_ROW = r"(?i)(grand |sub-?)?totals?\b.*|sum:?"
_SYSTEMS_OF_SITES = r"(standard|colin27|fsaverage|spherical)_.*|easycap-M1"
_WITH_THEIR_REFERENCE = {
    "GSN-HydroCel-64_1.0": "GSN-HydroCel-65_1.0",
    "GSN-HydroCel-128": "GSN-HydroCel-129",
    "GSN-HydroCel-256": "GSN-HydroCel-257",
}
_TABLES = (".tsv", ".csv")

Electrodes = dict[str, Position | None]


@dataclass(frozen=True)
class Cap:
    """One of MNE's montages, or what a file held when it was read."""

    source: str
    """The montage's name, or the file's path."""
    electrodes: Electrodes
    is_montage: bool = False

    @property
    def is_in_socket_order(self) -> bool:
        """Whether the order is that of the sockets. A list of all the sites of a system has no such order."""
        return not (self.is_montage and re.fullmatch(_SYSTEMS_OF_SITES, self.source))


def read_cap(source: str, folder: Path) -> Cap:
    """Read a file, which is looked for in `folder` and then in the working directory, or else a montage."""
    from stimsys.storage.channels import electrodes

    given = Path(source).expanduser()
    for path in (folder / given, given):
        if path.is_file():
            return Cap(str(path.resolve()), _read_file(path))
    if name := electrodes.montage_named(source):
        name = _WITH_THEIR_REFERENCE.get(name, name)
        return Cap(name, _with_a_channel(electrodes.montage_positions(name)), is_montage=True)
    if given.suffix[1:].isalpha():
        raise InputError(
            f'There is no file "{source}". Give its path in full, or from the folder of the settings file.'
        )
    raise InputError(f'"{source}" is neither a file nor a montage. {suggestion(source, electrodes.montage_names())}')


def _read_file(path: Path) -> Electrodes:
    from stimsys.storage.channels.electrodes import read_ced, read_montage_file

    listed: Mapping[str, Position | None]
    if path.suffix.lower() == ".ced":
        listed = read_ced(path)
    elif _is_table(path):
        listed = _read_table(path)
    else:
        listed = read_montage_file(path)
    found = _with_a_channel(listed)
    if not found:
        raise InputError(f"{path} lists no electrode. Give it one row for each socket.")
    return found


def _is_table(path: Path) -> bool:
    """A .txt file is a spreadsheet's, unless it has the spherical coordinates that MNE expects of one."""
    from stimsys.base.text import read_text

    if path.suffix.lower() == ".txt":
        return "theta" not in read_text(path).lower()
    return path.suffix.lower() in _TABLES


def _read_table(path: Path) -> Electrodes:
    """A row with no position keeps its place, or all later names would move to the wrong socket."""
    from stimsys.base.tables import column_of, is_blank, read_table
    from stimsys.storage.channels.electrodes import read_positions

    table = read_table(path, required=["name|label|channel"])
    names = table[column_of(table, "name|label|channel")]
    if is_blank(names).any():
        line = is_blank(names).idxmax()
        raise InputError(f"{path}, line {line}: the electrode has no name. Give it one, even if its socket is unused.")
    if garbled := [line for line, name in names.items() if re.search(r"[\x00-\x1f]", name)]:
        raise InputError(f"{path}, line {garbled[0]}: the name holds a control character. Type it again.")
    if twice := [name for name, count in Counter(names.str.lower()).items() if count > 1]:
        line = names.index[names.str.lower() == twice[0]][1]  # the second mention
        raise InputError(f'{path}, line {line}: "{names[line]}" is there twice. Give each electrode its own name.')
    positions = read_positions(path) if column_of(table, "x|y|z") else {}
    return {name: positions.get(name) for name in names if not re.fullmatch(_CLOSING_ROW, name)}


def _with_a_channel(electrodes: Mapping[str, Position | None]) -> Electrodes:
    return {name: position for name, position in electrodes.items() if not re.fullmatch(_NO_CHANNEL, name)}


def _validated(value: Any, info: ValidationInfo) -> Cap:
    match value:
        case Cap():
            return value
        case str() | Path() if str(value).strip():
            try:
                return read_cap(str(value).strip(), (info.context or {}).get("folder", Path()))
            except InputError as error:
                raise ValueError(str(error)) from None
        case {"file": str(source), "electrodes": list(rows)} if rows:
            try:
                electrodes = TypeAdapter(list[tuple[str, Position | None]]).validate_python(rows)
                return Cap(source, dict(electrodes))
            except ValidationError:
                raise ValueError("The copy of the cap's file is damaged. Give the file's path in its place.") from None
    raise ValueError('Give the name of a montage, such as "biosemi32", or the path of a file.')


def _dumped(cap: Cap) -> Any:
    """A file's content goes into the dump, so that a session can be read without the file."""
    if cap.is_montage:
        return cap.source
    return {"file": cap.source, "electrodes": [[name, position] for name, position in cap.electrodes.items()]}


CapSetting = Annotated[Cap, PlainValidator(_validated), PlainSerializer(_dumped), Typed("a name or a path")]
"""A setting that names a montage or a file, which is read at once."""
