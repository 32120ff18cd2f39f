"""Peak memory at the usual size and at ten times that: a piece of 6 and of 60 minutes, and a `cadence` recording.

The piece is generated, played and simulated with the commands. Only its first 30 s are played in real time, on the
simulated rig. The player's mixer is then fed the whole piece, as fast as it reads. The peer loads the same WAV file
whole with soundfile, which is the least that a player needs if it holds its sound. Both must give the same samples.
`ratio` is the peer's peak over our largest for the longer piece, with all our processes together.

With --quick, the pieces last 36 s and 6 minutes, and the recordings have 30 and 300 trials.
"""

import hashlib
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import harness
import psutil

PEER = """
import hashlib, sys, time, soundfile
samples, _ = soundfile.read(sys.argv[1], dtype="float32")
print(hashlib.sha256(samples).hexdigest())
time.sleep(0.2)  # for its memory to be read
"""
FEEDING = "import sys, memory; memory.feed_the_mixer(sys.argv[1])"
STIMSYS = (sys.executable, "-m", "stimsys")
BUFFER = 4096


class Peaks:
    """The most resident memory of a command's processes, each alone and all together."""

    def __init__(self) -> None:
        self._each: dict[int, int] = {}
        self._names: dict[int, str] = {}
        self._together = 0

    def look_at(self, main: psutil.Process) -> None:
        """Take one reading. Where the system tells them apart, the libraries that the processes share count once."""
        own, shared = [], []
        with suppress(psutil.Error):
            for process in (main, *main.children(recursive=True)):
                with suppress(psutil.Error, OSError):
                    memory = process.memory_info()
                    shared.append(getattr(memory, "shared", 0))
                    own.append(memory.rss - shared[-1])
                    peak = max(memory.rss, getattr(memory, "peak_wset", 0), _high_water_mark(process))
                    self._each[process.pid] = max(self._each.get(process.pid, 0), peak)
                    self._names[process.pid] = "main" if process is main else process.name().removeprefix("stimsys ")
        self._together = max(self._together, sum(own) + max(shared, default=0))

    def megabytes(self) -> dict[str, Any]:
        """Give the peaks. Of several processes with one name, the largest counts."""
        by_size = sorted(self._each, key=lambda pid: self._each[pid])
        each = {self._names[pid]: round(self._each[pid] / 1e6) for pid in by_size}
        return {"together_mb": max(round(self._together / 1e6), *each.values()), "each_mb": each}


def _high_water_mark(process: psutil.Process) -> int:
    """Linux keeps each process's peak, so that none is missed between two readings."""
    if sys.platform == "linux":
        for line in Path(f"/proc/{process.pid}/status").read_text().splitlines():
            if line.startswith("VmHWM:"):
                return 1024 * int(line.split()[1])
    return 0


def watch(*command: object, is_enough: Callable[[], bool] | None = None) -> tuple[dict[str, Any], str]:
    """Run a command to its end, or stop it once it `is_enough`. Give its peaks and what it printed."""
    peaks = Peaks()
    requests = 0
    with tempfile.TemporaryFile() as log:
        process = psutil.Popen(
            list(map(str, command)),
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            cwd=Path(__file__).parent,
            env=os.environ | harness.ONE_CORE | {"MPLBACKEND": "agg"},
        )
        while process.poll() is None:
            peaks.look_at(process)
            if is_enough and requests < 2 and is_enough():  # the first request would let the piece play to its end
                process.terminate()
                requests += 1
            time.sleep(0.1)
        log.seek(0)
        output = log.read().decode(errors="replace")
    if not requests and (process.returncode or is_enough):
        sys.exit(output)
    return peaks.megabytes(), output


def has_played(study: Path, seconds: float) -> Callable[[], bool]:
    """Make the test of whether a session's first trial began so long ago."""
    last_without_a_trial = time.monotonic()

    def is_enough() -> bool:
        nonlocal last_without_a_trial
        if not any(len(path.read_bytes().splitlines()) > 1 for path in study.glob("*/*/events.tsv")):
            last_without_a_trial = time.monotonic()
        return time.monotonic() > last_without_a_trial + seconds

    return is_enough


def feed_the_mixer(path: str) -> None:
    """Take a stored stimulus through the mixer as a sound device would, and print the checksum of what comes out."""
    import numpy as np

    from stimsys.hardware.rig.settings import Rig
    from stimsys.live.processes import mixer
    from stimsys.live.processes.messages import Cue
    from stimsys.storage.study.stimuli import StimulusFolder

    _, sound = StimulusFolder(Path(path).parent).load(Path(path).stem)
    mixer.request_realtime = lambda: False  # this loop would starve the rest of the computer
    player = mixer.Mixer(Rig.model_validate({"audio": {"device": "virtual"}}), {"piece": sound}, 48_000)
    player.place(Cue("piece", 0, len(sound) / 48_000), 0)
    digest = hashlib.sha256()
    for first in range(0, len(sound), BUFFER):
        buffer = np.empty((min(BUFFER, len(sound) - first), 2), np.float32)
        while any(feed.read_until < first + len(buffer) for feed in player.feeds):
            time.sleep(0.01)
        player.fill(buffer, first / 48_000, False)
        player.reports.clear()
        digest.update(buffer)
    print(digest.hexdigest())


def piece(minutes: float, played: float) -> dict[str, Any]:
    """Measure all that is done with one composed piece."""
    protocol = ("listening", "--seed", 1, "--set", "pieces=1", "--set", f"duration={60 * minutes}")
    row: dict[str, Any] = {}
    with tempfile.TemporaryDirectory() as folder:
        row["generate"], _ = watch(*STIMSYS, "generate", *protocol, "--out", folder)
        wav = Path(folder) / "stimuli" / "piece_1.wav"
        row["peer"], theirs = watch(sys.executable, "-c", PEER, wav)
        row["feed"], ours = watch(sys.executable, "-c", FEEDING, wav)
        row["same_samples"] = ours.split()[-1] == theirs.split()[-1]
    with tempfile.TemporaryDirectory() as folder:
        session = ("--rig", "simulated", "--subject", "01", "--force", "--out", folder)
        row["play"], _ = watch(*STIMSYS, "run", *protocol, *session, is_enough=has_played(Path(folder), played))
        (log,) = Path(folder).glob("*/*/log.tsv")
        row["play"] |= {"real_time_s": played, "underruns": log.read_text(encoding="utf-8").count("audio underrun")}
    with tempfile.TemporaryDirectory() as folder:
        row["simulate"], _ = watch(*STIMSYS, "simulate", *protocol, "--subjects", 1, "--out", folder)
    print(f"{minutes:g} min", row, flush=True)
    return row


def analysis(trials: int) -> dict[str, Any]:
    """Measure the analysis of one recording, with its report."""
    with tempfile.TemporaryDirectory() as folder:
        study = Path(folder) / "study"
        protocol = ("cadence", "--seed", 1, "--set", f"trials={trials}")
        watch(*STIMSYS, "simulate", *protocol, "--subjects", 1, "--out", study)
        peaks, _ = watch(*STIMSYS, "analyze", study, "--out", Path(folder) / "results")
    print(f"{trials} trials", peaks, flush=True)
    return peaks


if __name__ == "__main__":
    minutes, played, trials = (0.6, 5, 30) if harness.start(__doc__) else (6, 30, 500)
    usual, longer = piece(minutes, played), piece(10 * minutes, played)
    largest = max(longer[work]["together_mb"] for work in ("generate", "play", "feed", "simulate"))
    harness.finish(
        ratio=round(longer["peer"]["together_mb"] / largest, 2),
        agrees=usual["same_samples"] and longer["same_samples"],
        pieces={f"{minutes:g}_min": usual, f"{10 * minutes:g}_min": longer},
        analysis={f"{count}_trials": analysis(count) for count in (trials, 10 * trials)},
    )
