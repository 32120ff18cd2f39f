from types import SimpleNamespace

import pytest

from stimsys.live.recording import unix_time


@pytest.mark.parametrize("paused_reading", range(1, 9))
def test_a_pause_between_the_two_clocks_readings_does_not_shift_the_offset(monkeypatch, paused_reading):
    clock = SimpleNamespace(now=0.0, readings=0)

    def read():
        clock.readings += 1
        clock.now += 0.02 if clock.readings == paused_reading else 1e-6
        return clock.now

    monkeypatch.setattr(unix_time, "local_clock", read)
    monkeypatch.setattr(unix_time, "time", SimpleNamespace(time=lambda: 1000 + read()))
    assert unix_time.unix_offset() == pytest.approx(-1000, abs=1e-5)
