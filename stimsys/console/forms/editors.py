"""A widget for each kind of setting. Text is handed on as typed, and it is the schema that judges it."""

import re
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from PyQt6.QtCore import pyqtSignal
from PyQt6.QtWidgets import QCheckBox, QFileDialog, QLineEdit, QPlainTextEdit, QWidget

from stimsys.console.parts import Choice, button, row, set_role

_PAGE_BREAK = "---"


class Editor(QWidget):
    """Edits one value."""

    changed = pyqtSignal()
    hint = ""

    def value(self) -> Any:
        """Give what has been entered."""
        raise NotImplementedError

    def flag(self, wrong: bool) -> None:
        """Show whether the value is refused."""


def kinds_of(annotation: Any) -> list[Any]:
    """List the alternatives of a type, without their constraints."""
    if get_origin(annotation) is Annotated:
        return kinds_of(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [kind for member in get_args(annotation) for kind in kinds_of(member)]
    return [annotation]


def item_kinds(annotation: Any) -> list[Any]:
    """List what the items can be, if the type is a list."""
    items = []
    for kind in kinds_of(annotation):
        if get_origin(kind) is tuple:
            items += kinds_of(get_args(kind)[0])
    return items


def editor_for(annotation: Any, value: Any) -> Editor:
    """Choose an editor by the setting's type. A type that has no editor of its own is typed as text."""
    kinds = kinds_of(annotation)
    items = item_kinds(annotation)
    if kinds == [bool]:
        return _Tick(value)
    if all(get_origin(kind) is Literal for kind in kinds):
        return _OneOf([choice for kind in kinds for choice in get_args(kind)], value)
    if Path in items:
        return _Files(value)
    if str in kinds and str in items:
        return _Pages(value)
    if isinstance(value, str) and "\n" in value:
        return _Paragraphs(value)
    return _Line(value, kinds)


class _Tick(Editor):
    def __init__(self, value: bool) -> None:
        super().__init__()
        self._box = QCheckBox()
        self._box.setChecked(value)
        self._box.toggled.connect(self.changed)
        self.setLayout(row(self._box))

    def value(self) -> bool:
        return self._box.isChecked()


class _OneOf(Editor):
    def __init__(self, choices: list[Any], value: Any) -> None:
        super().__init__()
        self._choice = Choice({str(each): each for each in choices}, str(value))
        self._choice.currentIndexChanged.connect(self.changed)
        self.setLayout(row(self._choice))

    def value(self) -> Any:
        return self._choice.value


class _Line(Editor):
    def __init__(self, value: Any, kinds: list[Any]) -> None:
        super().__init__()
        self._kinds = kinds
        self._line = QLineEdit(_as_text(value))
        self._line.setCursorPosition(0)
        self._line.textChanged.connect(self.changed)
        layout = row(self._line)
        if Path in kinds:
            layout.addWidget(button("…", self._browse))
        self.setLayout(layout)

    def value(self) -> Any:
        text = self._line.text()
        if not text.strip() and type(None) in self._kinds:
            return None
        if float in self._kinds and _has_decimal_comma(text):
            return text.replace(",", ".")
        return text

    def flag(self, wrong: bool) -> None:
        set_role(self._line, "problem" if wrong else "")

    def _browse(self) -> None:
        if path := QFileDialog.getOpenFileName(self)[0]:
            self._line.setText(path)


def _as_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, list):
        return ", ".join(map(str, value))
    return str(value)


def _has_decimal_comma(text: str) -> bool:
    could_be_thousands = re.fullmatch(r"\s*-?[1-9]\d{0,2},\d{3}\s*", text)
    return bool(re.fullmatch(r"\s*-?\d*,\d+\s*", text)) and not could_be_thousands


class _Paragraphs(Editor):
    def __init__(self, text: str, lines: int = 6, *beside: QWidget) -> None:
        super().__init__()
        self._text = QPlainTextEdit()
        self._text.setPlainText(text)
        self._text.setTabChangesFocus(True)
        self._text.setFixedHeight(lines * self._text.fontMetrics().lineSpacing() + 14)
        self._text.textChanged.connect(self.changed)
        self.setLayout(row(self._text, *beside))

    def value(self) -> Any:
        return self._text.toPlainText()


class _Pages(_Paragraphs):
    hint = f"A line with {_PAGE_BREAK} alone begins a new page."

    def __init__(self, value: str | list[str]) -> None:
        super().__init__(value if isinstance(value, str) else f"\n{_PAGE_BREAK}\n".join(value))
        self._given = value
        self._shown = super().value()

    def value(self) -> Any:
        text = super().value()
        if text == self._shown:
            return self._given
        return re.split(rf"\n[ \t]*{_PAGE_BREAK}[ \t]*\n", text)


class _Files(_Paragraphs):
    hint = "One file a line."

    def __init__(self, paths: list[str]) -> None:
        super().__init__("\n".join(paths), 2, button("…", self._browse))

    def value(self) -> Any:
        return [line.strip().strip('"') for line in super().value().splitlines() if line.strip()]

    def _browse(self) -> None:
        chosen, _ = QFileDialog.getOpenFileNames(self)
        self._text.setPlainText("\n".join([*self.value(), *chosen]))
