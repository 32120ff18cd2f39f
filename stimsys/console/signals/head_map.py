"""Each electrode's signal quality, on a head."""

import html
import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from PyQt6.QtCore import QLineF, QPointF, QRectF, Qt, pyqtSignal
from PyQt6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen, QPolygonF
from PyQt6.QtWidgets import QWidget

from stimsys.console.parts import FAINT, GREY, INK, RED
from stimsys.console.signals.frames import Frame

_COLOURS = {"good": "#bfe5c9", "hum": "#ffe08a", "noisy": "#f59f6b", "railed": "#d9a3e8", "flat": "#a9c9f0"}
_LEGEND = 22
_LARGEST_DOT, _ROOM_FOR_A_NAME = 24, 9


@dataclass(frozen=True)
class _Layout:
    """Where the parts of the map are drawn, in pixels."""

    points: dict[str, QPointF]
    """Each channel's centre."""
    dot: float
    """The radius of the dots."""
    head: QRectF
    """The head's outline, which is empty if no channel has a position."""


class HeadMap(QWidget):
    """Channels with no position stand in rows under the head. A click on one is signalled by its name."""

    clicked = pyqtSignal(str)

    def __init__(self) -> None:
        super().__init__()
        self.setMinimumSize(260, 200)
        self.setMouseTracking(True)
        self._frame = Frame()
        self._bad: frozenset[str] = frozenset()
        self._names: list[str] = []

    def show_frame(self, frame: Frame, bad: Collection[str] = ()) -> None:
        """Colour the electrodes, and cross out the `bad` ones."""
        if (frame.quality, frame.places, frozenset(bad)) != (self._frame.quality, self._frame.places, self._bad):
            self._frame = frame
            self._bad = frozenset(bad)
            self._names = list(frame.quality) or self._names
            self.update()

    def place_of(self, name: str) -> QPointF:
        """Find where a channel is drawn."""
        return self._lay_out().points[name]

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if name := self._name_at(event.position()):
            self.clicked.emit(name)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        name = self._name_at(event.position())
        quality = self._frame.quality.get(name, "")
        self.setToolTip(f"<b>{html.escape(name)}</b> {quality}" if name else "")

    def paintEvent(self, _: QPaintEvent | None) -> None:
        layout = self._lay_out()
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            self._draw_legend(painter)
            if not layout.head.isEmpty():
                self._draw_head(painter, layout.head)
            font = painter.font()
            font.setPixelSize(max(9, min(13, round(0.85 * layout.dot))))
            painter.setFont(font)
            for name in sorted(layout.points, key=self._is_amiss):  # faulty electrodes are drawn on top
                self._draw_electrode(painter, name, layout.points[name], layout.dot)

    def _name_at(self, place: QPointF) -> str:
        layout = self._lay_out()
        for name, point in layout.points.items():
            if QLineF(place, point).length() <= layout.dot:
                return name
        return ""

    def _is_amiss(self, name: str) -> bool:
        return name in self._bad or self._frame.quality.get(name, "good") != "good"

    def _draw_head(self, painter: QPainter, head: QRectF) -> None:
        painter.setPen(QPen(QColor(GREY), 1.5))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        painter.drawEllipse(head)
        top = QPointF(head.center().x(), head.top())
        size = 0.05 * head.width()
        nose = QPolygonF([top + QPointF(-size, 1), top - QPointF(0, size), top + QPointF(size, 1)])
        painter.drawPolyline(nose)

    def _draw_electrode(self, painter: QPainter, name: str, point: QPointF, dot: float) -> None:
        is_bad = name in self._bad
        reach = QPointF(dot, dot)
        painter.setBrush(QColor(_COLOURS.get(self._frame.quality.get(name, ""), FAINT)))
        painter.setPen(QPen(QColor(RED), 2.5) if is_bad else QPen(QColor(GREY), 0.5))
        painter.drawEllipse(point, dot, dot)
        if is_bad:
            painter.drawLine(point - 0.7 * reach, point + 0.7 * reach)
        if dot >= _ROOM_FOR_A_NAME or self._is_amiss(name):
            painter.setPen(QColor(INK))
            painter.drawText(QRectF(point - 4 * reach, point + 4 * reach), Qt.AlignmentFlag.AlignCenter, name[:5])

    def _draw_legend(self, painter: QPainter) -> None:
        widths = [painter.fontMetrics().horizontalAdvance(verdict) + 22 for verdict in _COLOURS]
        x, y = (self.width() - sum(widths)) / 2, self.height() - _LEGEND / 2
        for (verdict, colour), width in zip(_COLOURS.items(), widths, strict=True):
            painter.setPen(QPen(QColor(GREY), 0.5))
            painter.setBrush(QColor(colour))
            painter.drawEllipse(QPointF(x + 6, y), 5, 5)
            painter.drawText(QRectF(x + 15, y - 10, width, 20), Qt.AlignmentFlag.AlignVCenter, verdict)
            x += width

    def _lay_out(self) -> _Layout:
        width, height = self.width(), self.height() - _LEGEND
        placed = {name: self._frame.places[name] for name in self._names if name in self._frame.places}
        others = [name for name in self._names if name not in placed]

        share_of_rows = 0.25 if placed else 0.8
        area_per_cell = width * height * share_of_rows / max(1, len(others))
        cell = min(2.0 * _LARGEST_DOT, math.sqrt(area_per_cell))
        across = max(1, int(width // cell))
        height -= math.ceil(len(others) / across) * round(cell)
        top = height if placed else height / 2
        left = (width - cell * min(across, len(others))) / 2
        points = {}
        for index, name in enumerate(others):
            row, column = divmod(index, across)
            points[name] = QPointF(left + cell * (column + 0.5), top + cell * (row + 0.5))
        if others and not placed:
            return _Layout(points, 0.46 * cell, QRectF())

        centre = QPointF(width / 2, 0.52 * height)
        radius = 0.44 * min(width, height)
        xy = np.reshape(list(placed.values()), (-1, 2))
        outermost = max([0.8, *np.hypot(*xy.T)])
        xy = xy * 0.9 * radius / outermost
        for name, (x, y) in zip(placed, xy.tolist(), strict=True):
            points[name] = centre + QPointF(x, -y)
        dot = min(_LARGEST_DOT, 0.48 * _spacing(xy), 0.14 * radius, 0.46 * cell)
        head = QRectF(centre - QPointF(radius, radius), centre + QPointF(radius, radius))
        return _Layout(points, float(max(4, dot)), head)


def _spacing(xy: np.ndarray) -> float:
    """Give the lower quartile of the distances from each of the (points, 2) to its nearest neighbour."""
    if len(xy) < 2:
        return math.inf
    distances = np.linalg.norm(xy[:, None] - xy, axis=2)
    np.fill_diagonal(distances, np.inf)
    return float(np.quantile(distances.min(axis=1), 0.25))
