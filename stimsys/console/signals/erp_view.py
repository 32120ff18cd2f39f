"""The running ERPs at one channel."""

import html

import numpy as np
import pyqtgraph as pg
from PyQt6.QtWidgets import QFrame, QLabel

from stimsys.console.parts import FAINT, SERIES, Choice, card, label, row
from stimsys.console.signals.frames import AFTER, BEFORE, Frame
from stimsys.console.signals.trace_view import plot


class ErpView(QFrame):
    """A curve per condition, with how many trials it holds."""

    def __init__(self) -> None:
        super().__init__()
        self.channel = Choice()
        self.counts = QLabel()
        self._plot = plot()
        self.counts.setWordWrap(True)
        self._plot.setLabels(bottom="ms from the sound of interest", left="µV")
        self._plot.setXRange(-1000 * BEFORE, 1000 * AFTER, padding=0.02)
        self._plot.setMinimumHeight(130)
        self._plot.addLine(x=0, pen=FAINT)
        self._plot.addLine(y=0, pen=FAINT)
        self._curves = [self._plot.plot(pen=pg.mkPen(colour, width=2)) for colour in SERIES]
        self._channels: tuple[str, ...] = ()
        self._shown: object = None
        card(row(label("Running ERP", "heading"), None, self.channel), (self._plot, 1), self.counts, into=self)

    def show_frame(self, frame: Frame) -> None:
        """Draw the averages, if they have changed."""
        if frame.channels and frame.channels != self._channels:
            self._channels = frame.channels
            self.channel.offer({name: name for name in frame.channels}, "Cz")
        averages = list(frame.erps.items())[: len(SERIES)]
        state = [(name, each.trials, each.microvolts.tobytes()) for name, each in averages]
        if state == self._shown:
            return
        self._shown = state
        legend = []
        for curve in self._curves:
            curve.setData([], [])
        for curve, colour, (name, average) in zip(self._curves, SERIES, averages, strict=False):
            if average.kept:
                curve.setData(1000 * frame.erp_times, average.microvolts)
            counts = f"{average.kept} of {average.trials} trials".replace(" ", "&nbsp;")
            legend.append(f'<b style="color: {colour}">{html.escape(name)}</b>:&nbsp;{counts}')
        peaks = [np.abs(average.microvolts).max() for _, average in averages]
        limit = max([5, *peaks])
        self._plot.setYRange(-limit, limit)
        self.counts.setText(" &nbsp; ".join(legend) or "No trial yet.")
