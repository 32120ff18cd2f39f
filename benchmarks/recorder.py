"""Recording 256 channels at 16 kHz for a minute: `stimsys record` beside LabRecorder.

Each records the same stream in turn, in a process of its own. CPU and memory are read from outside once it has
settled, and pyxdf then checks every value in the file. `ratio` is LabRecorder's CPU time over ours. Needs the extra
"bench", and 1 GB of disk.
"""

import multiprocessing
import subprocess
import sys
import tempfile
import time
import uuid
from pathlib import Path

import harness
import numpy as np
import psutil
import pylsl
import pyxdf

CHANNELS, SFREQ, CHUNK = 256, 16_000, 160
SETTLING = 3.0
LABRECORDER = """
import sys, time, labrecorder, pylsl
recording = labrecorder.Recording(sys.argv[2], pylsl.resolve_byprop("name", sys.argv[1], 1, 10))
time.sleep(float(sys.argv[3]))
recording.stop()
"""


def samples_from(first: int, count: int) -> np.ndarray:
    """Make samples that tell their own number and channel, in whole numbers that float32 holds exactly."""
    return np.arange(first, first + count, dtype=np.float32)[:, None] + np.arange(CHANNELS, dtype=np.float32)


def stream(name: str) -> None:
    """Stream until terminated."""
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo(name, "EEG", CHANNELS, SFREQ, "float32", name))
    start = pylsl.local_clock()
    for first in range(0, 2**24 - CHANNELS, CHUNK):
        due = start + (first + CHUNK) / SFREQ
        time.sleep(max(0.0, due - pylsl.local_clock()))
        outlet.push_chunk(samples_from(first, CHUNK), due)


def measure(recorder: str, duration: float) -> dict[str, float]:
    """Record a fresh stream with one recorder."""
    name, total = f"bench-{uuid.uuid4().hex}", str(duration + 2 * SETTLING)
    source = multiprocessing.get_context("spawn").Process(target=stream, args=(name,), daemon=True)
    source.start()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "recording.xdf"
        commands = {
            "stimsys": ["-m", "stimsys", "record", "--stream", name, "--out", str(path), "--duration", total],
            "labrecorder": ["-c", LABRECORDER, name, str(path), total],
        }
        with psutil.Popen([sys.executable, *commands[recorder]], stdout=subprocess.DEVNULL) as process:
            while not (path.exists() and path.stat().st_size > 1e6):
                if process.poll() is not None:
                    sys.exit(f"{recorder} ended before it recorded anything.")
                time.sleep(0.1)
            time.sleep(SETTLING)
            cpu, memory = sum(process.cpu_times()[:2]), process.memory_info().rss
            time.sleep(duration)
            figures = {
                "cpu_percent": round(100 * (sum(process.cpu_times()[:2]) - cpu) / duration, 2),
                "memory_mb": round(process.memory_info().rss / 1e6, 1),
                "memory_growth_mb": round((process.memory_info().rss - memory) / 1e6, 1),
            }
        source.terminate()
        figures |= verify(path, duration)
    print(f"{recorder}: {figures}", flush=True)
    return figures


def verify(path: Path, duration: float) -> dict[str, float]:
    """Check that the file holds an unbroken run of samples, each with the right value in every channel."""
    whole_chunks = []

    def check(values: np.ndarray, stamps: np.ndarray, header: dict, _: int) -> tuple:
        whole_chunks.append(not len(values) or np.array_equal(values, samples_from(int(values[0, 0]), len(values))))
        return values[:, :1].copy(), stamps, header

    (loaded,), _ = pyxdf.load_xdf(path, on_chunk=check, dejitter_timestamps=False, synchronize_clocks=False)
    numbers = loaded["time_series"][:, 0]
    intact = all(whole_chunks) and (np.diff(numbers) == 1).all() and len(numbers) >= duration * SFREQ
    return {"samples": len(numbers), "intact": bool(intact)}


if __name__ == "__main__":
    seconds = 20.0 if harness.start(__doc__) else 60.0
    ours, theirs = measure("stimsys", seconds), measure("labrecorder", seconds)
    ratio = round(theirs["cpu_percent"] / ours["cpu_percent"], 2)
    harness.finish(ratio=ratio, agrees=ours["intact"] and theirs["intact"], stimsys=ours, labrecorder=theirs)
