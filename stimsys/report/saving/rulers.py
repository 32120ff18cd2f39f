"""Quick stand-ins for Matplotlib's plain axes, which would be a third of the time that a figure takes.

Matplotlib builds five artists for every tick, and places and measures them anew several times for each layout and each
format. A ruler stamps one tick at every place, and measures each label once.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axis import Axis, Tick, XAxis
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.transforms import Bbox

_ROUNDING = 1e-10  # of the axis's length: a tick at its very end is drawn


def use_rulers(figure: Figure) -> None:
    """Put a ruler in the place of each plain axis. Call it when the figure is complete."""
    for axes in figure.axes:
        if axes.name == "rectilinear" and axes.axison:
            for axis in filter(_is_plain, (axes.xaxis, axes.yaxis)):
                axes.add_artist(_Ruler(axis))
                axis.set_visible(False)


def _is_plain(axis: Axis) -> bool:
    """Whether an axis is linear and lies on the edge, with no minor ticks, no grid and no factor such as 1e-6."""
    if not axis.get_visible() or axis.get_scale() != "linear" or len(axis.get_minorticklocs()):
        return False
    if axis.majorTicks[0].gridline.get_visible() or axis.majorTicks[0].get_tickdir() != "out":
        return False
    formatter = axis.get_major_formatter()
    formatter.set_locs(list(axis.get_majorticklocs()))
    return not formatter.get_offset()


@dataclass(frozen=True)
class _Stamp:
    """A tick that gives its look, a place on the axis, and the text there."""

    tick: Tick
    place: float
    text: str

    def labels(self) -> list[Text]:
        """Move the tick here, and give those of its labels that show."""
        self.tick.update_position(self.place)
        shown = [label for label in (self.tick.label1, self.tick.label2) if label.get_visible() and self.text]
        for label in shown:
            label.set_text(self.text)
        return shown


class _Ruler(Artist):
    """Draws the ticks and the title of a hidden axis."""

    def __init__(self, axis: Axis) -> None:
        super().__init__()
        self._axis = axis
        self._along, self._across = (0, 1) if isinstance(axis, XAxis) else (1, 0)
        self._extents: dict[tuple[Text, str], np.ndarray] = {}
        self.set_zorder(axis.get_zorder())
        self.set_clip_on(False)

    def draw(self, renderer: RendererBase) -> None:
        stamps = self._stamps()
        renderer.open_group("axis")
        self._draw_marks([stamp.place for stamp in stamps], renderer)
        for stamp in stamps:
            for label in stamp.labels():
                label.draw(renderer)
        if self._axis.label.get_text():
            self._place_title(self._ticks_box(stamps, renderer))
            self._axis.label.draw(renderer)
        renderer.close_group("axis")

    def get_tightbbox(self, renderer: Any = None) -> Bbox:
        """Give the room that the layout must leave. As in Matplotlib, a title claims none along its axis."""
        ticks = self._ticks_box(self._stamps(), renderer)
        if not self._axis.label.get_text():
            return ticks
        self._place_title(ticks)
        title = self._extent(self._axis.label, renderer).get_points()
        title[:, self._along] = title[:, self._along].mean()
        return Bbox.union([ticks, Bbox(title)])

    def _stamps(self) -> list[_Stamp]:
        places = list(self._axis.get_majorticklocs())
        texts = self._axis.get_major_formatter().format_ticks(places)
        low, high = sorted(self._axis.get_view_interval())
        slack = _ROUNDING * (high - low)
        ticks = self._axis.majorTicks  # more than one only where ticks were given one by one
        return [
            _Stamp(ticks[index] if index < len(ticks) else ticks[0], place, text)
            for index, (place, text) in enumerate(zip(places, texts, strict=True))
            if low - slack <= place <= high + slack
        ]

    def _draw_marks(self, places: list[float], renderer: RendererBase) -> None:
        tick = self._axis.majorTicks[0]
        for edge, line in enumerate((tick.tick1line, tick.tick2line)):
            if line.get_visible():
                points = np.full((2, len(places)), float(edge))
                points[self._along] = places
                line.set_data(points)
                line.draw(renderer)

    def _ticks_box(self, stamps: list[_Stamp], renderer: RendererBase) -> Bbox:
        """Give the box around the axes, the marks and their labels."""
        frame = self._axis.axes.bbox.get_points().copy()
        tick = self._axis.majorTicks[0]
        length = renderer.points_to_pixels(tick.get_tick_padding()) if stamps else 0.0
        if tick.tick1line.get_visible():
            frame[0, self._across] -= length
        if tick.tick2line.get_visible():
            frame[1, self._across] += length
        labels = [self._extent(label, renderer) for stamp in stamps for label in stamp.labels()]
        return Bbox.union([Bbox(frame), *labels])

    def _place_title(self, ticks: Bbox) -> None:
        title = self._axis.label
        pad = self._axis.labelpad * self._pixels_per_point
        near, far = ticks.get_points()[:, self._across]
        position = list(title.get_position())
        position[self._across] = near - pad if self._axis.get_label_position() in ("bottom", "left") else far + pad
        title.set_position((position[0], position[1]))

    def _extent(self, label: Text, renderer: RendererBase) -> Bbox:
        """Give a label's box. Its size in points is the same in every format, so it is remembered."""
        anchor = label.get_transform().transform(label.get_position())
        key = label, label.get_text()
        if key not in self._extents:
            self._extents[key] = (label.get_window_extent(renderer).get_points() - anchor) / self._pixels_per_point
        return Bbox(anchor + self._extents[key] * self._pixels_per_point)

    @property
    def _pixels_per_point(self) -> float:
        return self._axis.axes.figure.dpi / 72
