"""Starting a command from a process that has already imported the large libraries, which saves it two seconds.

stimsys itself is imported anew each time, and its workers start as they always do.
"""

import multiprocessing
import os
import runpy
import sys
import tempfile
from multiprocessing import forkserver

import psutil

AVAILABLE = sys.platform == "linux"
LIBRARIES = ["matplotlib.figure", "mne.channels.channels", "mne.io", "pandas", "pydantic", "scipy.signal", "typer"]


def warm_up():
    """Call this before a test moves the temporary folder, in which the server has its socket."""
    if AVAILABLE:
        forkserver.set_forkserver_preload(LIBRARIES)
        forkserver.ensure_running()


class WarmProcess(psutil.Process):
    """``python -m module arguments`` in a session of its own, with the face of a `psutil.Popen`."""

    def __init__(self, module, arguments, folder, log):
        context = multiprocessing.get_context("forkserver")
        self._child = context.Process(target=_run, args=(module, arguments, folder, log, dict(os.environ)))
        self._child.start()
        super().__init__(self._child.pid)

    @property
    def returncode(self):
        return self._child.exitcode

    def poll(self):
        return self.returncode

    def wait(self):
        self._child.join()


def _run(module, arguments, folder, log, environment):
    os.setsid()
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    tempfile.tempdir = None
    with log.open("ab") as file:
        for stream in (sys.stdout, sys.stderr):
            os.dup2(file.fileno(), stream.fileno())
            stream.reconfigure(encoding="utf-8")
    sys.argv[1:] = arguments
    runpy.run_module(module, run_name="__main__", alter_sys=True)
