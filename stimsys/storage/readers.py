"""Opening whatever a user points at: a study, a session or a recording."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from stimsys.errors import InputError, quoted
from stimsys.storage.channels import amplitude_warnings
from stimsys.storage.fif import read_fif
from stimsys.storage.muse import read_muse_csv
from stimsys.storage.recording import Recording, join_recordings, without_repeated_events
from stimsys.storage.session import find_sessions
from stimsys.storage.session_reader import read_session
from stimsys.storage.xdf_reader import read_xdf

_READERS: dict[str, Callable[[Path], Recording]] = {
    ".xdf": read_xdf,
    ".fif": read_fif,
    ".fif.gz": read_fif,
    ".csv": read_muse_csv,
}


@dataclass(frozen=True)
class ParticipantFiles:
    """The sessions or recordings of one participant."""

    subject: str
    paths: tuple[Path, ...]


def find_participants(inputs: Sequence[Path], *, subject: str | None = None) -> list[ParticipantFiles]:
    """Sort inputs by participant: a file is one, and so are a participant's sessions. A `subject` pools them all."""
    found = [pair for path in inputs for pair in _expand(path)]
    if twice := [path for path, count in Counter(path.resolve() for _, path in found).items() if count > 1]:
        raise InputError(f"{twice[0]} is given twice, which would count its trials twice. Give it once.")
    if subject is not None:
        return [ParticipantFiles(subject, tuple(path for _, path in found))]
    by_owner: dict[tuple[str, Path], list[Path]] = {}
    for name, path in found:
        by_owner.setdefault((name, path.resolve().parent if path.is_dir() else path), []).append(path)
    totals, seen = Counter(name for name, _ in by_owner), Counter[str]()
    participants = []
    for (name, _), paths in by_owner.items():
        seen[name] += 1
        participants.append(ParticipantFiles(name if totals[name] == 1 else f"{name}_{seen[name]}", tuple(paths)))
    return participants


def read_recording(*paths: Path) -> Recording:
    """Read the sessions or files of one participant, and join them in the order given."""
    recording = join_recordings([_read(path) for path in paths])
    raw = recording.raw
    doubts = amplitude_warnings(raw.get_data("eeg"), raw.info["sfreq"]) if "eeg" in raw else []
    return replace(recording, warnings=(*recording.warnings, *doubts))


def _expand(path: Path) -> list[tuple[str, Path]]:
    if not path.is_dir():
        return [(path.name[: -len(_ending(path))], path)]
    if sessions := find_sessions(path):
        return [(session.subject, session.folder) for session in sessions]
    raise InputError(f"{path} is neither a study nor a session: it holds no session.json. Give its files one by one.")


def _read(path: Path) -> Recording:
    if not path.is_dir():
        return without_repeated_events(_READERS[_ending(path)](path))
    sessions = [folder for _, folder in _expand(path)]
    if len(sessions) > 1:
        raise InputError(f"{path} holds {len(sessions)} sessions. Give one of them, such as {sessions[0]}.")
    return read_session(*find_sessions(path))


def _ending(path: Path) -> str:
    if not path.exists():
        raise InputError(f"There is no file or folder {path}. Check the path.")
    for ending in _READERS:
        if path.name.lower().endswith(ending):
            return ending
    raise InputError(f"{path} is not in a format that stimsys reads. Give a study, a session, or {quoted(_READERS)}.")
