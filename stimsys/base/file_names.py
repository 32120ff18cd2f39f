"""Names that mean the same file on Windows, macOS and Linux, since studies travel between them."""

import re
from collections.abc import Collection, Iterable

_DEVICE = re.compile(r"con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9¹²³]", re.IGNORECASE)


def is_reserved(name: str) -> bool:
    """Whether Windows takes a name for a device, as it does ``con``, ``AUX.wav`` and ``nul .tar.gz``."""
    return bool(_DEVICE.fullmatch(name.partition(".")[0].rstrip(" ")))


def spelling_among(taken: Collection[str], name: str) -> str:
    """Give the one of `taken` that differs from `name` only in letter case, or else `name`."""
    if name in taken:
        return name
    return min((each for each in taken if each.casefold() == name.casefold()), default=name)


def distinct_stems(stems: Iterable[str]) -> list[str]:
    """Number the stems that differ from an earlier one only in letter case: ``Tone``, ``tone~2``."""
    distinct: dict[str, str] = {}
    for stem in stems:
        free = stem
        number = 1
        while free.casefold() in distinct:
            number += 1
            free = f"{stem}~{number}"
        distinct[free.casefold()] = free
    return list(distinct.values())
