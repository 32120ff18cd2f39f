"""The pre-flight checks of the sound output."""

from collections.abc import Iterator

from stimsys.hardware.rig import VIRTUAL
from stimsys.live import messages
from stimsys.live.equipment import Equipment
from stimsys.live.findings import Finding

_UNSTEADY_CLOCK = 0.0005


def check_sound(equipment: Equipment) -> Iterator[Finding]:
    """Judge the sound device, its clock, the priority and the calibration."""
    rig, sound = equipment.rig, equipment.sound
    message = f"{sound.device}, {rig.audio.sample_rate} Hz, {1000 * sound.latency:.0f} ms of buffer."
    if rig.midi:
        message = f"The notes go to the MIDI port {rig.midi.port}. The clock is {sound.device}."
    if underruns := sum(isinstance(each, messages.Underrun) for each in equipment.player.messages()):
        yield Finding("Sound", "warning", f"{message} It broke up {underruns} time(s). Raise audio.buffer in the rig.")
    elif sound.scatter > _UNSTEADY_CLOCK:
        way_out = "Choose the device under ASIO or WASAPI on Windows, or ALSA or JACK on Linux."
        yield Finding("Sound", "warning", f"{message} Its times scatter by {1000 * sound.scatter:.1f} ms. {way_out}")
    elif rig.audio.device == VIRTUAL and not (rig.midi or rig.simulation):
        yield Finding("Sound", "warning", f"{message} A participant will hear nothing: set audio.device in the rig.")
    else:
        yield Finding("Sound", "ok", message)

    if sound.realtime and equipment.triggers.realtime:
        yield Finding("Priority", "ok", "Sound and triggers run at real-time priority.")
    else:
        message = "Real-time priority was not granted, so a busy computer can delay triggers. See docs/timing.md."
        yield Finding("Priority", "warning", message)

    if rig.calibration and rig.calibration.output not in ("", rig.output):
        message = f"The latency was measured for {rig.calibration.output}, but the rig now has {rig.output}."
        yield Finding("Latency", "failure", f"{message} Run stimsys calibrate again, or remove [calibration].")
    elif rig.calibration:
        yield Finding("Latency", "ok", f"Triggers are delayed by the calibrated {1000 * rig.latency:.2f} ms.")
    elif rig.midi or rig.audio.device != VIRTUAL:
        yield Finding("Latency", "warning", "Not measured, so onsets rest on the driver's word. Run stimsys calibrate.")
