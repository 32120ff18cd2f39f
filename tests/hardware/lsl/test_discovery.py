"""Scope "machine" beside programs that have an older liblsl and its defaults, on a computer with a network cable."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.support.lab import unique

ROOT = Path(__file__).parents[3]


@pytest.fixture
def computers(require):
    """Two network namespaces and a cable between them, on which nothing talks unasked."""
    here, there = unique("here"), unique("there")
    made = shutil.which("ip") and subprocess.run(["ip", "netns", "add", here], capture_output=True).returncode == 0
    require(made, "needs the right to make network namespaces: run as root on Linux, with iproute2")
    try:
        steps = [f"netns add {there}", f"-n {here} link add lan type veth peer name lan netns {there}"]
        for number, name in enumerate((here, there), start=1):
            steps.append(f"-n {name} link set lan addrgenmode none")  # IPv6 would announce itself
            steps.append(f"-n {name} address add 192.0.2.{number}/24 dev lan")
            steps += [
                f"-n {name} {step}" for step in ("link set lo up", "link set lan up", "route add default dev lan")
            ]
        for step in steps:
            subprocess.run(["ip", *step.split()], check=True)
        yield here, there
    finally:
        for name in (here, there):
            subprocess.run(["ip", "netns", "delete", name])


def start(lab, computer, *arguments):
    prefix = ["ip", "netns", "exec", computer, "env", "-u", "LSLAPICFG", f"PYTHONPATH={ROOT}", f"HOME={lab.folder}"]
    return lab.start(*arguments, module="tests.support.lsl_peer", prefix=prefix)


def packets_sent(computer):
    shown = subprocess.run(["ip", "-n", computer, "-s", "-j", "link", "show", "lan"], capture_output=True, check=True)
    return json.loads(shown.stdout)[0]["stats64"]["tx"]["packets"]


def test_all_streams_on_this_computer_are_found_and_nothing_goes_down_the_cable(lab, computers):
    here, there = computers
    first, second = start(lab, here, "ours", "offer", "a", "b"), start(lab, here, "ours", "offer", "c", "d")
    far = start(lab, there, "theirs", "offer", "far")
    for program in (first, second, far):
        program.until_it_says("Offering")
    near_client, far_client = start(lab, here, "ours", "find", 4), start(lab, there, "theirs", "find", 1)
    assert "Found: a b c d." in near_client.finish()
    assert "Found: far." in far_client.finish()
    assert packets_sent(there) > 0
    assert packets_sent(here) == 0

    far.kill()
    assert "Found: a b c d." in start(lab, here, "theirs", "find", 4).finish()

    second.kill()  # the relay of the first carries on
    start(lab, here, "theirs", "offer", "x", "y", "z").until_it_says("Offering")
    for client in [start(lab, here, whose, "find", 5) for whose in ("ours", "theirs")]:
        assert "Found: a b x y z." in client.finish()
