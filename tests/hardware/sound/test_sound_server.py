"""Following a stream that PulseAudio or PipeWire moves, against a stand-in for pactl."""

import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stimsys.hardware.sound import sound_server
from tests.support.lab import wait_for

SINKS = "Sink #0\n\tState: IDLE\n\tName: laptop\n\nSink #57\n\tState: RUNNING\n\tName: usb-card\n"


def stream(number, sink, process=None):
    owner = f'\t\tapplication.process.id = "{process}"\n' if process else ""
    return f"Sink Input #{number}\n\tClient: {number}\n\tSink: {sink}\n\tSink Latency: 0 usec\n\tProperties:\n{owner}\n"


@given(st.lists(st.integers(1, 2000), unique=True, min_size=1), st.booleans())
def test_our_stream_is_found_among_others_by_its_process_or_its_client(processes, by_client):
    ours = min(processes)
    streams = [stream(each, 57 if each == ours else 0, None if by_client else each) for each in processes]
    clients = [f'Client #{each}\n\tProperties:\n\t\tapplication.process.id = "{each}"\n' for each in processes]
    assert sound_server.sink_in("".join(streams), "".join(clients), SINKS, ours) == "usb-card"
    assert sound_server.sink_in("".join(streams), "".join(clients), SINKS, 2001) is None


@given(st.text(), st.text(), st.text())
def test_a_listing_that_makes_no_sense_names_no_sink(streams, clients, sinks):
    assert sound_server.sink_in(streams, clients, sinks, 1) is None


@pytest.mark.skipif(os.name != "posix", reason="the stand-in is a shell script")
def test_a_stream_that_the_server_moves_is_noticed(tmp_path, monkeypatch):
    (tmp_path / "pactl").write_text(f'#!/bin/sh\ncat "{tmp_path}/$2"\n')
    (tmp_path / "pactl").chmod(0o755)
    for name, listing in {"sinks": SINKS, "clients": "", "sink-inputs": stream(3, 57, os.getpid())}.items():
        (tmp_path / name).write_text(listing)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    watch = sound_server.SinkWatch(sound_server.our_sink())
    began = watch.confirmed_at
    wait_for(lambda: watch.confirmed_at > began, "a look at the server")
    assert not watch.has_moved
    (tmp_path / "sink-inputs").write_text(stream(3, 0, os.getpid()))
    wait_for(lambda: watch.has_moved, "the move to be noticed")
