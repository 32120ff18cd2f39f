"""Reading an XDF file: stimsys beside pyxdf.

The file has 64 channels at 1 kHz, in chunks of half a second as LabRecorder writes them. `ratio` is pyxdf's time over
ours, and they agree if values and synchronised time stamps are the same.
"""

import tempfile
import time
from pathlib import Path

import harness
import numpy as np
import pyxdf

from stimsys.storage.formats.xdf.chunks import read_streams
from stimsys.storage.formats.xdf.writer import XdfWriter
from stimsys.storage.streams.header import Channel, StreamHeader

SFREQ, CHUNK = 1000, 500


def write(path: Path, seconds: int) -> None:
    header = StreamHeader("amp", "EEG", tuple(Channel(f"E{number}") for number in range(64)), SFREQ)
    rng = np.random.default_rng(0)
    with XdfWriter(path) as file:
        stream = file.add_stream(header.to_xml())
        for first in range(0, seconds * SFREQ, CHUNK):
            stamps = 100 + np.arange(first, first + CHUNK) / SFREQ
            file.write_samples(stream, stamps, rng.standard_normal((CHUNK, 64), np.float32))
            if first % (5 * SFREQ) == 0:
                file.write_clock_offset(stream, stamps[0], 3 + 2e-5 * stamps[0])


if __name__ == "__main__":
    seconds = 120 if harness.start(__doc__) else 1200
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder) / "a.xdf", seconds)
        start = time.perf_counter()
        (ours,), _ = read_streams(path)
        middle = time.perf_counter()
        (theirs,), _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
        end = time.perf_counter()
    same_times = np.abs(ours.stamps - theirs["time_stamps"]).max() < 1e-6
    harness.finish(
        ratio=round((end - middle) / (middle - start), 1),
        agrees=bool(same_times and np.array_equal(ours.values, theirs["time_series"])),
        stimsys_s=round(middle - start, 2),
        pyxdf_s=round(end - middle, 2),
    )
