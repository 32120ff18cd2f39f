"""Replacing a set of files wholly or not at all. Windows refuses to touch one that Excel or a player has open."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path

from stimsys.base.errors import InputError
from stimsys.storage.files import describe_os_error, hidden_beside, move_patiently, patiently, sync_file, sync_folder

log = logging.getLogger(__name__)

Content = bytes | Callable[[Path], object]
"""A file's bytes, or a function that writes them to the path that it is given."""


def require_closed(paths: Iterable[Path]) -> None:
    """Refuse files that another program holds open, before the work that would replace them."""
    for path in filter(Path.is_file, paths):
        with suppress(OSError), _unchanged_on_refusal():  # any other error says nothing about who has it open
            patiently(partial(path.rename, path))  # changes nothing, and is refused as a real move would be


def replace_files(contents: Mapping[Path, Content], *, obsolete: Iterable[Path] = ()) -> None:
    """Write `contents` and delete what is `obsolete`. If any of that fails, all files stay as they were.

    The first of `contents` is the last to go and the first to come, so it can list the others in case of a crash.
    """
    for path in contents:
        if path.is_dir():
            raise InputError(f"{path} is a folder, where a file is to be written. Move it away, or give another --out.")
    drafts = {path: hidden_beside(path, "part") for path in contents}
    try:
        for path, content in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            _write(drafts[path], content)
        with _unchanged_on_refusal():
            earlier = _swap(drafts, [*obsolete, *reversed(drafts)])
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()
    for folder in {path.parent for path in contents}:
        sync_folder(folder)
    for path in earlier:
        try:
            path.unlink()
        except OSError as error:
            log.warning("The earlier file %s is left over (%s). You can delete it.", path, error.strerror)


def write_new(contents: Mapping[Path, str], *, overwrite: bool) -> None:
    """Write texts, unless that would change a file, which a user may have corrected by hand."""
    changed = {}
    for path, text in contents.items():
        content = text.encode()
        if path.is_file() and path.read_bytes() == content:
            continue
        if path.is_file() and not overwrite:
            raise InputError(f"{path} already exists with other content. Give another --out, or add --overwrite.")
        changed[path] = content
    replace_files(changed)


def _swap(drafts: Mapping[Path, Path], leaving: Iterable[Path]) -> list[Path]:
    """Move files aside and drafts into place, and return where the files went. On any error, move all back."""
    earlier = []
    with ExitStack() as undo:
        for path in filter(Path.is_file, leaving):
            aside = hidden_beside(path, "old")
            move_patiently(path, aside)
            undo.callback(partial(move_patiently, aside, path))
            earlier.append(aside)
        for path, draft in drafts.items():
            move_patiently(draft, path)
            undo.callback(partial(move_patiently, path, draft))
        undo.pop_all()
    return earlier


def _write(draft: Path, content: Content) -> None:
    if isinstance(content, bytes):
        draft.write_bytes(content)
    else:
        content(draft)
    with draft.open("r+b") as file:
        sync_file(file)


@contextmanager
def _unchanged_on_refusal() -> Iterator[None]:
    try:
        yield
    except PermissionError as error:
        raise InputError(f"{describe_os_error(error)} Nothing was changed.") from None
