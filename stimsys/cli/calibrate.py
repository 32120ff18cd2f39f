"""``stimsys calibrate``"""

from pathlib import Path
from typing import Annotated

import typer

from stimsys.base.errors import InputError
from stimsys.cli.options import RigOption
from stimsys.cli.terminal import console, warn

_REFERENCE_DURATION = 10.0
_WORRYING_JITTER = 0.001


def command(
    rig: RigOption,
    eeg_channel: Annotated[
        str | None, typer.Option(metavar="NAME", help="The amplifier channel that gets the sound.")
    ] = None,
    device: Annotated[
        str | None, typer.Option("--input", metavar="DEVICE", help="Or the sound input that gets it.")
    ] = None,
    channel: Annotated[int, typer.Option(metavar="N", min=1, help="The channel of that input.")] = 1,
    clicks: Annotated[int, typer.Option(metavar="N", min=5, max=1000, help="How many clicks to time.")] = 30,
    level: Annotated[
        bool, typer.Option("--level", help="Instead, play 10 s of a reference sound for a meter.")
    ] = False,
) -> None:
    """Measure trigger-to-sound latency by loopback, and save it in the rig.

    The clicks are loud: nobody should wear the headphones.
    """
    from stimsys.base.settings import builtin_files
    from stimsys.hardware.rig.settings import load_rig
    from stimsys.live.checks import calibration, signals

    loaded = load_rig(rig)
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
    result = found.calibration(loaded)
    ms = 1000 * found.seconds
    console.print(
        f"Latency {1000 * result.latency:.2f} ms, jitter {ms.std():.2f} ms (SD), from {ms.min():.2f} to {ms.max():.2f}."
    )
    console.print(f"{len(ms)} of {clicks} clicks were found, in samples {1000 * found.resolution:.3g} ms apart.")
    if found.seconds.std() > max(_WORRYING_JITTER, found.resolution):
        warn("That jitter cannot be corrected. Try another driver or device, and avoid Bluetooth.")
    if rig in builtin_files("rig"):
        console.print(f"Not saved, because the rig is built in. Calibrate a copy of it: stimsys copy {rig}")
    else:
        calibration.save_calibration(Path(rig), result)
        console.print(f"Saved in {rig}. Sessions on this rig now delay their triggers and markers by that latency.")
