"""A JACK server with no sound card, and an oscilloscope on it. The tests use both too.

The oscilloscope hears whatever is played to the server's outputs, and reads a serial port. It times both on the
system's clock, so nothing in it relies on the program that is being measured. The port is a loopback pyserial URL and
not a pseudo-terminal, whose bytes wait for a kernel thread: up to 4 ms when the cores are busy.
"""

import multiprocessing
import os
import select
import socket
import struct
import subprocess
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection
from unittest import mock

import numpy as np
from scipy import ndimage

RATE, PERIOD, CHANNELS = 48_000, 1024, 4
_STEADY_PERIODS = 47  # a second
_SO_TIMESTAMPNS = 35
_TIMESPEC = struct.Struct("ll")


@dataclass(frozen=True)
class Trace:
    """What the oscilloscope saw."""

    sound: np.ndarray
    """Of shape (frames, channels)."""
    period_starts: np.ndarray
    """When JACK woke for each period."""
    bytes: list[tuple[float, int]]
    """When each byte arrived, and its value."""
    xruns: list[float]
    """When JACK failed to finish a period in time."""

    def time_of(self, frames: np.ndarray) -> np.ndarray:
        """Time frames as a sound card would play them: steadily, without the jitter of JACK's waking.

        The running median follows the step that an xrun makes. JACK's own estimate rings for seconds after one.
        """
        offsets = self.period_starts - PERIOD / RATE * np.arange(len(self.period_starts))
        return frames / RATE + ndimage.median_filter(offsets, _STEADY_PERIODS, mode="nearest")[frames // PERIOD]

    def onsets(self, channel: int = 0, *, threshold: float = 1e-3, silence: float = 0.05) -> np.ndarray:
        """Find the frames at which sound begins after a silence."""
        loud = np.flatnonzero(np.abs(self.sound[:, channel]) > threshold)
        return loud[np.diff(loud, prepend=-RATE) > silence * RATE]

    def triggers(self) -> np.ndarray:
        """List the times at which a code other than 0 arrived."""
        return np.array([arrival for arrival, value in self.bytes if value])


@contextmanager
def jack_server(outputs: int = 2) -> Iterator[subprocess.Popen[bytes]]:
    """Run a private server, which this process and its children will find."""
    name = f"stimsys-{uuid.uuid4().hex[:8]}"
    settings = {"JACK_DEFAULT_SERVER": name, "JACK_NO_AUDIO_RESERVATION": "1", "JACK_NO_START_SERVER": "1"}
    driver = ["-d", "dummy", "-r", str(RATE), "-p", str(PERIOD), "-P", str(outputs)]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with (
        mock.patch.dict(os.environ, settings),
        subprocess.Popen(["jackd", "-n", name, "-R", "-P", "70", *driver], **quiet) as server,
    ):
        try:
            subprocess.run(["jack_wait", "--wait", "--timeout", "20"], check=True, **quiet)
            yield server
        finally:
            server.terminate()


class Oscilloscope:
    """Watches from a process of its own. With `echo`, it also plays channel 1 back that many frames later."""

    def __init__(self, *, echo: int | None = None) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_watch, args=(theirs, echo), daemon=True)
        self._process.start()
        theirs.close()
        self.port: str = self._pipe.recv()

    def stop(self) -> Trace:
        """Stop watching."""
        self._pipe.send("stop")
        trace = Trace(*self._pipe.recv())
        self._process.join()
        self._pipe.close()
        return trace


def _watch(pipe: Connection, echo: int | None) -> None:
    import jack

    client = jack.Client("scope")
    inputs = [client.inports.register(f"probe_{number}") for number in range(1, CHANNELS + 1)]
    output = client.outports.register("echo") if echo is not None else None
    periods, starts, arrivals, xruns = [], [], [], []
    delayed = np.zeros(echo or 0, np.float32)

    @client.set_process_callback
    def process(frames: int) -> None:
        nonlocal delayed
        starts.append(time.monotonic() - client.frames_since_cycle_start / RATE)
        periods.append(np.array([port.get_array() for port in inputs]).T)
        if output:
            output.get_array()[:], delayed = np.split(np.append(delayed, inputs[0].get_array()), [frames])

    client.set_xrun_callback(lambda _: xruns.append(time.monotonic()))
    server = socket.create_server(("127.0.0.1", 0))
    server.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
    sources: list[socket.socket | Connection] = [server, pipe]
    with suppress(PermissionError):
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(65))
    tapped = set()
    with client:
        pipe.send(f"socket://127.0.0.1:{server.getsockname()[1]}")
        while pipe not in (ready := select.select(sources, [], [], 0.1)[0]):
            for sender in ready:
                if sender is server:
                    sources.append(server.accept()[0])
                elif received := _receive(sender):
                    arrivals += received
                else:
                    sources.remove(sender)
            if ready:
                continue
            for number, probe in enumerate(inputs, start=1):
                with suppress(jack.JackError):  # a player may be leaving
                    for source in client.get_all_connections(f"system:playback_{number}"):
                        if (source.name, number) not in tapped or not probe.number_of_connections:
                            tapped.add((source.name, number))
                            client.connect(source, probe)

    pipe.send((np.concatenate(periods), np.array(starts), arrivals, xruns))


def _receive(sender: socket.socket) -> list[tuple[float, int]]:
    """Read bytes with the time at which the kernel took them, so that this process's own waking does not count."""
    data, stamps, _, _ = sender.recvmsg(64, socket.CMSG_SPACE(_TIMESPEC.size))
    if not data:
        return []
    seconds, nanoseconds = _TIMESPEC.unpack(stamps[0][2])
    # A pause between two readings can only make their difference smaller.
    epoch = max(time.time_ns() - time.monotonic_ns() for _ in range(5))
    arrival = (seconds * 10**9 + nanoseconds - epoch) / 1e9
    return [(arrival, value) for value in data]
