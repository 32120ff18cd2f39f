"""What a channel carries, as far as its name and its declared type tell."""

import re

from stimsys.storage.streams.header import Channel

ELECTRODE_TYPES = ("eeg", "eog", "ecg", "emg", "ecog", "seeg", "dbs")

# What a device says about itself. RDA's MkIdx numbers the markers, and LiveAmp's STE box echoes its own output.
_HOUSEKEEPING = (
    r".*counter|cnt|(.*[ ._])?time[ _]?stamps?([ _].*)?|(sample|packet|package)[ _]?(index|number|num|count)|"
    r"(.*\.)?(interpolated?|battery.*)|valid(ity|ation)?([ _]?indicator)?|acc.*|gyro.*|mag[ _]?[xyz]|"
    r"mkidx|marker(index|type)|stetriggerout|stesync"
)
# Tried in order, on the name and then on the declared type: many drivers declare every channel as EEG.
_TYPES = {
    "stim": r"trig(ger)?s?\d*|trg|status|stim?\s*\d*|markers?\d*|triggerstream|devicetrigger|stetriggerin|"
    r"hardwaremarker|markerhardware|din",
    "eog": r"[hvlri]?[ -]?eog.*",
    "ecg": r"e[ck]g.*",
    "emg": r"emg.*",
    "misc": r".*aux.*|misc.*|exg?\d+|erg.*|gsr.*|resp.*|temp(erature)?\d*|plet.*|s[ap]o2.*|dc\d+|photic.*|mkr.*|\$a\d",
    "ecog": r"ecog",
    "seeg": r"seeg",
}


def channel_type(channel: Channel) -> str:
    """Choose MNE's type for a channel."""
    declared = channel.type.lower()
    if declared in ("ecog", "seeg"):
        return declared
    if is_housekeeping(channel.name):
        return "misc"
    if declared == "stim":
        return declared
    for text in (_bare(channel.name), declared):
        for kind, pattern in _TYPES.items():
            if re.fullmatch(pattern, text, re.IGNORECASE):
                return kind
    return "eeg" if declared in ("eeg", "") else "misc"


def is_housekeeping(name: str) -> bool:
    """Whether a name is that of a counter, a time stamp, a motion sensor, a battery or a flag."""
    return bool(re.fullmatch(_HOUSEKEEPING, _bare(name), re.IGNORECASE))


def _bare(name: str) -> str:
    return re.sub(r"(?i)^(eeg|pol)\s+", "", name.strip())
