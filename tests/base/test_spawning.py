import subprocess
import sys

import pytest

from tests.support.lab import OWN_CONSOLE, press_ctrl_c, wait_for

# A child imports this file, and stays in that import until the parent has had its Ctrl-C.
PROGRAM = """
import signal, sys, time
from pathlib import Path

def wait_for(name):
    while not Path(name).exists():
        time.sleep(0.02)

def work(link):
    link.send("alive")
    link.receive(600)

if __name__ != "__main__":
    Path("importing").touch()
    wait_for("interrupted")
elif sys.argv[1] == "worker":
    from stimsys.live.processes.worker import Worker
    signal.signal(signal.SIGINT, lambda *_: Path("interrupted").touch())
    with Worker("slow", work) as worker:
        Path("started").touch()
        wait_for("interrupted")
        print(worker.expect(str))
else:
    from stimsys.base import parallel
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background inherits none
    def waiting(futures):
        Path("started").touch()
        wait_for("never")
    parallel.as_completed = waiting
    try:
        parallel.run_jobs(abs, [1, 2], processes=2)
    except KeyboardInterrupt:
        print("stopped")
"""


@pytest.mark.parametrize(("child", "expected"), [("worker", "alive"), ("pool", "stopped")])
def test_ctrl_c_during_the_imports_of_a_child_prints_no_traceback(tmp_path, child, expected):
    (tmp_path / "program.py").write_text(PROGRAM, "utf-8")
    apart = {"start_new_session": True, "creationflags": OWN_CONSOLE}
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen([sys.executable, "program.py", child], cwd=tmp_path, **apart, **streams) as parent:
        try:
            wait_for(lambda: (tmp_path / "importing").exists() and (tmp_path / "started").exists(), "the child")
            press_ctrl_c(parent.pid)
            assert parent.communicate(timeout=120)[0].decode().strip() == expected
        finally:
            (tmp_path / "interrupted").touch()
            parent.kill()
