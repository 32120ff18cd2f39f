"""The audio process: opens the sound device for a `Playback`, and again if the device is lost."""

import re
from collections.abc import Mapping, Sequence
from contextlib import closing
from functools import partial
from multiprocessing.connection import Connection

from stimsys.acoustics.samples import Samples
from stimsys.base.errors import InputError
from stimsys.hardware.priority import keep_awake, quieten_interpreter
from stimsys.hardware.rig.settings import Audio, Rig
from stimsys.hardware.sound.devices import Output, is_back, open_output
from stimsys.live.processes.messages import Health, PlayerReady
from stimsys.live.processes.mixer import Mixer
from stimsys.live.processes.playback import Playback
from stimsys.live.processes.worker import Link, Worker
from stimsys.live.session.player_relay import Relay, Spent, device_lost

_RETRY = 1.0
_SAME_LATENCY = 0.001


def play(link: Link, rig: Rig, sounds: Mapping[str, Samples], *listeners: Connection) -> None:
    """Run the player. Each of `listeners` is sent every `Onset` ahead of its time."""
    keep_awake()
    ready = _play_until_lost(link, rig, sounds, listeners)
    Relay(link, listeners, ready.device).run(partial(Worker, "next player", play_again, rig, sounds, ready))


def play_again(link: Link, rig: Rig, sounds: Mapping[str, Samples], former: PlayerReady) -> None:
    """Wait for the device that a `former` player lost, and take over. All messages go through that player's `Relay`."""
    mixer = Mixer(rig, sounds, former.sample_rate)
    audio = rig.audio.model_copy(update={"sample_rate": former.sample_rate})
    quieten_interpreter()
    with closing(_wait_for_device(link, audio, mixer)) as output:
        if change := _change_of_device(rig, former, output):
            link.send(Health((change,)))
        else:
            _take_over(Playback(link, rig, mixer, output, [link]), link)
    link.send(Spent())
    while True:  # until the relay has read that, and ends this process
        link.receive(_RETRY)


def _wait_for_device(link: Link, audio: Audio, mixer: Mixer) -> Output:
    while True:
        if is_back(audio):
            try:
                return open_output(audio, mixer.channels, mixer.fill)
            except InputError as error:
                link.send(Health((str(error),)))
        link.receive(_RETRY)


def _play_until_lost(
    link: Link, rig: Rig, sounds: Mapping[str, Samples], listeners: Sequence[Connection]
) -> PlayerReady:
    mixer = Mixer(rig, sounds, rig.audio.sample_rate)
    quieten_interpreter()
    output = open_output(rig.audio, mixer.channels, mixer.fill)
    if output.sample_rate != mixer.rate:
        output.close()  # resampling takes a while, and would starve a running stream
        mixer = Mixer(rig, sounds, output.sample_rate)
        output = open_output(rig.audio.model_copy(update={"sample_rate": mixer.rate}), mixer.channels, mixer.fill)
    with closing(output), closing(mixer):
        playback = Playback(link, rig, mixer, output, listeners)
        ready = playback.settle()
        link.send(ready)
        playback.run()
    return ready


def _take_over(playback: Playback, link: Link) -> None:
    try:
        playback.settle()
    except InputError:  # it was lost again
        return
    link.send(Health(()))
    playback.run()


def _change_of_device(rig: Rig, former: PlayerReady, output: Output) -> str | None:
    """Say why `output` cannot stand in for the former device, if it cannot."""
    # Windows and ALSA number a device anew when it returns on another socket.
    names = {re.sub(r"[\d\W]", "", name) for name in (former.device, output.name)}
    if len(names) > 1 or output.sink != former.sink:
        return device_lost(former.device).faults[0]
    has_other_latency = rig.calibration is not None and abs(output.latency - former.latency) > _SAME_LATENCY
    if output.sample_rate != former.sample_rate or has_other_latency:
        return (
            f'"{output.name}" is back, but at {output.sample_rate} Hz with {1000 * output.latency:.0f} ms of buffer, '
            f"where it had {former.sample_rate} Hz and {1000 * former.latency:.0f} ms. Restore its settings, "
            "or stop the session and use --resume."
        )
    return None
