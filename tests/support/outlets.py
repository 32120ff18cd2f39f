"""Other people's LSL streams."""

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
