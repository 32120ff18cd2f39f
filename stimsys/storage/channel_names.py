"""Channel names as labs write them, and the types that they imply."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

from stimsys.errors import InputError, suggestion
from stimsys.storage.electrodes import site_of, standard_spelling
from stimsys.storage.reading import Reading
from stimsys.storage.streams import Channel

ELECTRODE_TYPES = ("eeg", "eog", "ecg", "emg", "ecog", "seeg", "dbs")

# Tried in order, on the name and then on the declared type: many drivers declare every channel as EEG.
_TYPES = {
    "stim": r"trig(ger)?s?\d*|trg|status|stim?\s*\d*|markers?\d*",
    "eog": r"[hvlri]?[ -]?eog.*",
    "ecg": r"e[ck]g.*",
    "emg": r"emg.*",
    "misc": r".*aux.*|acc.*|gyro.*|.*counter|battery|misc.*|exg?\d+|erg.*|gsr.*|resp.*|temp(erature)?\d*|plet.*|"
    r"s[ap]o2.*|dc\d+|photic.*|mkr.*|\$a\d",
    "ecog": r"ecog",
    "seeg": r"seeg",
}
_REFERENCE = r"\s*-\s*(ref|le|ar|avg?|g2|a[12]|m[12])"


def settle_channels(channels: Sequence[Channel], reading: Reading) -> list[Channel]:
    """Give channels plain, distinct names and MNE's types, with the user's corrections."""
    written = [channel.name for channel in channels]
    names = _distinct([plain_name(name) for name in written], written)
    types = [channel_type(channel) for channel in channels]

    def find(wanted: str, key: str) -> list[int]:
        spellings = list(enumerate(zip(written, names, strict=True)))
        found = [index for index, both in spellings if wanted in both]
        found = found or [index for index, both in spellings if fits(wanted, *both)]
        if not found:
            raise InputError(f'input.{key} names "{wanted}", but there is no such channel. {suggestion(wanted, names)}')
        return found

    for old, new in {find(old, "rename")[0]: new for old, new in reading.rename.items()}.items():
        names[old] = new
        types[old] = channel_type(replace(channels[old], name=new))
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f'With input.rename, two channels would be named "{twice[0]}". Give each its own name.')
    for wanted, kind in reading.types.items():
        for index in find(wanted, "types"):
            types[index] = kind
    if reading.trigger_channel:
        types = ["misc" if kind == "stim" else kind for kind in types]
        types[find(reading.trigger_channel, "trigger_channel")[0]] = "stim"
    return [replace(each, name=name, type=kind) for each, name, kind in zip(channels, names, types, strict=True)]


def channel_type(channel: Channel) -> str:
    """Choose MNE's type for a channel."""
    if (declared := channel.type.lower()) in ("stim", "ecog", "seeg"):
        return declared
    name = channel.name.strip()
    bare = re.sub(r"(?i)^(eeg|pol)\s+", "", name)
    for text in (bare, declared):
        for kind, pattern in _TYPES.items():
            if re.fullmatch(pattern, text, re.IGNORECASE):
                return kind
    return "eeg" if declared in ("eeg", "") else "misc"


def plain_name(name: str) -> str:
    """Reduce ``EEG FP1-REF`` and ``Fp1.`` to ``Fp1``. A name that holds no 10-5 site stays as it is."""
    parts = re.fullmatch(rf"(?i)(?:eeg[\s._-]*|pol\s+)?([a-z]+\d*h?)\.*(?:{_REFERENCE})?", name.strip())
    return (parts and standard_spelling(parts[1])) or name.strip()


def fits(pattern: str, *names: str) -> bool:
    """Whether any of the names fits a pattern with ``*``, in any letter case."""
    return any(fnmatchcase(name.lower(), pattern.lower().replace("[", "[[]")) for name in names)


def named_channel(wanted: str, names: Collection[str]) -> str | None:
    """Find the channel that a user means, whatever the spelling of its site."""
    alike = (name for name in names if site_of(name) == site_of(plain_name(wanted)))
    return wanted if wanted in names else next(alike, None)


def _distinct(names: Sequence[str], written: Sequence[str]) -> list[str]:
    """Where plain names collide, keep the written ones, and number those that were written alike."""
    counts = Counter(names)
    distinct: dict[str, None] = {}
    for number, (name, fallback) in enumerate(zip(names, written, strict=True), start=1):
        name = (name if counts[name] == 1 else fallback) or str(number)
        while name in distinct:
            name += f"-{number}"
        distinct[name] = None
    return list(distinct)
