"""Each electrode's signal quality, on a head."""

import html
import math
from collections.abc import Collection

import numpy as np
from PyQt6.QtCore import QLineF, QPointF, QRectF, Qt, pyqtSignal
from PyQt6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen, QPolygonF
from PyQt6.QtWidgets import QWidget

from stimsys.console.parts import FAINT, GREY, INK, RED
from stimsys.console.signals.frames import Frame

_COLOURS = {"good": "#bfe5c9", "hum": "#ffe08a", "noisy": "#f59f6b", "railed": "#d9a3e8", "flat": "#a9c9f0"}
_LEGEND = 22
_LARGEST_DOT, _ROOM_FOR_A_NAME = 24, 9


class HeadMap(QWidget):
    """Channels with no position stand in rows under the head. A click on one is signalled by its name."""

    clicked = pyqtSignal(str)

    def __init__(self) -> None:
        super().__init__()
        self.setMinimumSize(260, 200)
        self.setMouseTracking(True)
        self._frame, self._bad = Frame(), frozenset[str]()
        self._names: list[str] = []

    def show_frame(self, frame: Frame, bad: Collection[str] = ()) -> None:
        """Colour the electrodes, and cross out the `bad` ones."""
        if (frame.quality, frame.places, frozenset(bad)) != (self._frame.quality, self._frame.places, self._bad):
            self._frame, self._bad = frame, frozenset(bad)
            self._names = list(frame.quality) or self._names
            self.update()

    def place_of(self, name: str) -> QPointF:
        """Find where a channel is drawn."""
        return self._lay_out()[0][name]

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if name := self._name_at(event.position()):
            self.clicked.emit(name)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        name = self._name_at(event.position())
        self.setToolTip(name and f"<b>{html.escape(name)}</b> {self._frame.quality.get(name, '')}")

    def paintEvent(self, _: QPaintEvent | None) -> None:
        points, dot, head = self._lay_out()
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            self._draw_legend(painter)
            painter.setPen(QPen(QColor(GREY), 1.5))
            painter.setBrush(Qt.BrushStyle.NoBrush)
            if not head.isEmpty():
                top, size = QPointF(head.center().x(), head.top()), 0.05 * head.width()
                painter.drawEllipse(head)
                painter.drawPolyline(
                    QPolygonF([top + QPointF(-size, 1), top - QPointF(0, size), top + QPointF(size, 1)])
                )
            font = painter.font()
            font.setPixelSize(max(9, min(13, round(0.85 * dot))))
            painter.setFont(font)
            for name in sorted(points, key=self._is_amiss):
                self._draw_electrode(painter, name, points[name], dot)

    def _name_at(self, place: QPointF) -> str:
        points, dot, _ = self._lay_out()
        return next((name for name, point in points.items() if QLineF(place, point).length() <= dot), "")

    def _is_amiss(self, name: str) -> bool:
        return name in self._bad or self._frame.quality.get(name, "good") != "good"

    def _draw_electrode(self, painter: QPainter, name: str, point: QPointF, dot: float) -> None:
        is_bad, reach = name in self._bad, QPointF(dot, dot)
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

    def _lay_out(self) -> tuple[dict[str, QPointF], float, QRectF]:
        """Give each channel's centre, the radius of the dots, and the head's outline."""
        width, height = self.width(), self.height() - _LEGEND
        placed = {name: self._frame.places[name] for name in self._names if name in self._frame.places}
        others = [name for name in self._names if name not in placed]
        cell = min(2.0 * _LARGEST_DOT, math.sqrt(width * height * (0.25 if placed else 0.8) / max(1, len(others))))
        across = max(1, int(width // cell))
        height -= math.ceil(len(others) / across) * round(cell)
        top, left = height if placed else height / 2, (width - cell * min(across, len(others))) / 2
        points = {
            name: QPointF(left + cell * (index % across + 0.5), top + cell * (index // across + 0.5))
            for index, name in enumerate(others)
        }
        if others and not placed:
            return points, 0.46 * cell, QRectF()
        centre, radius = QPointF(width / 2, 0.52 * height), 0.44 * min(width, height)
        xy = np.reshape(list(placed.values()), (-1, 2))
        xy = xy * 0.9 * radius / max([0.8, *np.hypot(*xy.T)])
        points |= {name: centre + QPointF(x, -y) for name, (x, y) in zip(placed, xy.tolist(), strict=True)}
        distances = np.linalg.norm(xy[:, None] - xy, axis=2) + np.diag(np.full(len(xy), np.inf))
        apart = np.quantile(distances.min(axis=1), 0.25) if len(xy) > 1 else np.inf
        dot = float(max(4, min(_LARGEST_DOT, 0.48 * apart, 0.14 * radius, 0.46 * cell)))
        return points, dot, QRectF(centre - QPointF(radius, radius), centre + QPointF(radius, radius))
