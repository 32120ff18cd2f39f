"""The participant's window, drawn by PsychoPy. Sizes are in heights of the window, from its centre."""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from pylsl import local_clock

from stimsys.base.errors import InputError, missing_extra
from stimsys.hardware.rig.settings import Screen
from stimsys.hardware.screen import lettering
from stimsys.protocols.dialogue import Question

SCALE_WIDTH, SCALE_Y, STEP_HEIGHT = 1.1, -0.02, 0.08
BUTTON_Y, BUTTON_SIZE = -0.28, (0.26, 0.09)

_BACKGROUND, _INK, _DIM, _CHOSEN = "#303438", "#f2f2f2", "#7b838b", "#ffc94a"
_LETTER, _COLUMNS, _LINES = 0.036, 56, 14


@dataclass(frozen=True)
class Press:
    """A key or a click."""

    time: float
    key: str | None
    """PsychoPy's name for it, such as ``space``; None for a click."""
    position: tuple[float, float] = (0.0, 0.0)


class Window:
    """Shows one picture at a time, and reports every press, however short."""

    def __init__(self, screen: Screen, texts: Sequence[str]) -> None:
        """Make sure that a window can be had. It is not opened yet, because it may hide the operator's terminal."""
        if sys.platform == "linux" and not os.environ.get("DISPLAY"):
            raise InputError(
                "There is no display for the participant's screen. Run on a desktop, or remove [screen] from the rig."
            )
        self._screen = screen
        self._letters = " ".join(sorted(set("".join(texts))))
        self._font, font_file = lettering.choose_font(texts, screen.font)
        with _in_plain_words():
            self._load(str(font_file))
        self._presses: list[Press] = []
        self._picture: list[Any] = []

    def open(self) -> None:
        """Open the window, blank."""
        screen = self._screen
        with _in_plain_words():
            self._window = self._visual.Window(
                screen.size,
                screen=screen.monitor - 1,
                fullscr=screen.fullscreen,
                color=_BACKGROUND,
                units="height",
                winType="pyglet",
                checkTiming=False,
                title="stimsys",
            )
        self._window.winHandle.push_handlers(
            on_key_press=self._on_key, on_mouse_press=self._on_click, on_close=self._on_close
        )
        self.show_text(self._letters, unseen=True)  # the first text is slow to draw
        self.show_text("")

    def show_text(self, text: str, hint: str = "", *, unseen: bool = False) -> float:
        """Show a page, and return when it appeared."""
        page = self._text(text, (0, 0.04), colour=_BACKGROUND if unseen else _INK)
        return self._show([page, self._text(hint, (0, -0.42), size=0.8 * _LETTER, colour=_DIM)], pointer=False)

    def show_cross(self) -> float:
        """Show the fixation cross."""
        return self._show(self._cross(0.05, 0.005), pointer=False)

    def show_scale(self, question: Question, confirm: str) -> float:
        """Show a question with none of its steps chosen, and return when it appeared."""
        width = SCALE_WIDTH / question.steps
        self._steps = [
            self._box((width * (step + 0.5) - SCALE_WIDTH / 2, SCALE_Y), (width - 0.008, STEP_HEIGHT), _DIM)
            for step in range(question.steps)
        ]
        self._button = self._box((0, BUTTON_Y), BUTTON_SIZE, _DIM)
        labels = [
            self._text(question.low, (-SCALE_WIDTH / 2, SCALE_Y - 0.1), size=0.03, columns=26, anchor="left"),
            self._text(question.high, (SCALE_WIDTH / 2, SCALE_Y - 0.1), size=0.03, columns=26, anchor="right"),
        ]
        texts = [
            self._text(question.text, (0, 0.2)),
            self._text(confirm, (0, BUTTON_Y), size=0.032, colour=_BACKGROUND),
        ]
        return self._show([*self._steps, self._button, *labels, *texts], pointer=True)

    def task_pictures(self, reminder: str) -> list[list[Any]]:
        """Make the mask and the digits from 1 to 9 beforehand, since that takes longer than a frame."""
        ring = self._visual.Circle(self._window, 0.07, lineColor=_INK, lineWidth=4, fillColor=None)
        cross = self._cross(0.14, 0.008)
        digits = [[self._text(str(digit), (0, 0), size=0.14)] for digit in range(1, 10)]
        hint = self._text(reminder, (0, -0.42), size=0.8 * _LETTER, colour=_DIM)
        return [[*picture, hint] for picture in ([ring, *cross], *digits)]

    def swap(self, picture: list[Any]) -> float:
        """Show one of the `task_pictures` without losing a press, and return when it appeared."""
        self._picture = picture
        return self.redraw()

    def mark(self, chosen: int) -> None:
        """Light up a step, counted from 1, and the button."""
        for step, box in enumerate(self._steps, start=1):
            box.fillColor = _CHOSEN if step == chosen else _DIM
        self._button.fillColor = _INK
        self.redraw()

    def redraw(self) -> float:
        """Draw the picture again, and return when it appeared."""
        for part in self._picture:
            part.draw()
        self._window.flip()
        return float(local_clock())

    def presses(self) -> list[Press]:
        """Hand over the presses since the last call, or since the picture appeared."""
        self._window.winHandle.dispatch_events()
        presses = self._presses
        self._presses = []
        return presses

    def close(self) -> None:
        """Close the window."""
        self._window.close()

    def _load(self, font_file: str) -> None:
        from psychopy import logging, visual

        logging.console.setLevel(logging.CRITICAL)
        import pyglet

        count = len(pyglet.canvas.get_display().get_screens())
        if self._screen.monitor > count:
            raise InputError(
                f"screen.monitor is {self._screen.monitor}, but there are {count}. Connect it, or choose another."
            )
        pyglet.font.add_file(font_file)
        self._visual = visual
        self._key_name = pyglet.window.key.symbol_string

    def _show(self, picture: list[Any], *, pointer: bool) -> float:
        self._picture = picture
        self._window.mouseVisible = pointer
        shown = self.redraw()
        # A press meant for the picture before must not answer this one.
        self._presses = [press for press in self.presses() if press.key == "escape"]
        return shown

    def _text(
        self,
        text: str,
        position: tuple[float, float],
        *,
        size: float = _LETTER,
        colour: str = _INK,
        columns: int = _COLUMNS,
        anchor: str = "center",
    ) -> Any:
        wrapped = lettering.wrap(text, columns)
        while wrapped.count("\n") >= _LINES * _LETTER / size:  # a long page gets smaller letters
            size = size / 1.1
            columns = round(columns * 1.1)
            wrapped = lettering.wrap(text, columns)
        layout = {
            "anchorHoriz": anchor,
            "alignText": anchor,
            "wrapWidth": 1.6,
            "languageStyle": lettering.direction(text),
        }
        return self._visual.TextStim(
            self._window, wrapped or " ", self._font, position, height=size, color=colour, **layout
        )

    def _box(self, position: tuple[float, float], size: tuple[float, float], colour: str) -> Any:
        return self._visual.Rect(self._window, *size, pos=position, fillColor=colour, lineColor=None)

    def _cross(self, length: float, thickness: float) -> list[Any]:
        return [self._box((0, 0), (length, thickness), _INK), self._box((0, 0), (thickness, length), _INK)]

    def _on_key(self, symbol: int, _modifiers: int) -> bool:
        self._presses.append(Press(local_clock(), self._key_name(symbol).lower()))
        return True

    def _on_click(self, x: int, y: int, _button: int, _modifiers: int) -> bool:
        width, height = self._window.winHandle.get_size()
        position = ((x - width / 2) / height, (y - height / 2) / height)
        self._presses.append(Press(local_clock(), None, position))
        return True

    def _on_close(self) -> bool:
        self._presses.append(Press(local_clock(), "escape"))
        return True


@contextmanager
def _in_plain_words() -> Iterator[None]:
    try:
        yield
    except ModuleNotFoundError as error:
        raise missing_extra("The participant's screen", str(error.name), "lab") from None
    except InputError:
        raise
    except Exception as error:  # pyglet and OpenGL have errors of many kinds
        raise InputError(
            f"Cannot open the participant's screen ({type(error).__name__}: {error}). "
            "Check the display and its graphics driver, or remove [screen] from the rig."
        ) from None
