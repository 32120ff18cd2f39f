"""The pre-flight check of the trigger cable: test codes go out, and must come back through the amplifier."""

import math
from collections.abc import Collection, Sequence
from functools import reduce
from itertools import cycle
from operator import or_

import numpy as np
import pandas as pd

from stimsys.base.errors import quoted
from stimsys.hardware.rig.settings import LslTrigger, Rig
from stimsys.live.checks.findings import Finding
from stimsys.live.processes.messages import Cue, Sent
from stimsys.live.recording.messages import Excerpt
from stimsys.live.session.connected_streams import ConnectedStreams
from stimsys.live.session.equipment import Equipment
from stimsys.storage.events.agreement import tolerance_at
from stimsys.storage.events.amplifier_streams import TRIGGER_CHANNEL, AmplifierStreams, ReceivedTriggers
from stimsys.storage.events.timing_sources import ON_STAMPS_ALONE, RunRig
from stimsys.storage.events.transport_delay import Delay, SentTriggers

# The first four set and clear every line. The rest stand in for any that the protocol uses.
_TEST_CODES = (170, 85, 204, 51, 153, 102, 165, 90)
_TESTS = 4
_PROBES = 32
_PROBE_INTERVAL = 0.08
_TIME_TO_ARRIVE = 0.5
_SEE_THE_TABLE = "docs/how-to/run/amplifiers.md says what to switch on in each amplifier's program."


def choose_test_codes(needed: Collection[int], button_lines: int = 0) -> list[int]:
    """Pick the codes of the check, which should not be mistaken for the protocol's `needed` ones."""
    return sorted(_codes_without(button_lines), key=lambda code: code in needed)[:_TESTS]


def _codes_without(button_lines: int) -> list[int]:
    return [code & ~button_lines for code in _TEST_CODES if code & ~button_lines]


def check_return(
    equipment: Equipment, sent: Sequence[Sent], excerpt: Excerpt, needed: Collection[int]
) -> list[Finding]:
    """Find where the test triggers came back, make that the session's timing source, and judge it."""
    streams, rig = equipment.streams, equipment.rig
    assert streams
    codes = [each.cue.code for each in sent if each.cue.code]
    found = where_triggers_came_back(equipment, sent, excerpt)
    streams.choose(None, None)
    if not found:
        return [_never_came_back(streams, codes)]

    best, *rivals = found
    twins = [each.stream.name for each in rivals if each.stream and each.matches == best.matches == len(codes)]
    if best.stream and twins:
        names = quoted([best.stream.name, *twins])
        message = f"The test triggers came back in several streams: {names}. Set eeg.trigger_stream to one of them."
        return [Finding("Triggers", "failure", message)]

    findings = [check_triggers(codes, best.pulses, coded=rig.sends_codes, needed=needed, source=best.source)]
    if findings[0].verdict == "ok" and not best.matches:
        message = f"The test triggers came back in {best.source}, but over a quarter of a second from their times."
        return [Finding("Triggers", "failure", f"{message} Lower the buffering in the amplifier's program.")]
    if best.markers and best.matches:
        streams.choose(best.stream, None)
        if best.markers.stamping != "sample":
            # With few codes, a late marker could be paired with the next trigger that has its code.
            spare_codes = [code for code in _codes_without(rig.button_lines) if code in codes or code not in needed]
            delay = _measure_delay(equipment, best, spare_codes)
            streams.choose(best.stream, delay)
            findings.append(_judge_delay(delay, best, streams.eeg.sfreq))
    return findings


def where_triggers_came_back(equipment: Equipment, sent: Sequence[Sent], excerpt: Excerpt) -> list[ReceivedTriggers]:
    """Look in the trigger channel and the marker streams, and list those that are to be judged, the best first."""
    connected, rig = equipment.streams, equipment.rig
    assert connected
    assert rig.eeg
    eeg, *others = excerpt.streams
    streams = AmplifierStreams.timed(eeg, others, connected.reading)
    triggers = [each for each in sent if each.cue.code]
    if rig.sends_codes:
        times = np.array([each.time + each.lateness for each in triggers])
        codes = np.array([each.cue.code for each in triggers])
    else:
        times = np.array([each.time for each in triggers])
        codes = np.zeros(len(triggers), int)
    expected = SentTriggers(streams.clock.locate(times)[0], codes)

    in_streams = []
    candidates = [each.header for each in connected.candidates]
    for stream in (each for each in others if each.header in candidates):
        received = streams.in_stream(stream, expected)
        # An audio pulse may go to an input that the amplifier's markers know nothing of.
        must_show_them = rig.sends_codes and connected.is_the_amplifiers(stream.header)
        if must_show_them or received.matches > len(triggers) / 2:
            in_streams.append(received)
    in_channel = streams.in_channel(expected)
    ranked = [*in_streams, in_channel] if rig.eeg.trigger_stream else [in_channel, *in_streams]
    return sorted(filter(None, ranked), key=lambda each: (-each.matches, each.pulses.empty))


def check_triggers(
    sent: Sequence[int], pulses: pd.DataFrame, *, coded: bool, needed: Collection[int], source: str = TRIGGER_CHANNEL
) -> Finding:
    """Compare test codes with the pulses seen. A faulty line is a failure only if a `needed` code uses it."""
    seen = pulses["code"].tolist()
    if len(seen) != len(sent):
        keys = "eeg.trigger_channel" if source == TRIGGER_CHANNEL else "eeg.trigger_stream"
        consequence = "" if seen else f" They never came back through the amplifier. {ON_STAMPS_ALONE}"
        return Finding(
            "Triggers",
            "failure",
            f"Sent {len(sent)} test triggers, but {source} shows {len(seen)} ({seen[:12]}).{consequence} Check the "
            f"cable to the amplifier, and box, {keys} and eeg.trigger_mask in the rig.",
        )
    faulty = reduce(or_, (ours ^ theirs for ours, theirs in zip(sent, seen, strict=True))) if coded else 0
    if not faulty:
        return Finding("Triggers", "ok", f"All {len(sent)} test triggers came back in {source}.")
    bits = ", ".join(str(bit) for bit in range(16) if faulty >> bit & 1)
    message = f"Sent the codes {list(sent)} and saw {seen}: bit(s) {bits} are wrong."
    stray_bits = any(theirs & ~ours for ours, theirs in zip(sent, seen, strict=True))
    if needed and not stray_bits and not faulty & reduce(or_, needed):
        return Finding("Triggers", "warning", f"{message} This protocol's codes do not use them.")
    return Finding("Triggers", "failure", f"{message} Check the cable, and the box's baud.")


def unseen_triggers(rig: Rig, sent: Sequence[int]) -> Finding:
    """Say what events rest on where there is no place in which triggers could come back."""
    if rig.eeg and rig.has_trigger_cable:
        return Finding(
            "Triggers",
            "warning",
            "Triggers are sent, but can never come back through the amplifier: its stream has no trigger channel, and "
            f"no marker stream was found. {ON_STAMPS_ALONE} If it has either, set eeg.trigger_channel or "
            f"eeg.trigger_stream. {_SEE_THE_TABLE}",
        )
    if rig.has_trigger_cable:
        look = f"Look for the test codes {list(sent)}" if sent else "Run stimsys check, and look for its test codes"
        return Finding("Triggers", "warning", f"{look} in the amplifier's own program: stimsys cannot see them.")
    if rig.eeg and not RunRig(rig.model_dump()).allows_for_transport:
        way_out = "If the amplifier can record the sound, stimsys calibrate --eeg-channel measures that delay."
        return Finding("Triggers", "warning", f"There is no trigger cable. {ON_STAMPS_ALONE} {way_out}")
    if rig.eeg or rig.triggers_of(LslTrigger):
        return Finding("Triggers", "ok", "There is no trigger cable, so events are timed by the LSL clock alone.")
    return Finding("Triggers", "warning", "The rig sends no triggers and records no EEG.")


def least_test_interval(rig: Rig, usual: float) -> float:
    """Lengthen the `usual` time between test triggers, if the rig's pulses need it."""
    pulses = [each.pulse or 0.0 for each in rig.triggers if not isinstance(each, LslTrigger)]
    return max([usual, *(2 * pulse for pulse in pulses)])


def _never_came_back(streams: ConnectedStreams, codes: Sequence[int]) -> Finding:
    names = quoted(each.header.name for each in streams.candidates)
    return Finding(
        "Triggers",
        "warning",
        f"Sent {len(codes)} test triggers, but they never came back through the amplifier: its stream has no trigger "
        f"channel, and they are not in {names}. {ON_STAMPS_ALONE} Check the cable. {_SEE_THE_TABLE}",
    )


def _measure_delay(equipment: Equipment, received: ReceivedTriggers, codes: Sequence[int]) -> Delay | None:
    """Send triggers at all phases of the amplifier's chunks, which a protocol with steady intervals would not."""
    assert received.markers
    assert equipment.sfreq
    shortest = least_test_interval(equipment.rig, _PROBE_INTERVAL)
    intervals = shortest + np.random.default_rng(0).uniform(0, _PROBE_INTERVAL / 2, _PROBES)
    if received.markers.stamping == "chunk":
        triggers = received.markers.triggers
        chunk = float((triggers["last"] - triggers["first"] + 1).median()) / equipment.sfreq
        whole_chunks = max(2, math.ceil(shortest / chunk))
        intervals = np.full(_PROBES, chunk * (whole_chunks + 1 / _PROBES))
    probes = [Cue(None, code, float(interval)) for code, interval in zip(cycle(codes), intervals)]
    sent, excerpt = equipment.watch([*probes, Cue(None, 0, _TIME_TO_ARRIVE)])
    if not len(excerpt.stamps):
        return None
    again = where_triggers_came_back(equipment, sent, excerpt)
    return next((each.delay for each in again if each.stream == received.stream), None)


def _judge_delay(delay: Delay | None, received: ReceivedTriggers, sfreq: float) -> Finding:
    if delay is None:
        return Finding("Markers", "ok", f"The markers of {received.source} give each trigger's exact sample.")
    error = f"{1000 * delay.error:.1f} ms"
    message = f"The EEG's time stamps lag its samples by {1000 * delay.middle:.1f} ms"
    if delay.error > 2 * tolerance_at(sfreq) / sfreq:
        way_out = "Choose shorter chunks, or a trigger channel, in the amplifier's program."
        return Finding("Markers", "warning", f"{message}, which is known only to within {error}. {way_out}")
    return Finding("Markers", "ok", f"{message}, which is corrected.")
