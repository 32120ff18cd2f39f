"""A form that is built from a schema, and shows each error under the setting that it concerns."""

import re
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from pydantic import ValidationError
from pydantic_core import to_jsonable_python
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QCheckBox, QGridLayout, QLabel, QWidget

from stimsys.base.errors import InputError
from stimsys.base.settings import Settings
from stimsys.console.forms.editors import Editor, editor_for, item_kinds, kinds_of
from stimsys.console.parts import button, column, label, row, say
from stimsys.protocols.protocol import Protocol

_FIXED = ("format_version", "paradigm")
_NAME_WIDTH, _EDITOR_WIDTH = 170, 270


class Form(Editor):
    """Edits the values of one table, and of the tables within it."""

    def __init__(self, schema: type[Settings], values: Mapping[str, Any]) -> None:
        super().__init__()
        self._schema = schema
        self._fixed = {key: values[key] for key in _FIXED if key in values}
        self.editors: dict[str, Editor] = {}
        self.problems: dict[str, QLabel] = {}
        """By key, with those of the table as a whole under the empty one."""
        self._grid = grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(4)
        grid.setColumnMinimumWidth(0, _NAME_WIDTH)
        grid.setColumnStretch(2, 1)
        self._add_problem("", 0)
        if all(field.annotation is float and not field.description for field in schema.model_fields.values()):
            self._add_side_by_side(values)
        else:
            for key in _in_order(schema):
                self._add(key, values.get(key))

    def value(self) -> dict[str, Any]:
        return self._fixed | {key: editor.value() for key, editor in self.editors.items()}

    def check(self) -> Any:
        """Give the settings, or else show what is wrong with them and give None."""
        self.clear()
        try:
            return self._schema.model_validate(self.value())
        except ValidationError as error:
            for problem in error.errors():
                message = _plain(problem["msg"])
                if problem["type"] == "value_error":  # from a validator of ours, and so in plain words already
                    message = str(problem["ctx"]["error"])
                self.complain(problem["loc"], message)
        except InputError as error:  # a mistake in a paradigm's own validator
            say(self.problems[""], str(error))
        return None

    def first_problem(self) -> QLabel | None:
        """Find the topmost error on show."""
        shown = [each for each in self.findChildren(QLabel) if each.property("role") == "problem" and each.text()]
        return min(shown, key=lambda each: each.mapTo(self, each.rect().topLeft()).y(), default=None)

    def clear(self) -> None:
        """Take all errors away."""
        for problem in self.problems.values():
            say(problem, "")
        for editor in self.editors.values():
            if isinstance(editor, Form | _Tables | _Optional):
                editor.clear()
            else:
                editor.flag(False)

    def complain(self, place: Sequence[str | int], message: str) -> None:
        """Show a message at a place. One about the whole table goes to the first setting that it names."""
        if place and place[0] in self.editors:
            key = str(place[0])
        else:
            named = (word for word in re.findall(r"\w+", message) if word in self.editors)
            key = next(named, "")
        editor = self.editors.get(key)
        if isinstance(editor, Form | _Tables | _Optional) and place:
            editor.complain(place[1:], message)
        elif not self.problems[key].text():
            say(self.problems[key], message)
            if editor:
                editor.flag(True)

    def _add(self, key: str, value: Any) -> None:
        field = self._schema.model_fields[key]
        grid = self._grid
        line = self._grid.rowCount()
        name = key.replace("_", " ").capitalize()
        editor: Editor
        if table := _table_of(field.annotation):
            editor = _table_editor(table, field.annotation, value, field.description or "")
            heading = label(name, "heading")
            grid.addWidget(heading, line, 0, 1, 3)
            heading.setContentsMargins(0, 10, 0, 0)
            grid.addWidget(editor, line + 1, 0, 1, 3)
        else:
            editor = editor_for(field.annotation, value)
            editor.setFixedWidth(_EDITOR_WIDTH)
            editor.setAccessibleName(name)
            about = _as_hint(f"{field.description or ''} {editor.hint}")
            grid.addWidget(label(name), line, 0)
            grid.addWidget(editor, line, 1)
            grid.addWidget(label(about, "hint", wrap=True), line, 2)
        self.editors[key] = editor
        editor.changed.connect(self.changed)
        self._add_problem(key, first_column=0 if table else 1)

    def _add_side_by_side(self, numbers: Mapping[str, Any]) -> None:
        line = row()
        self._grid.addLayout(line, self._grid.rowCount(), 0, 1, 3)
        for key in self._schema.model_fields:
            editor = editor_for(float, numbers.get(key))
            self.editors[key] = editor
            editor.changed.connect(self.changed)
            line.addWidget(label(key.capitalize()))
            line.addWidget(editor)
            self._add_problem(key, 0)

    def _add_problem(self, key: str, first_column: int) -> None:
        self.problems[key] = label(role="problem", wrap=True)
        self._grid.addWidget(self.problems[key], self._grid.rowCount(), first_column, 1, 3 - first_column)
        self.problems[key].hide()


class _Tables(Editor):
    """A list of tables, such as the questions."""

    def __init__(self, schema: type[Settings], values: Sequence[Mapping[str, Any]]) -> None:
        super().__init__()
        self._schema = schema
        self._items = column()
        self._problem = label(role="problem", wrap=True)
        self.forms: list[Form] = []
        add = button(f"Add a {schema.__name__.lower()}", partial(self._add, _blank(schema)))
        self.setLayout(column(self._items, self._problem, row(add, None)))
        self._problem.hide()
        for each in values:
            self._add(each)

    def value(self) -> list[dict[str, Any]]:
        return [form.value() for form in self.forms]

    def clear(self) -> None:
        say(self._problem, "")
        for form in self.forms:
            form.clear()

    def complain(self, place: Sequence[str | int], message: str) -> None:
        if place and isinstance(place[0], int):
            self.forms[place[0]].complain(place[1:], message)
        else:
            say(self._problem, message)

    def _add(self, values: Mapping[str, Any]) -> None:
        form = Form(self._schema, values)
        holder = QWidget()
        remove = button("Remove", partial(self._remove, form, holder))
        layout = row((form, 1), remove)
        layout.setAlignment(remove, Qt.AlignmentFlag.AlignTop)
        layout.setContentsMargins(0, 0, 0, 2)
        holder.setLayout(layout)
        form.changed.connect(self.changed)
        self.forms.append(form)
        self._items.addWidget(holder)
        self.changed.emit()

    def _remove(self, form: Form, holder: QWidget) -> None:
        self.forms.remove(form)
        holder.hide()
        holder.deleteLater()
        self.changed.emit()


class _Optional(Editor):
    """A table that may be left out, such as the responses."""

    def __init__(self, schema: type[Settings], values: Mapping[str, Any] | None, about: str) -> None:
        super().__init__()
        self.wanted = QCheckBox("Use")
        self.form = Form(schema, values or _blank(schema))
        self.wanted.setChecked(values is not None)
        self.wanted.toggled.connect(self.form.setVisible)
        self.wanted.toggled.connect(self.changed)
        self.form.changed.connect(self.changed)
        self.setLayout(column(row(self.wanted, (label(_as_hint(about), "hint", wrap=True), 1)), self.form))
        self.form.setVisible(values is not None)

    def value(self) -> dict[str, Any] | None:
        return self.form.value() if self.wanted.isChecked() else None

    def clear(self) -> None:
        self.form.clear()

    def complain(self, place: Sequence[str | int], message: str) -> None:
        self.form.complain(place, message)


def _as_hint(docstring: str) -> str:
    """Drop a docstring's markup and its line breaks, since the label wraps by itself."""
    return " ".join(docstring.replace("`", "").split())


def _table_editor(table: type[Settings], annotation: Any, value: Any, about: str) -> Editor:
    if table is annotation:
        return Form(table, value)
    if table in kinds_of(annotation):
        return _Optional(table, value, about)
    return _Tables(table, value)


def _blank(schema: type[Settings]) -> dict[str, Any]:
    """Give the values with which a new table begins."""
    values = {}
    for key, field in schema.model_fields.items():
        values[key] = "" if field.is_required() else to_jsonable_python(field.get_default(call_default_factory=True))
    return values


def _table_of(annotation: Any) -> type[Settings] | None:
    for kind in (*kinds_of(annotation), *item_kinds(annotation)):
        if isinstance(kind, type) and issubclass(kind, Settings):
            return kind
    return None


def _in_order(schema: type[Settings]) -> list[str]:
    """Put what is a paradigm's own before what all have, and tables last."""
    inherited = Protocol.model_fields if issubclass(schema, Protocol) else {}
    keys = [key for key in schema.model_fields if key not in _FIXED]
    own = [key for key in keys if key not in inherited]
    shared = [key for key in keys if key in inherited]
    ordered = own + shared
    tables = [key for key in ordered if _table_of(schema.model_fields[key].annotation)]
    return [key for key in ordered if key not in tables] + tables


def _plain(message: str) -> str:
    """Reword pydantic, which speaks to programmers."""
    rewordings = {
        r"Input should be a valid integer.*": "Give a whole number",
        r"Input should be a (valid|finite) number.*": "Give a number",
        r"(String|Value|Tuple|Dictionary) should have at least 1 .*": "This cannot be empty",
        r"Input should be a valid dictionary.*": "Write each as name = value, on a line of its own, and no name twice",
        r"Field required": "A value is missing",
        r"String should match pattern.*": "Use letters, digits, - and _ only",
        r"Input should be greater than or equal to (.*)": r"Give \1 or more",
        r"Input should be less than or equal to (.*)": r"Give \1 at most",
        r"Input should": "This should",
    }
    for pattern, words in rewordings.items():
        message = re.sub(pattern, words, message)
    return f"{message}."
