"""Streams that are stamped with the time of day, as muse-lsl's are, and not with the LSL clock."""

import time

from pylsl import local_clock

_NEAR = 60.0
_SAME_COMPUTER = 0.005
_LONGEST_TICK = 0.02
_READINGS = 3


def is_unix_time(stamp: float, time_correction: float) -> bool:
    """Whether a fresh stamp is this computer's time of day. Another computer's could be off by any amount."""
    return abs(stamp - time.time()) < _NEAR and abs(time_correction) < _SAME_COMPUTER


def unix_offset() -> float:
    """Measure what to add to the time of day to get the LSL clock."""
    # On Windows the time of day moves in steps of 16 ms, so it is read just as it moves.
    before, deadline = time.time(), local_clock() + _LONGEST_TICK
    while time.time() == before and local_clock() < deadline:
        pass
    # Another process can run between the two readings, which only ever makes their difference smaller.
    return max(local_clock() - time.time() for _ in range(_READINGS))
