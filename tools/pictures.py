"""Remake the tutorials' pictures from their own commands: ``python -m tools.pictures [TUTORIAL...]``.

It needs the extra `test`, Chromium and Xvfb. The commands' output is printed, to compare with what the pages quote.
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from contextlib import chdir
from pathlib import Path
from typing import Any

from PIL import Image

from tests.support.desktop import virtual_desktop
from tests.support.guides import DOCS, Guide

IMAGES = DOCS / "images"
WIDTH = 1000


def own_study(guide: Guide) -> None:
    guide.save_files(Path())
    Path("pitch.csv").write_text(guide.blocks("csv")[0], encoding="utf-8")
    _run(guide, "generate", "simulate", "analyze")
    _keep_top_of_report("own-study-report")
    _keep("results/figures/waveforms.png", "own-study-waveforms")
    _keep("results/figures/differences.png", "own-study-differences")
    _keep("results/figures/measure-MMN.png", "own-study-measure")


def reanalysis(guide: Guide) -> None:
    guide.save_files(Path())
    _run(guide, "simulate", "export", "info", "analyze")
    _keep("results/figures/waveforms.png", "reanalysis-waveforms")
    _keep("results/figures/maps-windows.png", "reanalysis-maps")


def mne_and_r(guide: Guide) -> None:
    _run(guide, "simulate", "analyze")
    names: dict[str, Any] = {}
    exec(guide.blocks("python")[0], names)
    names["figure"].savefig("joint.png", dpi=150)
    _keep("joint.png", "mne-joint", width=750)


def lab_setup(guide: Guide) -> None:
    guide.save_files(Path())
    _run(guide, "calibrate")
    with virtual_desktop(1366, 768):
        operator = multiprocessing.get_context("spawn").Process(target=_operate_the_console)  # Qt must end before Xvfb
        operator.start()
        operator.join()
    _keep("console-1366.png", "console", width=1366)


def _operate_the_console() -> None:
    here = str(Path.cwd())  # so that the console finds no other session, and remembers nothing
    os.environ.update(TMPDIR=here, XDG_CONFIG_HOME=here, STIMSYS_SCREENSHOTS=here, QT_QPA_PLATFORM="xcb")
    tempfile.tempdir = here
    from tests.support.hands import Hands

    hands = Hands("cadence", "lab.toml", "rehearsal")
    hands.type(hands.page.study.subject, "02")
    hands.click("Check the rig")
    hands.click("Start")
    hands.until_it_says("Trial 40 of")
    hands.look("console")
    hands.click("Stop…")
    hands.click("Stop")
    hands.until_it_says("The session was stopped early")


def _run(guide: Guide, *kinds: str) -> None:
    """Run the page's first command of each kind."""
    for kind in kinds:
        command = next(each for each in guide.commands if each[1] == kind)
        subprocess.run([sys.executable, "-m", *command], check=True)


def _keep_top_of_report(name: str) -> None:
    options = ["--headless", "--no-sandbox", "--hide-scrollbars", f"--window-size={WIDTH},640", "--screenshot=top.png"]
    subprocess.run(["chromium", *options, "results/report.html"], check=True, capture_output=True)
    _keep("top.png", name)


def _keep(source: str, name: str, width: int = WIDTH) -> None:
    """Save a small copy, since the manual ships in the wheel."""
    with Image.open(source) as original:
        picture = original.convert("RGB")
    picture.thumbnail((width, picture.height), Image.Resampling.LANCZOS)
    picture.save(IMAGES / f"{name}.png", optimize=True)


TUTORIALS = {"own-study": own_study, "reanalysis": reanalysis, "mne-and-r": mne_and_r, "lab-setup": lab_setup}

if __name__ == "__main__":
    os.environ["MPLBACKEND"] = "Agg"
    for tutorial in sys.argv[1:] or TUTORIALS:
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            TUTORIALS[tutorial](Guide(f"tutorials/{tutorial}"))
