"""Sound minus trigger, measured from outside under JACK: stimsys beside PsychoPy.

Both play the same sound with a serial trigger, on one JACK server. They take turns of a few seconds, so that both meet
the same noise. In the later turns, a Python thread is busy in the main process of the program that plays. A program's
median when idle is what calibration would remove, so its errors count from there. Every trial counts in every figure.

A row's ratio is PsychoPy's 95th percentile of the absolute error over ours. `least_ratio` is the worst row's, and
`ratio` that with priority, when busy. "Corrected" errors are ours less each trigger's logged lateness, as an analysis
takes them. Needs a quiet machine with Linux, jackd2, libportaudio2, Xvfb and the extra "bench".
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import harness
import numpy as np
from console import STREAM, amplifier, open_console, running
from oscilloscope import Oscilloscope, Trace, jack_server
from timing_players import PSYCHOPY_CODE, write_protocol

from stimsys.storage.events.trial_timing import hit_by_underrun
from stimsys.storage.study.session import Session

PLAYERS = Path(__file__).with_name("timing_players.py")
RIG = '[audio]\ndevice = "system JACK"\n[[triggers]]\nkind = "serial"\nport = "{port}"\n[[triggers]]\nkind = "lsl"\n'
CORRECTED_AIM_MS = 0.1


@dataclass(frozen=True)
class Setup:
    """What the computer allows, and what else it does. It records 64 channels at 1 kHz, in both programs' turns."""

    priority: bool
    recording: bool = False
    console: bool = False

    def __str__(self) -> str:
        parts = ["priority" if self.priority else "no_priority"]
        if self.recording:
            parts.append("recording")
        if self.console:
            parts.append("console")
        return "_".join(parts)


SETUPS = (
    Setup(priority=True),
    Setup(priority=False),
    Setup(priority=True, recording=True),
    Setup(priority=False, recording=True),
    Setup(priority=True, recording=True, console=True),
    Setup(priority=False, recording=True, console=True),
)


def measure(setup: Setup, loads: list[str], trials: int) -> dict[str, dict]:
    """Let each program play a turn of so many trials under each of the `loads`, and give the rows."""
    our_loads = [*loads, loads[-1]]  # PsychoPy plays in our breaks, so stimsys has one turn more
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        write_protocol(folder, len(our_loads), trials)
        stack.enter_context(jack_server())
        scope = Oscilloscope()
        rig = RIG.format(port=scope.port)
        peer = stack.enter_context(start(setup, "psychopy", folder, scope.port, trials))
        if setup.recording:
            stack.enter_context(amplifier())
            rig += f'[eeg]\nstream = "{STREAM}"\n'
        (folder / "rig.toml").write_text(rig)
        wait_until_ready(peer)
        if setup.console:
            stack.enter_context(open_console(folder))
        ours = stack.enter_context(start(setup, "stimsys", folder))
        session = Session.in_study(folder / "study", "01")
        for turn, load in enumerate(loads, start=1):
            wait_for_break(ours, session, turn)
            print("idle", file=ours.stdin, flush=True)
            print(load, file=peer.stdin, flush=True)
            wait_until_ready(peer)
            print(our_loads[turn], file=ours.stdin, flush=True)
        if ours.wait():
            sys.exit("stimsys failed.")
        trace = scope.stop()
        return rows_of(setup, trace, session, np.repeat(our_loads, trials), np.repeat(loads, trials))


def start(setup: Setup, *arguments: object) -> subprocess.Popen:
    """Start one of the two programs. Without priority, it has no more rights than an ordinary user."""
    command = [sys.executable, PLAYERS, *arguments]
    if not setup.priority:
        if os.geteuid() == 0:
            command = ["setpriv", "--bounding-set=-sys_nice", *command]
        command = ["prlimit", "--rtprio=0", "--nice=0", *command]
    return running(*command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=None, text=True)


def wait_until_ready(peer: subprocess.Popen) -> None:
    if "ready\n" not in iter(peer.stdout.readline, ""):
        sys.exit("PsychoPy failed.")


def wait_for_break(ours: subprocess.Popen, session: Session, number: int) -> None:
    log = session.folder / "log.tsv"
    while not (log.exists() and log.read_text().count("\tbreak\t") >= number):
        if ours.poll() is not None:
            sys.exit("stimsys failed.")
        time.sleep(0.1)


def rows_of(setup: Setup, trace: Trace, session: Session, our_loads: np.ndarray, their_loads: np.ndarray) -> dict:
    """Give a row for each load. The arrays name the load of each of a program's trials."""
    events = session.events()
    ours = errors_ms(trace, 1, len(our_loads))
    theirs = errors_ms(trace, PSYCHOPY_CODE, len(their_loads))
    corrected = ours + 1000 * events["trigger_lateness"].to_numpy()
    for errors, loads in ((ours, our_loads), (corrected, our_loads), (theirs, their_loads)):
        errors -= np.median(errors[loads == "idle"])
    flagged = hit_by_underrun(events, session.log())
    rows = {}
    for load in ("idle", "busy"):
        here = our_loads == load
        row = {"stimsys": describe(ours[here]), "psychopy": describe(theirs[their_loads == load])}
        row["corrected"] = describe(corrected[here])
        row["ratio"] = round(row["psychopy"]["p95_ms"] / row["stimsys"]["p95_ms"], 2)
        row["sd_ratio"] = round(row["psychopy"]["sd_ms"] / row["stimsys"]["sd_ms"], 2)
        row["flagged"] = flagged[here].sum().item()
        row["largest_unflagged_corrected_ms"] = round(np.abs(corrected[here & ~flagged]).max(initial=0).item(), 3)
        row["xruns_in_session"] = len(trace.xruns)
        row["sounds_missing_in_session"] = len(ours) + len(theirs) - len(trace.onsets())
        rows[f"{setup}_{load}"] = row
        print(f"{setup}_{load}: {row}", flush=True)
    return rows


def errors_ms(trace: Trace, code: int, expected: int) -> np.ndarray:
    """Pair each trigger of one program with the nearest onset, and give the sound's time less the trigger's."""
    onsets = trace.time_of(trace.onsets())
    triggers = np.array([arrival for arrival, value in trace.bytes if value == code])
    if len(triggers) != expected:
        sys.exit(f"{expected} trials were played with code {code}, but {len(triggers)} triggers arrived.")
    nearest = np.abs(onsets - triggers[:, None]).argmin(axis=1)
    return 1000 * (onsets[nearest] - triggers)


def describe(errors_ms: np.ndarray) -> dict[str, float]:
    """Sum up all the trials of one program in one row."""
    sizes = np.abs(errors_ms)
    measures = {
        "median_ms": np.median(errors_ms),
        "sd_ms": errors_ms.std(),
        "p95_ms": np.percentile(sizes, 95),
        "max_ms": sizes.max(),
    }
    counts = {"trials": len(sizes), "over_0.1_ms": (sizes > CORRECTED_AIM_MS).sum(), "over_1_ms": (sizes > 1).sum()}
    rounded = {name: round(float(value), 4) for name, value in measures.items()}
    return rounded | {name: int(count) for name, count in counts.items()}


def main() -> None:
    if harness.start(__doc__):
        setups, loads, trials = SETUPS[:2], ["idle"] * 4 + ["busy"], 8
    else:
        setups, loads, trials = SETUPS, ["idle"] * 6 + ["busy"] * 6, 20
    rows = {}
    for setup in setups:
        rows |= measure(setup, loads, trials)
    corrected = [row["corrected"] for row in rows.values()]
    misses = sum(each["over_0.1_ms"] for each in corrected) / sum(each["trials"] for each in corrected)
    harness.finish(
        ratio=rows["priority_busy"]["ratio"],
        least_ratio=min(row["ratio"] for row in rows.values()),
        least_sd_ratio=min(row["sd_ratio"] for row in rows.values()),
        corrected_share_within_aim=round(1 - misses, 4),
        agrees=not any(row["sounds_missing_in_session"] for row in rows.values()),
        rows=rows,
    )


if __name__ == "__main__":
    main()
