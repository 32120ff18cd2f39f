"""An amplifier on another computer: two network namespaces joined by a cable, and a clock of its own for one."""

import shutil
import subprocess

import numpy as np
import pytest

import stimsys
from tests.support.lab import unique

CLOCK_AHEAD = 5000


@pytest.fixture
def computers(require):
    ours, theirs = unique("stim"), unique("eeg")
    made = shutil.which("ip") and subprocess.run(["ip", "netns", "add", ours], capture_output=True).returncode == 0
    require(made, "needs the right to make network namespaces: run as root on Linux, with iproute2")
    try:
        steps = [f"netns add {theirs}", f"-n {ours} link add lan type veth peer name lan netns {theirs}"]
        for number, name in enumerate((ours, theirs), start=1):
            setup = (
                f"address add 192.0.2.{number}/24 dev lan",
                "link set lo up",
                "link set lan up",
                "route add default dev lan",
            )
            steps += [f"-n {name} {step}" for step in setup]
        for step in steps:
            subprocess.run(["ip", *step.split()], check=True)
        plain = ["env", "-u", "LSLAPICFG"]  # liblsl's defaults, which reach no further than this cable
        own_clock = ["unshare", "--time", "--fork", f"--monotonic={CLOCK_AHEAD}"]
        yield ["ip", "netns", "exec", ours, *plain], ["ip", "netns", "exec", theirs, *plain, *own_clock]
    finally:
        for name in (ours, theirs):
            subprocess.run(["ip", "netns", "delete", name])


def test_events_land_on_their_pulses_despite_the_clock_offset(lab, computers):
    here, there = computers
    amp = lab.start("amp", "--name", lab.stream, "--scope", "lan", prefix=there)
    amp.until_it_says("Trigger port")
    triggers = [{"kind": "serial", "port": amp.output.split("Trigger port: ")[1].split()[0]}, {"kind": "lsl"}]
    tables = {"triggers": triggers, "eeg": {"stream": lab.stream}}

    assert 'set lsl.scope = "lan"' in lab.run(lab.rig(**tables), prefix=here, trials=10).finish(2)
    lab.run(lab.rig(**tables, lsl={"scope": "lan"}), prefix=here, trials=10).finish()
    assert np.median(lab.streams()[lab.stream]["clock_values"]) == pytest.approx(-CLOCK_AHEAD, abs=0.01)
    timing = lab.description()["timing"]
    assert (timing["pulses"], abs(timing["pulse_minus_marker"]["median"]) < 0.01) == (10, True)
    assert stimsys.read(lab.session).annotations.count()["deviant"] == 3
