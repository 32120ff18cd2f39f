"""Other people's LSL streams."""

import socketserver
import threading
from contextlib import contextmanager

import numpy as np
import pylsl


@contextmanager
def foreign_stream(name, *, sfreq=100, channels=2, clock=pylsl.local_clock):
    """Offer a stream with no description, whose first channel counts its samples."""
    info = pylsl.StreamInfo(name, "EEG", channels, sfreq, "float32", "")
    stopping, rng = threading.Event(), np.random.default_rng(0)

    def push(outlet):
        start, sent = clock(), 0
        while not stopping.wait(0.02):
            numbers = np.arange(sent, int((clock() - start) * sfreq))
            values = np.column_stack([numbers, rng.normal(0, 10, (len(numbers), channels - 1))])
            outlet.push_chunk(values, (start + numbers / sfreq).tolist())
            sent += len(numbers)

    thread = threading.Thread(target=push, args=(pylsl.StreamOutlet(info),))
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join()


@contextmanager
def foreign_markers(masks):
    """Offer marker streams that repeat, through their masks, the bytes that come to a port. Gives that port."""
    infos = {pylsl.StreamInfo(name, "Markers", 1, 0, "string", ""): mask for name, mask in masks.items()}
    outlets = {pylsl.StreamOutlet(info): mask for info, mask in infos.items()}

    class Lines(socketserver.BaseRequestHandler):
        def handle(self):
            while byte := self.request.recv(1):
                for outlet, mask in outlets.items():
                    outlet.push_sample([str(byte[0] & mask)])

    with socketserver.TCPServer(("127.0.0.1", 0), Lines) as server:
        thread = threading.Thread(target=server.serve_forever)
        thread.start()
        try:
            yield f"socket://127.0.0.1:{server.server_address[1]}"
        finally:
            server.shutdown()
            thread.join()
            outlets.clear()
