"""The pre-flight checks that judge an excerpt of the EEG stream."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from stimsys.base.errors import InputError
from stimsys.hardware.rig.eeg import Eeg
from stimsys.live.checks.findings import Finding, Verdict
from stimsys.live.checks.quality import assess, without_common_mode
from stimsys.live.recording.messages import Excerpt
from stimsys.live.recording.tap import LONGEST_AGE
from stimsys.storage.channels.acquisition import Acquisition
from stimsys.storage.channels.electrodes import known_positions
from stimsys.storage.channels.names import settle_channels
from stimsys.storage.channels.positions import socket_warnings
from stimsys.storage.channels.sockets import find_sockets
from stimsys.storage.channels.units import amplitude_warnings, make_raw, typical_amplitude
from stimsys.storage.events.amplifier_streams import AmplifierStreams
from stimsys.storage.reading import Reading
from stimsys.storage.streams.header import Channel, StreamHeader
from stimsys.storage.streams.stream import Stream

_RATE_DOUBTFUL, _RATE_WRONG = 0.01, 0.05
_USUAL_AGE = (-0.05, 0.25)
_LEAST_SAMPLES = 32


def check_identity(header: StreamHeader, eeg: Eeg) -> Finding:
    """Compare the stream with what the rig expects."""
    names = [channel.name for channel in header.channels]
    wrong = [
        f"{key} = {expected:g}"
        for key, expected, found in (("channels", eeg.channels, len(names)), ("sfreq", eeg.sfreq, header.sfreq))
        if expected not in (None, found)
    ]
    if wrong:
        way_out = "Correct the amplifier's settings, or [eeg] in the rig."
        return Finding("Stream", "failure", f"Found {header}, but the rig expects {' and '.join(wrong)}. {way_out}")
    try:
        settle_channels(header.channels, Reading().on_rig(eeg.model_dump()))
    except InputError as error:
        return Finding("Stream", "failure", f"Found {header}. {error}")
    return Finding("Stream", "ok", f"{header}.")


def check_signal(header: StreamHeader, declared: Reading, excerpt: Excerpt) -> Iterator[Finding]:
    """Judge the rate, the clock, the unit and each electrode."""
    if len(excerpt.stamps) < _LEAST_SAMPLES:
        yield Finding(
            "Rate", "failure", f"Only {len(excerpt.stamps)} samples arrived. Start the amplifier's acquisition."
        )
        return
    yield _check_rate(header, declared, excerpt)
    yield _check_clock(excerpt.age)
    yield from _check_channels(header, declared, excerpt.values)


def _check_rate(header: StreamHeader, declared: Reading, excerpt: Excerpt) -> Finding:
    nominal, stamps = header.sfreq, excerpt.stamps
    clock = AmplifierStreams.timed(Stream(header, stamps, excerpt.values, stamps), (), declared).clock
    gaps = clock.gaps
    if clock.stalls:
        return Finding("Rate", "warning", f"The stream stalled {clock.stalls} time(s). Check the connection.")
    longest = max(np.split(stamps, [sample for sample, _ in gaps]), key=len)
    period = np.polyfit(np.arange(len(longest)), longest - longest[0], 1)[0] if len(longest) >= _LEAST_SAMPLES else 0.0
    measured = 1 / period if period > 0 else 0.0
    message = f"The time stamps show {measured:.1f} Hz, against a nominal {nominal:g} Hz."
    if (error := abs(measured / nominal - 1)) > _RATE_DOUBTFUL:
        verdict: Verdict = "failure" if error > _RATE_WRONG else "warning"
        return Finding("Rate", verdict, f"{message} Check the rate in the amplifier's LSL program, and its connection.")
    if gaps:
        return Finding("Rate", "warning", f"{message} Samples were lost {len(gaps)} time(s). Check the connection.")
    return Finding("Rate", "ok", message)


def _check_clock(age: float) -> Finding:
    message = f"Samples arrive {abs(age):.3f} s {'after' if age >= 0 else 'before'} their time stamps"
    if abs(age) > LONGEST_AGE:
        return Finding(
            "Clock",
            "failure",
            f"{message}, so these are not on the LSL clock and markers could not be aligned with them. "
            "Set the amplifier's LSL program to stamp with the LSL clock, as muse-lsl does with --lsltime.",
        )
    if not _USUAL_AGE[0] <= age <= _USUAL_AGE[1]:
        return Finding("Clock", "warning", f"{message}. Rely on the trigger channel, not on the markers alone.")
    return Finding("Clock", "ok", f"{message}, on the LSL clock.")


def _check_channels(header: StreamHeader, declared: Reading, values: np.ndarray) -> Iterator[Finding]:
    try:
        channels = settle_channels(header.channels, declared)
    except InputError:
        return  # check_identity says why
    raw, assumptions = make_raw(header.channels, values, header.sfreq, declared)
    if "eeg" not in raw:
        yield Finding("Channels", "warning", "The stream has no channel of type EEG.")
        return
    unplaced = socket_warnings(raw, channels, declared)
    assumptions = [each for each in assumptions if each not in unplaced]
    eeg = raw.pick("eeg").get_data()
    acquisition = Acquisition.of_stream(header, declared)
    referenced = without_common_mode(eeg) if acquisition.unreferenced else eeg
    if doubts := assumptions + amplitude_warnings(referenced, header.sfreq):
        yield Finding("Units", "warning", f"{' '.join(doubts)} Set eeg.unit in the rig.")
    else:
        amplitude = typical_amplitude(referenced, header.sfreq)
        yield Finding("Units", "ok", f"The EEG varies by about {1e6 * amplitude:.0f} µV.")
    if unplaced:
        yield Finding("Cap", "warning", unplaced[0])
    elif declared.has_cap:
        yield _check_cap(header, channels, raw.ch_names, known_positions(raw.info))
    if acquisition.unreferenced:
        yield _check_missing_reference(header, declared, acquisition)
    yield from _check_electrodes(np.array(raw.ch_names), eeg, header.sfreq, acquisition)


def _check_missing_reference(header: StreamHeader, declared: Reading, acquisition: Acquisition) -> Finding:
    if header.referenced is False and not Acquisition().corrected(declared).unreferenced and declared.reference:
        return Finding(
            "Reference",
            "warning",
            f'eeg.reference is "{acquisition.reference}", but the stream says that no reference is subtracted. Remove '
            "eeg.reference, and name the channels under reference in the recipe.",
        )
    message = "The stream is unreferenced. The check uses the electrodes' median, and the analysis re-references."
    return Finding("Reference", "ok", message)


def _check_cap(
    header: StreamHeader, channels: Sequence[Channel], eeg: Sequence[str], placed: Collection[str]
) -> Finding:
    """Show the ends of the cap's order, so that the operator can compare them with the cap itself."""
    labels = {settled.name: own.label or own.name for own, settled in zip(header.channels, channels, strict=True)}
    message = f"{len(placed)} of {len(eeg)} electrodes have a position."
    if renamed := [f"{labels[name]} is {name}" for name in eeg if labels[name] != name]:
        message += f" {' and '.join(dict.fromkeys([renamed[0], renamed[-1]]))}."
    sockets = find_sockets([channel.name for channel in header.channels]).labels
    if unused := [label for name, label in labels.items() if label in sockets and name not in eeg]:
        message += f" {len(unused)} socket(s) are not taken as EEG, the first {unused[0]}."
    return Finding("Cap", "ok", message)


def _check_electrodes(names: np.ndarray, eeg: np.ndarray, sfreq: float, acquisition: Acquisition) -> Iterator[Finding]:
    quality = assess(eeg, sfreq, acquisition, names.tolist())
    faults = {"Flat": quality.flat, "Railed": quality.railed, "Noisy": quality.noisy}
    if found := [f"{fault}: {', '.join(names[flags])}." for fault, flags in faults.items() if flags.any()]:
        yield Finding("Channels", "warning", f"{' '.join(found)} Check these electrodes.")
    else:
        yield Finding("Channels", "ok", f"None of {len(names)} electrodes is flat, railed or noisy.")
    if quality.mains:
        message = f"Up to {1e6 * quality.hum.max():.0f} µV at {quality.mains:g} Hz"
        if quality.humming.any():
            yield Finding(
                "Hum", "warning", f"{message}, on {', '.join(names[quality.humming])}. Check them and the ground."
            )
        else:
            yield Finding("Hum", "ok", f"{message}.")
