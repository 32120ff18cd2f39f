"""``stimsys calibrate``"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stimsys.base.errors import InputError
from stimsys.cli.options import RigOption
from stimsys.cli.terminal import console, warn

if TYPE_CHECKING:
    from stimsys.hardware.rig.responses import AudioResponses
    from stimsys.hardware.rig.settings import Rig
    from stimsys.live.checks.calibration import Latencies

_REFERENCE_DURATION = 10.0
_WORRYING_JITTER = 0.001


def command(
    rig: RigOption,
    eeg_channel: Annotated[
        str | None, typer.Option(metavar="NAME", help="The amplifier channel that records the sound.")
    ] = None,
    device: Annotated[
        str | None,
        typer.Option(
            "--input", metavar="DEVICE", help="The sound input that records the sound, in place of --eeg-channel."
        ),
    ] = None,
    channel: Annotated[int, typer.Option(metavar="N", min=1, help="The channel of --input, counted from 1.")] = 1,
    clicks: Annotated[int, typer.Option(metavar="N", min=5, max=1000, help="The number of clicks to measure.")] = 30,
    level: Annotated[
        bool,
        typer.Option("--level", help="Measure no latency. Play a reference sound for 10 s, for a sound level meter."),
    ] = False,
) -> None:
    """Measure the trigger-to-sound latency, and save it in the rig.

    First lead the sound output back into an amplifier channel or a sound input. The clicks are loud, so nobody should
    wear the headphones.

    With none of --eeg-channel, --input and --level, it measures the latency of the rig's sound inputs for taps. See
    docs/how-to/run/calibration.md.
    """
    from stimsys.hardware.rig.responses import AudioResponses
    from stimsys.hardware.rig.settings import load_rig
    from stimsys.hardware.sound.audio_input import IN_THE_RIG
    from stimsys.live.checks import calibration, signals

    loaded = load_rig(rig)
    sensors = [each for each in loaded.responses if isinstance(each, AudioResponses)]
    if sensors and not (eeg_channel or device or level):
        for sensor in sensors:
            console.print(f'Playing {clicks} clicks, for input {sensor.channel} of "{sensor.device}" to pick up.')
            found = calibration.measure_by_audio_input(
                loaded, sensor.device, sensor.channel, clicks=clicks, where=IN_THE_RIG
            )
            _describe(found, loaded)
            if _may_save(rig):
                _save_for_taps(rig, loaded, sensor, found)
        return
    if loaded.simulation and eeg_channel in (None, "AUX") and not (device or level):
        eeg_channel = "AUX"
        loaded = load_rig(rig, {"simulation.microphone": True})
    chosen = [option for option in (eeg_channel, device, level) if option]
    if len(chosen) != 1:
        raise InputError(
            "Give one of --eeg-channel NAME and --input DEVICE to say where the sound comes back, or --level."
        )
    if level:
        if loaded.midi:
            sound = "piano chords at velocity 90"
        else:
            sound = f"{signals.REFERENCE_HZ} Hz at {signals.REFERENCE_DB + loaded.audio.gain_db:g} dB RMS of full scale"
        console.print(f"Playing {sound} for {_REFERENCE_DURATION:g} s.")
        calibration.play_reference(loaded, _REFERENCE_DURATION)
        return

    console.print(f"Playing {clicks} clicks.")
    if device:
        found = calibration.measure_by_audio_input(loaded, device, channel, clicks=clicks)
    else:
        found = calibration.measure_by_amplifier(loaded, str(eeg_channel), clicks=clicks)
    _describe(found, loaded)
    if not _may_save(rig):
        return
    calibration.save_calibration(Path(rig), found.calibration(loaded))
    console.print(f"Saved in {rig}. Sessions on this rig now delay their triggers and markers by that latency.")
    for sensor in sensors:
        if device and calibration.is_same_input(sensor, device, channel):
            _save_for_taps(rig, loaded, sensor, found)


def _describe(found: "Latencies", rig: "Rig") -> None:
    ms = 1000 * found.seconds
    latency_ms = 1000 * found.calibration(rig).latency
    console.print(f"Latency {latency_ms:.2f} ms, jitter {ms.std():.2f} ms (SD), from {ms.min():.2f} to {ms.max():.2f}.")
    console.print(f"{len(ms)} of {found.played} clicks were found, in samples {1000 * found.resolution:.3g} ms apart.")
    if found.seconds.std() > max(_WORRYING_JITTER, found.resolution):
        warn("That jitter cannot be corrected. Try another driver or device, and avoid Bluetooth.")


def _may_save(rig: str) -> bool:
    from stimsys.base.settings import builtin_files

    if rig in builtin_files("rig"):
        console.print(f"Not saved, because the rig is built in. Calibrate a copy of it: stimsys copy {rig}")
        return False
    return True


def _save_for_taps(path: str, rig: "Rig", sensor: "AudioResponses", found: "Latencies") -> None:
    from stimsys.live.checks.calibration import save_tap_latency

    save_tap_latency(Path(path), rig, sensor, found.calibration(rig).latency)
    console.print(f'Saved in {path}, under [[responses]]. Taps on "{sensor.device}" are now timed against the sound.')
