"""The channels of vendors' LSL streams, written from their programs' source."""

from xml.etree.ElementTree import fromstring

from stimsys.hardware.rig.eeg import Eeg
from stimsys.storage.reading import Reading
from stimsys.storage.streams.header import Channel, StreamHeader


def numbered(prefix, count, first=1):
    return [f"{prefix}{number}" for number in range(first, first + count)]


def typed(names, kind="EEG", unit="microvolts"):
    return [Channel(name, kind, unit) for name in names]


def stream(channels, name="amp", kind="EEG", sfreq=200.0, **reference):
    """A header as a client gets it, through XML."""
    return StreamHeader.from_xml(fromstring(StreamHeader(name, kind, tuple(channels), sfreq, **reference).to_xml()))


def biosemi(banks="A"):
    sockets = [label for bank in banks for label in numbered(bank, 32)]
    channels = [*typed(["Trig1"], "Trigger"), *typed(sockets), *typed(numbered("EX", 8)), *typed(numbered("AUX", 16))]
    return stream(channels, "BioSemi", reference=("EX1", "EX2"), referenced=False)


def egi(count=32):
    return stream(typed([*numbered("E", count), "Cz"]), "EGINetAmp_51")


def unlabelled(count, name="obci_eeg1", kind="EEG"):
    return stream([Channel("")] * count, name, kind)


def on_rig(eeg, **own):
    """The settings as a reader of session.json has them."""
    return Reading(**own).on_rig(Eeg(stream="amp", **eeg).model_dump(mode="json"))
