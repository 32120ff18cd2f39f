"""The pre-flight checks of the sound output."""

from collections.abc import Iterator

from stimsys.hardware.rig.settings import VIRTUAL, AudioTrigger, Rig
from stimsys.hardware.sound.audio_clock import TOLERANCE
from stimsys.live.checks.findings import Finding
from stimsys.live.processes import messages
from stimsys.live.processes.playback import POLLING_ADVICE
from stimsys.live.session.equipment import Equipment


def check_sound(equipment: Equipment) -> Iterator[Finding]:
    """Judge the sound device, its clock, the priority and the calibration."""
    rig, sound = equipment.rig, equipment.sound
    news = list(equipment.player.messages())
    message = _describe(rig, sound)
    healths = [each for each in news if isinstance(each, messages.Health)]
    if healths and healths[-1].faults:
        yield Finding("Sound", "failure", " ".join(healths[-1].faults))
    elif underruns := sum(isinstance(each, messages.Underrun) for each in news):
        yield Finding("Sound", "warning", f"{message} It had {underruns} underrun(s). Raise audio.buffer in the rig.")
    elif sound.scatter > TOLERANCE:
        way_out = "Choose the device under ASIO or WASAPI on Windows, or ALSA or JACK on Linux."
        yield Finding("Sound", "warning", f"{message} Its timing jitters by {1000 * sound.scatter:.1f} ms. {way_out}")
    elif rig.audio.device == VIRTUAL and not (rig.midi or rig.simulation):
        yield Finding("Sound", "warning", f"{message} A participant will hear nothing: set audio.device in the rig.")
    else:
        yield Finding("Sound", "ok", message)
    yield from _check_onsets(rig, sound)

    if sound.realtime and equipment.triggers.realtime:
        yield Finding("Priority", "ok", "Sound and triggers run at real-time priority.")
    else:
        message = "Real-time priority was not granted, so a busy computer can delay triggers."
        yield Finding("Priority", "warning", f"{message} See docs/how-to/run/calibration.md.")

    if rig.calibration and rig.calibration.output not in ("", rig.output):
        message = f"The latency was measured for {rig.calibration.output}, but the rig now has {rig.output}."
        yield Finding("Latency", "failure", f"{message} Run stimsys calibrate again, or remove [calibration].")
    elif rig.calibration and sound.sample_rate != rig.audio.sample_rate and not rig.midi:
        message = f"The calibrated {1000 * rig.latency:.2f} ms are applied, but may not hold at {sound.sample_rate} Hz."
        way_out = f"Set audio.sample_rate = {sound.sample_rate}, and run stimsys calibrate again."
        yield Finding("Latency", "warning", f"{message} {way_out}")
    elif rig.calibration:
        yield Finding("Latency", "ok", f"Triggers are delayed by the calibrated {1000 * rig.latency:.2f} ms.")
    elif rig.midi or rig.audio.device != VIRTUAL:
        yield Finding("Latency", "warning", "Not measured, so sounds may lag their triggers. Run stimsys calibrate.")


def _describe(rig: Rig, sound: messages.PlayerReady) -> str:
    if rig.midi:
        return f"The notes go to the MIDI port {rig.midi.port}. The clock is {sound.device}."
    mode = ", in exclusive mode" if rig.audio.exclusive else ""
    message = f"{sound.device}, {sound.sample_rate} Hz, {1000 * sound.latency:.0f} ms of buffer{mode}."
    if sound.sink:
        message += f" The sound server sends it to {sound.sink}."
    if sound.spare_channels:
        message += f" It cannot open fewer channels, so {sound.spare_channels} more output(s) are open and silent."
    return message


def _check_onsets(rig: Rig, sound: messages.PlayerReady) -> Iterator[Finding]:
    if sound.sample_rate != rig.audio.sample_rate:
        message = f"The device refuses {rig.audio.sample_rate} Hz, so the stimuli are played at {sound.sample_rate} Hz."
        yield Finding("Sound", "warning", f"{message} Set audio.sample_rate = {sound.sample_rate} in the rig.")
    if sound.uncertainty > TOLERANCE:
        message = f"The sound driver's times leave onsets uncertain by up to {1000 * sound.uncertainty:.1f} ms."
        way_out = POLLING_ADVICE
        if rig.triggers_of(AudioTrigger):
            way_out = "The audio pulse is exact all the same. For markers and codes too, set audio.exclusive = true."
        yield Finding("Sound", "warning", f"{message} {way_out}")
