"""Consoles, code pages and threads, as only Windows has them."""

import ctypes
import os
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from stimsys.hardware.lsl.scope import MACHINE_CONFIG
from stimsys.live.processes.worker import Link
from stimsys.music.synthesis import default_soundfont, render_scores
from stimsys.paradigm import Note, Score
from tests.support.lab import OWN_CONSOLE

THIS_THREAD, HIGHEST = ctypes.c_void_p(-2), 2


def python(program, *arguments, **options):
    command = [sys.executable, "-c", program, *arguments]
    return subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, **options)


def test_a_console_is_a_terminal_and_nul_is_not():
    program = "import sys; from stimsys.cli.terminal import is_terminal as t; print(t(open('CONIN$')), t(sys.stdin))"
    assert python(program, creationflags=OWN_CONSOLE).stdout.split() == [b"True", b"False"]


@pytest.mark.parametrize(("variable", "expected"), [("", "音楽".encode()), ("cp1252", rb"\u97f3\u697d")])
def test_redirected_output_is_utf8_unless_the_user_chooses(variable, expected):
    environment = os.environ | {"PYTHONIOENCODING": variable}
    assert expected in python("from stimsys.cli.main import main; main()", "copy", "音楽", env=environment).stderr


def test_the_thread_that_sends_has_the_priority_of_its_worker():
    kernel, priorities, sent = ctypes.windll.kernel32, [], threading.Event()

    def note_priority(_):
        sent.wait()
        priorities.append(kernel.GetThreadPriority(THIS_THREAD))

    def work():
        kernel.SetThreadPriority(THIS_THREAD, HIGHEST)
        link.send("anything")
        sent.set()
        link.flush()

    link = Link(SimpleNamespace(send=note_priority))
    with ThreadPoolExecutor(1) as thread:
        thread.submit(work).result()
    assert priorities == [HIGHEST]


def test_a_timed_process_gets_the_high_priority_class():
    program = """
import ctypes
from stimsys.hardware.priority import request_realtime
print(request_realtime(urgent=True), ctypes.windll.kernel32.GetPriorityClass(ctypes.c_void_p(-1)))
"""
    assert python(program).stdout.split() == [b"True", b"128"]


def test_liblsl_reads_our_configuration_from_a_path_outside_the_code_page(tmp_path):
    """The session ID shows which file was read. The other one, in the current folder, also keeps to loopback."""
    (home := tmp_path / "Łukasz").mkdir()
    shutil.copy(os.environ["LSLAPICFG"], home / "lsl_api.cfg")
    (home / "ours.cfg").write_text(
        MACHINE_CONFIG.read_text("ascii").replace("[lab]", "[lab]\nSessionID = ours"), "ascii"
    )
    program = """
import pathlib, pylsl
from stimsys.hardware.lsl import scope
scope.MACHINE_CONFIG = pathlib.Path("ours.cfg").absolute()
scope.use_scope("machine")
print(pylsl.StreamOutlet(pylsl.StreamInfo("any", source_id="any")).get_info().session_id())
"""
    assert python(program, cwd=home).stdout.strip() == b"ours"


def test_a_soundfont_may_lie_outside_the_code_page(tmp_path):
    font = shutil.copy(default_soundfont(), tmp_path / "Łukasz 音楽.sf2")
    assert render_scores({"a": Score((Note(0, 0.1, 60, 90),))}, soundfont=font)["a"].max() > 0.01
