"""The pre-flight checks of the response devices."""

from collections.abc import Iterator, Sequence

import numpy as np

from stimsys.base.errors import quoted
from stimsys.base.wording import counted
from stimsys.hardware.rig.responses import LINES, AmplifierResponses, AnyResponses, AudioResponses
from stimsys.hardware.rig.settings import Rig
from stimsys.live.checks.findings import Finding
from stimsys.live.checks.triggers import choose_test_codes, least_test_interval
from stimsys.live.processes import messages
from stimsys.live.processes.listener import devices_for
from stimsys.live.processes.listener_messages import (
    ButtonTiming,
    DeviceState,
    Inspect,
    Inspection,
    TimeButtons,
    WatchButtons,
)
from stimsys.live.session.equipment import Equipment
from stimsys.protocols.plan import Plan
from stimsys.protocols.responding import Responding
from stimsys.storage.events.amplifier_streams import TRIGGER_CHANNEL, trigger_columns
from stimsys.storage.events.timing_sources import THROUGH_THE_AMPLIFIER, RunRig

_TOPIC = "Responses"
_PROBES = 20
_PROBE_INTERVAL, _PROBE_JITTER = 0.2, 0.04
_TIME_TO_SETTLE, _TIME_TO_ARRIVE = 1.6, 0.6
_PRECISE = 0.002
_SEE_THE_PAGE = "docs/how-to/run/response-devices.md says what each device calls its keys."


def check_responses(equipment: Equipment, plan: Plan | None) -> Iterator[Finding]:
    """Judge each response device, and whether they can give what the plan asks for."""
    rig = equipment.rig
    if rig.simulation and not rig.responses:
        if plan and (plan.response or plan.tapping):
            yield Finding(_TOPIC, "ok", "The rig has no device for them, so the simulated participant responds.")
        return
    wanted = devices_for(rig, plan)
    if plan and plan.response and not any(each.gives_presses for each in wanted):
        way_out = 'Add [[responses]] to the rig, with kind = "keyboard", "serial", "midi" or "amplifier".'
        yield Finding(
            _TOPIC, "failure", f"The protocol asks for presses, but the rig has no device for them. {way_out}"
        )
    if plan and plan.tapping and not any(each.gives_taps for each in wanted):
        way_out = 'Add [[responses]] to the rig, with kind = "midi" or "audio".'
        yield Finding(_TOPIC, "failure", f"The protocol asks for taps, but the rig has no device for them. {way_out}")
    if plan and rig.sends_codes and (taken := sorted(code for code in plan.codes if code & rig.button_lines)):
        message = f"The trigger code(s) {taken} use the buttons' line(s) {_listed(rig.button_lines)}."
        yield Finding(_TOPIC, "failure", f"{message} Choose other codes, or wire the buttons to other lines.")
    if not (wanted and equipment.inputs):
        return

    if any(isinstance(each, AmplifierResponses) for each in wanted):
        yield _time_the_buttons(equipment, plan)
    news = list(equipment.inputs.messages())
    equipment.inputs.send(Inspect())
    inspection = equipment.inputs.expect(Inspection)
    yield from (_judge(device, news) for device in inspection.devices if device.description or device.fault)
    yield from (_judge_latency(each, rig) for each in wanted if isinstance(each, AudioResponses))
    yield from _check_clock(rig, wanted)
    if plan and plan.response:
        yield from _check_keys(plan.response, inspection.devices)


def _judge(device: DeviceState, news: Sequence[object]) -> Finding:
    if device.fault:
        return Finding(_TOPIC, "failure", device.fault)
    message = device.description
    own = [each for each in news if isinstance(each, messages.Press | messages.Tap) and each.device == device.name]
    if keys := dict.fromkeys(each.key for each in own if isinstance(each, messages.Press)):
        message += f" Pressed just now: {quoted(keys)}."
    elif own:
        message += f" It has just detected {counted(len(own), 'tap')}."
    if device.warning:
        return Finding(_TOPIC, "warning", f"{message} {device.warning}")
    return Finding(_TOPIC, "ok", message)


def _judge_latency(sensor: AudioResponses, rig: Rig) -> Finding:
    if sensor.latency is None:
        return Finding(
            _TOPIC,
            "warning",
            f'The delay of "{sensor.device}" is not measured, so taps may be off by tens of ms. Run stimsys calibrate.',
        )
    if sensor.measured_with not in ("", sensor.loop(rig.output)):
        message = f"The latency was measured for {sensor.measured_with}, but the rig now has {sensor.loop(rig.output)}."
        return Finding(_TOPIC, "failure", f"{message} Run stimsys calibrate again.")
    delay_ms = 1000 * (sensor.latency - rig.latency)
    return Finding(_TOPIC, "ok", f'The calibrated {delay_ms:.2f} ms are subtracted from the taps of "{sensor.device}".')


def _check_clock(rig: Rig, wanted: Sequence[AnyResponses]) -> Iterator[Finding]:
    """With no cable, a calibration through the amplifier moves each onset to its place among the EEG's time stamps."""
    has_transport = rig.calibration and THROUGH_THE_AMPLIFIER in rig.calibration.measured and not rig.sends_codes
    if has_transport and not all(isinstance(each, AmplifierResponses | AudioResponses) for each in wanted):
        yield Finding(
            _TOPIC,
            "warning",
            "The rig's latency includes the amplifier's transport delay, so response times will be too short by that "
            "much, often tens of ms. Add a trigger box, and run stimsys calibrate again.",
        )


def _check_keys(response: Responding, devices: Sequence[DeviceState]) -> Iterator[Finding]:
    """A protocol may name keys for several rigs, but each of its answers must be possible on this one."""
    possible = frozenset().union(*(device.keys for device in devices))
    answers = {answer for key, answer in response.keys.items() if key in possible}
    useless = {key: answer for key, answer in response.keys.items() if answer not in answers}
    if not (possible and useless):
        return
    message = (
        f"No response device has the key(s) {quoted(useless)}, so the answer(s) "
        f"{quoted(dict.fromkeys(useless.values()))} cannot be given. Correct response.keys in the protocol"
    )
    if any(device.name == "amplifier" for device in devices):
        message += ", or lines under [[responses]] in the rig"
    yield Finding(_TOPIC, "failure", f"{message}. {_SEE_THE_PAGE}")


def _time_the_buttons(equipment: Equipment, plan: Plan | None) -> Finding:
    """Have the listener read the trigger input, and send it triggers at all phases of the samples and chunks."""
    rig, streams, listener = equipment.rig, equipment.streams, equipment.inputs
    assert rig.eeg
    assert streams
    assert listener
    columns = tuple(trigger_columns(streams.eeg, streams.reading))
    markers = streams.marker_query(has_channel=bool(columns))
    if not (columns or markers):
        return Finding(
            _TOPIC,
            "failure",
            "The buttons on the amplifier cannot be read: its stream has no trigger channel, and no marker stream was "
            "found. Set eeg.trigger_channel or eeg.trigger_stream in the rig.",
        )
    listener.send(WatchButtons(streams.eeg_query, columns, markers, rig.button_lines, rig.eeg.trigger_mask))
    listener.expect(WatchButtons)

    sent = []
    if rig.has_trigger_cable:
        code = choose_test_codes(plan.codes if plan else (), rig.button_lines)[0]
        jitters = np.random.default_rng(0).uniform(0, _PROBE_JITTER, _PROBES).tolist()
        probes = [messages.Cue(None, code, least_test_interval(rig, _PROBE_INTERVAL) + each) for each in jitters]
        cues = [messages.Cue(None, 0, _TIME_TO_SETTLE), *probes, messages.Cue(None, 0, _TIME_TO_ARRIVE)]
        for each in equipment.rehearse(cues)[1:-1]:
            sent.append(each.time + each.lateness if rig.sends_codes else each.time)
    listener.send(TimeButtons(tuple(sent)))
    source = f'the stream "{markers.name}"' if markers else TRIGGER_CHANNEL
    return _judge_buttons(listener.expect(ButtonTiming), rig, source, streams.eeg.sfreq)


def _judge_buttons(timing: ButtonTiming, rig: Rig, source: str, sfreq: float) -> Finding:
    message = f"Buttons on the line(s) {_listed(rig.button_lines)} of {source}."
    if timing.resting:
        message += f" The line(s) {_listed(timing.resting)} are high at rest, and go low for a press."
    if timing.delay is None and rig.has_trigger_cable:
        problem = f"Their delay cannot be measured: of {_PROBES} test triggers, {timing.triggers_seen} came back."
        way_out = "Check the trigger cable, and that no button is on a line that the rig does not list."
        return Finding(_TOPIC, "failure", f"{message} {problem} {way_out}")
    if timing.delay is None and not RunRig(rig.model_dump()).allows_for_transport:
        problem = "With no trigger cable, response times include the amplifier's transport delay, often tens of ms."
        return Finding(_TOPIC, "warning", f"{message} {problem} Add one, or run stimsys calibrate --eeg-channel.")
    if timing.delay is not None:
        message += f" A delay of {1000 * timing.delay:.1f} ms is subtracted from their time stamps."
    message += f" A press is timed to within {1000 * timing.error:.1f} ms."
    if timing.error > _PRECISE + 0.5 / sfreq:
        way_out = "Choose shorter chunks, or a trigger channel, in the amplifier's program."
        return Finding(_TOPIC, "warning", f"{message} {way_out}")
    return Finding(_TOPIC, "ok", message)


def _listed(mask: int) -> str:
    return ", ".join(str(line) for line in LINES if line & mask)
