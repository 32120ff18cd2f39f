"""Writing files so that a crash leaves either the old content or the new."""

import hashlib
import io
import json
import os
import re
import sys
import time
import uuid
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from platform import platform, python_version
from typing import Any

from stimsys.base.errors import InputError
from stimsys.base.file_names import is_reserved

_LIBRARIES = ("numpy", "scipy", "mne", "python-picard", "pylsl", "sounddevice", "midirenderer", "pretty_midi")
_EXTRAS = ("mne-icalabel", "onnxruntime")
_WAITS = (0.01, 0.05, 0.2, 0.5, 1.0)


def write_atomically(path: Path, content: bytes | Iterable[bytes]) -> None:
    """Create or replace a file in one step, with its content already on the disk."""
    draft = hidden_beside(path, "part")
    try:
        with draft.open("wb") as file:
            file.writelines([content] if isinstance(content, bytes) else content)
            file.flush()
            sync_file(file)
        move_patiently(draft, path)
        sync_folder(path.parent)
    finally:
        draft.unlink(missing_ok=True)


def hidden_beside(path: Path, ending: str) -> Path:
    """Make up a name for a hidden file in the same folder as `path`."""
    return path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.{ending}")


def move_patiently(source: Path, target: Path) -> None:
    """Move a file, in place of any at `target`."""
    patiently(partial(source.replace, target))


def patiently(action: Callable[[], object]) -> None:
    """Try again for a moment: Windows refuses to move a file that a console or a virus scanner is reading."""
    waits = _WAITS if sys.platform == "win32" else ()
    for wait in waits:
        with suppress(PermissionError):
            action()
            return
        time.sleep(wait)
    action()


def describe_os_error(error: OSError) -> str:
    """Say which file could not be used, why, and what to do."""
    if error.filename is None:
        return str(error)
    path = error.filename
    if error.filename2 and str(path).endswith(".part"):  # a draft of ours means nothing to the user
        path = error.filename2
    way_out = "Check the path, or give another."
    if isinstance(error, PermissionError) and sys.platform == "win32":
        way_out = "If it is open in another program, such as Excel, close it there and try again. Or check your rights."
    return f"Cannot use {path}: {error.strerror}. {way_out}"


def sync_file(file: io.IOBase) -> None:
    """Wait until a file's content is on the disk."""
    os.fsync(file.fileno())
    if sys.platform == "darwin":  # where that only reaches the drive's cache
        import fcntl

        with suppress(OSError):  # which network disks do not offer
            fcntl.fcntl(file.fileno(), fcntl.F_FULLFSYNC)


def sync_folder(folder: Path) -> None:
    """Wait until a folder's new names are on the disk. Windows and some network disks offer no way to."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def append_whole(file: io.FileIO, content: bytes | memoryview) -> None:
    """Append to an unbuffered file. If the disk fills on the way, take back the part that fitted."""
    end = file.tell()
    rest = memoryview(content)
    try:
        while rest:
            written = file.write(rest)
            rest = rest[written:]
    except OSError:
        file.truncate(end)
        file.seek(end)
        raise


def json_bytes(values: Mapping[str, Any]) -> bytes:
    """Format readable UTF-8 JSON."""
    return (json.dumps(values, indent=2, ensure_ascii=False, allow_nan=False) + "\n").encode()


def write_json(path: Path, values: Mapping[str, Any]) -> None:
    """Write readable UTF-8 JSON."""
    write_atomically(path, json_bytes(values))


def checksum(path: Path) -> str:
    """Give a file's SHA-256."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def file_stem(text: str) -> str:
    """Make a user's text safe as part of a file name. Different texts stay different, if perhaps only in case."""
    unsafe = r"[^\w.\- ]|[. ]\Z"  # Windows drops a dot or a space at the end
    if is_reserved(text):
        unsafe += "|^."
    return re.sub(unsafe, lambda match: f"%{ord(match[0]):02X}", text)


def require_unused(folder: Path, option: str = "--out") -> None:
    """Refuse an output folder that already holds something."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(
            f"{folder} already exists, and nothing is overwritten. Give a new or empty folder to {option}."
        )


def software_versions() -> dict[str, str]:
    """Name the software that shapes a recording or a result."""
    ours = {"stimsys": version("stimsys"), "python": python_version(), "platform": platform()}
    versions = ours | {name: version(name) for name in _LIBRARIES}
    for name in _EXTRAS:
        with suppress(PackageNotFoundError):
            versions[name] = version(name)
    return versions
