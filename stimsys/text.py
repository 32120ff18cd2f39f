"""The one place where the bytes of a typed or saved file become text."""

import codecs
import logging
import re
from pathlib import Path

from stimsys.errors import InputError

log = logging.getLogger(__name__)

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def read_text(path: Path) -> str:
    """Read a text file as Notepad, Excel or PowerShell may have saved it. Lines come back ending in ``\\n``."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    try:
        text = content.decode(_encoding(content))
    except UnicodeDecodeError as error:
        if error.encoding != "utf-8" or b"\0" in content:
            raise InputError(f"{path} is not a text file, or is damaged. Save it again as UTF-8 text.") from None
        if run := re.search(rb"[\x80-\xff]{4}", content):  # Western text has its accents far apart
            line = content.count(b"\n", 0, run.start()) + 1
            raise InputError(
                f"{path}, line {line}: the text is in an unknown code page. Save the file as UTF-8."
            ) from None
        log.warning("%s is not UTF-8, so it was read as Western Windows text. Save it as UTF-8 to be sure.", path)
        text = content.decode("cp1252", errors="replace")
    # 0x1A is the end-of-file mark of DOS, which `copy` still appends.
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _encoding(content: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    if b"\0" in content[:2]:
        return "utf-16-le" if content[0] else "utf-16-be"
    return "utf-8"
