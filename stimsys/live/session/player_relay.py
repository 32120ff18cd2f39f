"""Playing on after a sound device was lost.

PortAudio lists the devices once, and can hang or abort if it is restarted after losing one. So a new process takes
over. The conductor and the trigger process keep their pipes to the first player, which passes messages both ways.
"""

import multiprocessing
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import NoReturn

from pylsl import local_clock

from stimsys.base.errors import StimsysError
from stimsys.hardware.sound.sound_server import give_up_realtime
from stimsys.live.processes.messages import Health, Idle, Onset, Play
from stimsys.live.processes.worker import Link, Worker, WorkerDied

_STEP = 0.01
_TIME_TO_OPEN = 60.0
_RETRY = 1.0


@dataclass(frozen=True)
class Spent:
    """A player has lost its device, and has nothing more to say."""


def device_lost(device: str) -> Health:
    """Word the fault."""
    return Health((f'The sound device "{device}" is gone. Plug it in again.',))


def rehearsal_failed(device: str) -> StimsysError:
    """Word the loss for a check or a calibration, which does not wait."""
    return StimsysError(f'The sound device "{device}" stopped. Check its cable, and try again.')


class Relay:
    """Keeps a successor running, and answers for it while there is no sound."""

    def __init__(self, link: Link, listeners: Sequence[Connection], device: str) -> None:
        self._link, self._listeners, self._device = link, listeners, device
        self._health = device_lost(device)
        self._is_playing = False

    def run(self, start_successor: Callable[[], Worker]) -> NoReturn:
        """Relay until the conductor closes its pipe."""
        multiprocessing.current_process().daemon = False  # or it may start none; the successor ends with its pipe
        with ThreadPoolExecutor(1, initializer=give_up_realtime) as thread:
            while True:
                starting = thread.submit(start_successor)  # handing over the sounds takes a while
                while not starting.done():
                    self._serve_conductor(None)
                self._follow(starting.result())
                self._health = device_lost(self._device)
                if self._is_playing:  # it was lost before it read its cues
                    self._decline()
                retry_at = local_clock() + _RETRY
                while local_clock() < retry_at:
                    self._serve_conductor(None)

    def _follow(self, successor: Worker) -> None:
        try:
            while self._serve_successor(successor):
                self._serve_conductor(successor)
        except WorkerDied:
            if not self._health.faults:  # nobody knows what it had played
                raise
        finally:
            successor.close(kill=True)

    def _serve_successor(self, successor: Worker) -> bool:
        """Pass on what the successor says, and tell whether it is still of use."""
        messages = successor.messages(hung_after=_TIME_TO_OPEN) if self._health.faults else successor.messages()
        for message in messages:
            match message:
                case Spent():
                    return False
                case Onset():
                    for listener in self._listeners:
                        with suppress(OSError):  # the conductor sees for itself that a worker has died
                            listener.send(message)
                    continue
                case Health():
                    self._health = message
                case Idle():
                    self._is_playing = False
            self._link.send(message)
        return True

    def _serve_conductor(self, successor: Worker | None) -> None:
        message = self._link.receive(_STEP)
        if message is None:
            return
        if successor and not self._health.faults:
            self._is_playing = self._is_playing or isinstance(message, Play)
            successor.send(message)
        elif isinstance(message, Play):
            if message.is_rehearsal:
                raise rehearsal_failed(self._device)
            self._decline()

    def _decline(self) -> None:
        self._is_playing = False
        self._link.send(self._health)  # again, since nobody listens before the session begins
        self._link.send(Idle(local_clock(), 0))
