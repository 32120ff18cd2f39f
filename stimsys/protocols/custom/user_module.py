"""Running a user's Python file, and tracing what goes wrong to a line of it."""

import hashlib
import linecache
import sys
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

from pydantic import ValidationError

from stimsys.base.errors import InputError, StimsysError


@dataclass(frozen=True)
class UserModule:
    """A file as it was when it was read, so that every process runs the same code, even if it is edited meanwhile."""

    path: Path
    source: str

    def run(self) -> ModuleType:
        """Import the file, under a name that can hide no package. Nothing is written beside it."""
        name = "_stimsys_paradigm_" + hashlib.sha256(repr(self).encode()).hexdigest()[:16]
        if name not in sys.modules:
            file = str(self.path)
            module = ModuleType(name)
            module.__file__ = file
            # The settings' types and docstrings are looked for in these two.
            sys.modules[name] = module
            linecache.cache[file] = len(self.source), None, self.source.splitlines(keepends=True), file
            try:
                with self.blamed(), warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "Field name .* shadows")  # that is refused in plainer words
                    exec(compile(self.source, file, "exec"), vars(module))
            except BaseException:
                del sys.modules[name]
                raise
        return sys.modules[name]

    @contextmanager
    def blamed(self, line: int | None = None) -> Iterator[None]:
        """Report an exception at the module's innermost line that led to it, or else at `line`."""
        try:
            yield
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)
            lines = [frame.lineno for frame in frames if frame.filename == str(self.path)]
            if isinstance(error, SyntaxError) and error.filename == str(self.path):
                lines.append(error.lineno)
            if isinstance(error, ValidationError) and not lines:  # a bad setting, which the caller reports
                raise
            raise self.fault(lines[-1] if lines else line, _cause(error)) from error

    def fault(self, line: int | None, cause: str) -> InputError:
        """Make the error for a mistake, quoting its line."""
        if not line:
            return InputError(f"{self.path}: {cause}")
        quoted = "".join(self.source.split("\n")[line - 1 : line]).strip()
        return InputError(f"{self.path}, line {line}: {cause}\n    {quoted}")


def _cause(error: BaseException) -> str:
    if isinstance(error, StimsysError):
        return str(error)
    words = error.msg if isinstance(error, SyntaxError) else str(error).partition("\n\n")[0]
    way_out = "Correct the module, or the settings it is given."
    if isinstance(error, ModuleNotFoundError):
        way_out = "Install that beside stimsys; a paradigm cannot import files next to it."
    return f"{type(error).__name__}: {words.rstrip('.')}. {way_out}"
