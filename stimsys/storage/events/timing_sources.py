"""Which of its timing sources a run's events rest on, and what a user must know about that."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from stimsys.base.errors import InputError, suggestion
from stimsys.storage.events.agreement import tolerance_at
from stimsys.storage.events.amplifier_streams import AmplifierStreams, ReceivedTriggers
from stimsys.storage.events.marker_streams import belongs_to, is_marker_stream
from stimsys.storage.events.transport_delay import Delay, SentTriggers
from stimsys.storage.streams.stream import Stream
from stimsys.storage.study.session import Session

ON_STAMPS_ALONE = (
    "Events are timed by LSL time stamps alone. Those include the amplifier's transport delay, so every latency may be "
    "off by tens of milliseconds."
)
NEVER_CAME_BACK = f"Triggers were sent on the cable, but never came back through the amplifier. {ON_STAMPS_ALONE}"
TRANSPORT_DELAY = "transport_delay"
"""The key of session.json under which the pre-flight check leaves its measurement."""
THROUGH_THE_AMPLIFIER = "the EEG channel"
"""How a calibration names its method if it measured the transport delay too."""


@dataclass(frozen=True)
class RunRig:
    """What a run's rig and its pre-flight check say about the timing sources."""

    settings: Mapping[str, Any]
    measured_delay: Delay | None = None

    @classmethod
    def of(cls, session: Session, run: int) -> Self:
        """Read them from session.json."""
        circumstances = session.circumstances_of(run)
        delay = circumstances.get(TRANSPORT_DELAY)
        return cls(circumstances.get("rig", {}), Delay(**delay) if delay else None)

    @property
    def eeg(self) -> Mapping[str, Any]:
        """The rig's ``[eeg]`` table."""
        return self.settings.get("eeg") or {}

    @property
    def knows_trigger_streams(self) -> bool:
        """Whether the release that made the run did. An earlier one's events stay as that release placed them."""
        return "trigger_stream" in self.eeg

    @property
    def sends_codes(self) -> bool:
        """Whether a cable carried the triggers' codes."""
        return self._sends("serial") or self._sends("parallel")

    @property
    def has_trigger_cable(self) -> bool:
        """Whether any trigger was wired to the amplifier."""
        return self.sends_codes or self._sends("audio")

    @property
    def sends_markers(self) -> bool:
        """Whether LSL markers were sent."""
        return self._sends("lsl")

    @property
    def allows_for_transport(self) -> bool:
        """Whether the transport delay was calibrated away, or is nil as in the plain mock amplifier."""
        if THROUGH_THE_AMPLIFIER in (self.settings.get("calibration") or {}).get("measured", ""):
            return True
        simulation = self.settings.get("simulation")
        return bool(simulation and not simulation.get("like"))

    def _sends(self, kind: str) -> bool:
        return any(trigger["kind"] == kind for trigger in self.settings.get("triggers", ()))


def received_triggers(streams: AmplifierStreams, rig: RunRig, sent: SentTriggers) -> ReceivedTriggers | None:
    """Find where most triggers came back. Among equals, a stream that was named comes first, and then the channel."""
    if not rig.has_trigger_cable:
        return None
    in_streams = [streams.in_stream(each, sent, rig.measured_delay) for each in _candidates(streams, rig)]
    in_channel = streams.in_channel(sent)
    is_named = streams.reading.trigger_stream or rig.eeg.get("trigger_stream")
    ranked = [*in_streams, in_channel] if is_named else [in_channel, *in_streams]
    return max(filter(None, ranked), key=lambda each: each.matches, default=None)


def named_marker_streams(streams: AmplifierStreams, name: str) -> list[Stream]:
    """Find what ``input.trigger_stream`` names."""
    recorded = [each for each in streams.others if is_marker_stream(each.header)]
    if found := [each for each in recorded if each.header.name == name]:
        return found
    advice = suggestion(name, [each.header.name for each in recorded]) if recorded else "Remove that setting."
    raise InputError(f'input.trigger_stream names "{name}", but no such marker stream was recorded. {advice}')


def timing_sentence(received: ReceivedTriggers | None, rig: RunRig) -> str:
    """Say what the events rest on, in the words of a methods section."""
    if not received:
        sentence = "Events were timed by LSL time stamps alone, with no hardware trigger."
        if rig.allows_for_transport:
            return sentence
        return f"{sentence} The amplifier's transport delay was not measured, and is included in all latencies."
    sentence = f"Events were timed by the hardware triggers that the amplifier recorded in {received.source}."
    if received.markers and received.markers.stamping == "chunk":
        return (
            f"{sentence} Its markers name only a chunk of samples, so each event's sample was found from the time at "
            "which its trigger was sent."
        )
    return sentence


def timing_warnings(streams: AmplifierStreams, received: ReceivedTriggers | None, rig: RunRig) -> list[str]:
    """Say why latencies may be wrong. `received` is None if no trigger came back."""
    if received:
        return marker_warnings(received, streams.clock.sfreq)
    warnings = []
    if rig.has_trigger_cable:
        warnings.append(NEVER_CAME_BACK)
    elif not rig.allows_for_transport:
        warnings.append(f"No trigger went through the amplifier. {ON_STAMPS_ALONE}")
    if rig.has_trigger_cable and not rig.knows_trigger_streams and streams.reading.trigger_stream is None:
        for each in streams.others:
            if belongs_to(each.header, streams.eeg.header):
                name = each.header.name
                warnings.append(f'If the stream "{name}" holds them, set input.trigger_stream = "{name}".')
    return warnings


def marker_warnings(received: ReceivedTriggers, sfreq: float) -> list[str]:
    """Say so if a marker stream leaves the samples of its triggers in doubt."""
    warnings = []
    if received.markers and received.markers.lost:
        warnings.append(
            f"{received.markers.lost} marker(s) of {received.source} have time stamps far in the future, and are "
            "ignored."
        )
    if received.delay and received.delay.error > tolerance_at(sfreq) / sfreq:
        warnings.append(
            f"The markers of {received.source} do not tell each trigger's sample, and the triggers were too few or "
            f"too regular to make up for it. Latencies may be off by up to {1000 * received.delay.error:.0f} ms."
        )
    return warnings


def _candidates(streams: AmplifierStreams, rig: RunRig) -> list[Stream]:
    asked = streams.reading.trigger_stream
    if asked:
        return named_marker_streams(streams, asked)
    if asked is False or not rig.knows_trigger_streams or rig.eeg["trigger_stream"] is False:
        return []
    recorded = [each for each in streams.others if is_marker_stream(each.header)]
    if rig.eeg["trigger_stream"]:
        return [each for each in recorded if each.header.name == rig.eeg["trigger_stream"]]
    # The recorder keeps a stream that the rig does not list only if it is the amplifier's.
    listed = rig.eeg.get("other_streams", ())
    return [each for each in recorded if each.header.name not in listed or belongs_to(each.header, streams.eeg.header)]
