"""The two programs of timing.py. Each runs in a process of its own, and takes its orders as lines on standard input."""

import socket
import sys
import threading
from pathlib import Path

import numpy as np
import soundfile
import tomlkit

import stimsys

RATE = 48_000
INTERVAL, JITTER = 0.2, 0.02
PSYCHOPY_CODE = 77
"""stimsys sends 1 for each trial, and other codes in its check."""

_TIME_TO_CHANGE_OVER = 0.4
_AHEAD = 0.1


def write_protocol(folder: Path, blocks: int, trials: int) -> None:
    """Write the tone that both programs play, and a protocol whose breaks are long enough for a block of PsychoPy's."""
    tone = 0.1 * np.sin(2 * np.pi * 1000 * np.arange(RATE // 50) / RATE)
    soundfile.write(folder / "tone.wav", np.column_stack([tone, tone]), RATE)
    (folder / "trials.csv").write_text("file,sound,code\ntone.wav,tone,1\n")
    protocol = {
        "paradigm": "table",
        "table": "trials.csv",
        "factors": ["sound"],
        "repeats": blocks * trials,
        "blocks": blocks,
        "break_duration": trials * INTERVAL + _TIME_TO_CHANGE_OVER,
        "soa": [INTERVAL - JITTER, INTERVAL + JITTER],
    }
    (folder / "protocol.toml").write_text(tomlkit.dumps(protocol))


def play_with_stimsys(folder: Path) -> None:
    """Run the session through the Python API. An order names the load."""
    busy = _busy_thread()

    def follow_orders() -> None:
        for load in sys.stdin:
            _set_load(busy, load.strip())

    threading.Thread(target=follow_orders, daemon=True).start()
    # The check has to be forced, since the oscilloscope has the amplifier's cable.
    stimsys.run(folder / "protocol.toml", folder / "study", rig=folder / "rig.toml", subject="01", force=True)


def play_with_psychopy(folder: Path, port: str, trials: int) -> None:
    """Play a block for each order. Schedule each sound with the ptb back end, wait for its time, and write the byte."""
    import psychtoolbox
    import serial
    from psychopy import core, sound
    from psychopy.hardware.speaker import SpeakerDevice

    sound.Sound.backend = SpeakerDevice.backend = "ptb"
    stimulus = sound.Sound(soundfile.read(folder / "tone.wav")[0], sampleRate=RATE, hamming=False)
    assert type(stimulus).__name__ == "SoundPTB"
    busy = _busy_thread()  # before rush, which it would inherit
    core.rush(True)
    with serial.serial_for_url(port) as box:
        box._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # as stimsys does for such a port
        print("ready", flush=True)
        for load in sys.stdin:
            _set_load(busy, load.strip())
            when = psychtoolbox.GetSecs()
            for interval in INTERVAL + np.random.default_rng().uniform(-JITTER, JITTER, trials):
                when += interval
                core.wait(when - _AHEAD - psychtoolbox.GetSecs(), hogCPUperiod=0)
                stimulus.stop()
                stimulus.play(when=when)
                core.wait(when - psychtoolbox.GetSecs())
                box.write(bytes([PSYCHOPY_CODE]))
                core.wait(0.01)
                box.write(b"\0")
            busy.clear()
            print("ready", flush=True)


def _busy_thread() -> threading.Event:
    """Start a thread that computes while the event is set, as a live plot or an online analysis would."""
    busy = threading.Event()

    def compute() -> None:
        while busy.wait():
            sum(range(1000))

    threading.Thread(target=compute, daemon=True).start()
    return busy


def _set_load(busy: threading.Event, load: str) -> None:
    if load == "busy":
        busy.set()
    else:
        busy.clear()


if __name__ == "__main__":
    if sys.argv[1] == "stimsys":
        play_with_stimsys(Path(sys.argv[2]))
    else:
        play_with_psychopy(Path(sys.argv[2]), sys.argv[3], int(sys.argv[4]))
