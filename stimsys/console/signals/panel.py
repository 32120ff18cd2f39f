"""Traces, running ERPs and electrodes together."""

from collections.abc import Collection

from PyQt6.QtWidgets import QWidget

from stimsys.console.parts import card, column, label, row
from stimsys.console.signals.erp_view import ErpView
from stimsys.console.signals.frames import Frame, Look
from stimsys.console.signals.head_map import HeadMap
from stimsys.console.signals.trace_view import TraceView


class SignalsPanel(QWidget):
    """The live view, both of a session and of a stream that is only watched."""

    def __init__(self, *, markable: bool) -> None:
        super().__init__()
        self.traces = TraceView()
        self.erps = ErpView()
        self.head = HeadMap()
        hint = label("Click one to mark it as bad." if markable else "", "hint")
        self._electrodes = card(row(label("Electrodes", "heading"), None, hint), (self.head, 1))
        self._left = column((self.traces, 1))
        right = column((self.erps, 4), (self._electrodes, 5))
        self.setLayout(row((self._left, 7), (right, 3)))

    def add_below(self, widget: QWidget) -> None:
        """Put a widget under the traces."""
        self._left.addWidget(widget)

    def set_recording(self, has_eeg: bool) -> None:
        """Make plain that there is nothing to draw, if the rig records no EEG."""
        if not has_eeg and self.traces.isEnabled():
            self.show_frame(Frame("This rig has no EEG stream, so there are no traces to show."))
            for widget in (self.traces, self.erps, self._electrodes):
                widget.setEnabled(False)

    def show_frame(self, frame: Frame, bad: Collection[str] = ()) -> Look:
        """Draw a frame, and say what the next should hold."""
        self.traces.show_frame(frame, bad)
        self.erps.show_frame(frame)
        self.head.show_frame(frame, bad)
        return self.traces.look(self.erps.channel.currentText())
