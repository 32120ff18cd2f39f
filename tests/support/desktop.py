"""A virtual desktop, with a mouse and keyboard that the X server cannot tell from real ones."""

import os
import subprocess
from contextlib import contextmanager
from unittest import mock

import numpy as np
from PIL import ImageGrab

WIDTH, HEIGHT = 1024, 768


@contextmanager
def virtual_desktop(width=WIDTH, height=HEIGHT):
    command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-noreset", "-screen", "0", f"{width}x{height}x24"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            with mock.patch.dict(os.environ, DISPLAY=f":{server.stdout.readline().strip()}"):
                yield
        finally:
            server.terminate()


def press(*keys):
    subprocess.run(["xdotool", "key", *keys], check=True)


def click(x, y):
    """Click at a place given in heights of the screen, from its centre, with y upwards."""
    place = round(WIDTH / 2 + x * HEIGHT), round(HEIGHT / 2 - y * HEIGHT)
    subprocess.run(["xdotool", "mousemove", *map(str, place), "click", "1"], check=True)


def screenshot():
    return ImageGrab.grab(xdisplay=os.environ["DISPLAY"])


def what_is_shown():
    """Tell the kinds of picture apart by where they are bright."""
    picture = np.asarray(screenshot().convert("L"))

    def is_lit(x, y, reach):
        row, column, pixels = round(HEIGHT / 2 - y * HEIGHT), round(WIDTH / 2 + x * HEIGHT), round(reach * HEIGHT)
        return (picture[row - pixels : row + pixels + 1, column - pixels : column + pixels + 1] > 90).any()

    if is_lit(0.11, -0.28, 0):
        return "answered scale" if picture[round(HEIGHT * 0.78), round(WIDTH / 2 + 0.11 * HEIGHT)] > 200 else "scale"
    if is_lit(0, -0.42, 0.03):
        return "invitation"
    return "cross" if is_lit(0, 0, 0.002) and (picture > 90).sum() < 500 else "other"
