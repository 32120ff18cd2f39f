"""Waiting for a deadline, on a clock of our own, and what a thread gets when real-time priority is refused."""

import os
import re
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import pytest

from stimsys.hardware import priority


@pytest.mark.parametrize("wait", [-1.0, 0.0001, 0.003, 0.021, 2.0])
def test_a_wait_ends_on_time_although_a_long_sleep_overshoots_by_milliseconds(monkeypatch, wait):
    clock = SimpleNamespace(now=0.0, readings=0)

    def sleep(seconds):
        clock.now += seconds + (0.003 if seconds > 0.001 else 0.00005)

    def read():
        clock.now += 1e-6
        clock.readings += 1
        return clock.now

    monkeypatch.setattr(priority, "time", SimpleNamespace(sleep=sleep))
    monkeypatch.setattr(priority, "local_clock", read)
    priority.wait_until(wait)
    assert 0 <= clock.now - max(wait, 0) < 1e-5
    assert clock.readings < 2500  # it does not spin for long


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has these settings")
def test_a_refused_thread_keeps_its_niceness_and_gets_exact_sleeps(monkeypatch):
    def refuse(*_):
        raise PermissionError

    def ask():
        os.nice(3)
        before = os.nice(0)
        granted = priority.request_realtime(urgent=True)
        thread = re.search(r"^Pid:\s*(\d+)", Path("/proc/thread-self/status").read_text(), re.MULTILINE)[1]
        return granted, os.nice(0) - before, int(Path(f"/proc/{thread}/timerslack_ns").read_text())

    monkeypatch.setattr(os, "sched_setscheduler", refuse)
    with ThreadPoolExecutor(1) as thread:
        assert thread.submit(ask).result() == (False, 0, 1)
