"""The trigger process: trigger codes, LSL markers and live MIDI, each at its absolute deadline."""

import heapq
import itertools
import uuid
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing
from functools import partial
from multiprocessing.connection import Connection, wait

import mido
from pylsl import local_clock

from stimsys.hardware.lsl.scope import use_scope
from stimsys.hardware.lsl.streams import StreamQuery
from stimsys.hardware.midi.synthesizer import Synthesizer
from stimsys.hardware.priority import quieten_interpreter, request_realtime, wait_until
from stimsys.hardware.rig.settings import LslTrigger, Midi, Rig
from stimsys.hardware.triggers.boxes import Box
from stimsys.hardware.triggers.ports import MarkerOutlets, TriggerPort
from stimsys.live.processes.messages import Cue, DispatcherReady, Health, Onset, ReleaseNotes, Remark, Sent, Underrun
from stimsys.live.processes.worker import Link
from stimsys.music.midi.reader import timed_messages
from stimsys.music.midi.writer import to_midi
from stimsys.music.score import Score

_HOUSEKEEPING = 0.25
_TIME_TO_LOOK = 0.02  # at the list of MIDI ports
_LISTED_AFTER_ITS_END = 0.5  # a busy MIDI server is slow to drop the port of a synthesizer that has ended
_MARGIN = 0.001
_RETRY = 1.0
_TIME_TO_READ = 0.003
_PIPE_SLACK = 0.02  # how much a wait on a pipe may overshoot


def dispatch(
    link: Link, rig: Rig, boxes: Mapping[str, Box], scores: Mapping[str, Score], onsets: Connection, asks: bool
) -> None:
    """Run the dispatcher. `boxes` gives the rules for each port, and `onsets` comes from the player."""
    use_scope(rig.lsl.scope)
    with ExitStack() as devices:
        ports = [devices.enter_context(closing(TriggerPort(port, box))) for port, box in boxes.items()]
        synthesizer = devices.enter_context(closing(Synthesizer(rig.midi))) if rig.midi else None
        markers = MarkerOutlets(uuid.uuid4().hex, responses=asks) if rig.triggers_of(LslTrigger) else None
        dispatcher = _Dispatcher(link, ports, markers, rig.latency)
        if synthesizer:
            dispatcher.play_notes_on(synthesizer, scores)
        headers = markers.headers if markers else ()
        queries = [StreamQuery(header.name, source_id=header.source_id) for header in headers]
        quieten_interpreter()
        link.send(DispatcherReady(tuple(queries), request_realtime(urgent=True)))
        dispatcher.run(onsets)


def silence_synthesizer(_link: Link, midi: Midi) -> None:
    """Release the notes that a killed dispatcher left sounding."""
    Synthesizer(midi).close()


class _Dispatcher:
    def __init__(self, link: Link, ports: Sequence[TriggerPort], markers: MarkerOutlets | None, latency: float) -> None:
        self._link, self._ports, self._markers, self._latency = link, ports, markers, latency
        self._notes: dict[str | None, list[tuple[float, Callable[[], object]]]] = {}
        self._agenda: list[tuple[float, int, Callable[[], object]]] = []
        self._order = itertools.count()
        self._health = Health(())
        self._synthesizer: Synthesizer | None = None
        self._trial_is_cut = False
        self._reopen_at = 0.0

    def play_notes_on(self, synthesizer: Synthesizer, scores: Mapping[str, Score]) -> None:
        self._synthesizer = synthesizer
        for name, score in scores.items():
            self._notes[name] = []
            for time, message in timed_messages(to_midi(score)):
                # The instrument is chosen a moment early, so that its messages do not hold up the first chord.
                delay = time if message.type.startswith("note") else time - 0.05
                self._notes[name].append((delay, partial(self._play, message)))

    def run(self, onsets: Connection) -> None:
        while True:
            free = self._agenda[0][0] - local_clock() - _PIPE_SLACK if self._agenda else _HOUSEKEEPING
            # Triggers can follow so closely that there is never time to wait, and the pipes must still be read.
            has_news = _TIME_TO_READ - _PIPE_SLACK < free <= 0 and wait([onsets, self._link.connection], 0)
            if free <= 0 and not has_news:
                deadline, _, action = heapq.heappop(self._agenda)
                wait_until(deadline)
                action()
                continue
            if free > _TIME_TO_LOOK and self._synthesizer and self._look_is_due():
                self._use_synthesizer(self._synthesizer.watch)
                continue
            ready = wait([onsets, self._link.connection], min(max(free, 0), _HOUSEKEEPING))
            self._obey(self._link.receive(0))
            if onsets in ready:
                try:
                    self._schedule(onsets.recv())
                except (EOFError, OSError):
                    return  # the player is gone, and triggers must not go on without their sound
            elif not self._agenda:
                self._tend_ports()

    def _obey(self, message: object) -> None:
        if isinstance(message, Remark) and self._markers:
            self._markers.send_response(message.text, message.time)
        elif isinstance(message, ReleaseNotes) and self._synthesizer:
            last = max((deadline for deadline, _, _ in self._agenda), default=local_clock())
            self._at(last, partial(self._use_synthesizer, self._synthesizer.release_all))

    def _schedule(self, onset: Onset) -> None:
        # The calibration is applied here and nowhere else: from here on, every time is that of the sound itself.
        began = onset.time + self._latency
        self._at(began, partial(self._trigger, onset.cue, began))
        # Notes are timed from the last trigger, so that they keep to the same clock.
        for delay, send in self._notes.get(onset.cue.stimulus, ()):
            if onset.cue.position <= max(delay, 0) < onset.cue.until:
                self._at(onset.time + delay - onset.cue.position, send)

    def _trigger(self, cue: Cue, began: float) -> None:
        # A write hands the code over at once, but may return much later: whatever it wakes can take the core.
        left = local_clock()
        ports = []
        for port in self._ports:
            if cue.code and port.send(cue.code):
                ports.append(port)
        written = local_clock()
        for port in ports:
            if port.box.ending == "reset":
                self._at(written + port.box.pulse, partial(port.send, 0))
        if self._markers and cue.trial:
            self._markers.send(cue.code, cue.trial, cue.block, began)
        self._link.send(Sent(cue, began, left - began, delivered=len(ports) == len(self._ports)))
        self._flag_if_silent(cue, began)
        self._report_health()

    def _play(self, message: mido.Message) -> None:
        assert self._synthesizer
        self._use_synthesizer(partial(self._synthesizer.send, message))

    def _look_is_due(self) -> bool:
        assert self._synthesizer
        return not self._synthesizer.failure and local_clock() > self._synthesizer.confirmed_at + _HOUSEKEEPING / 2

    def _use_synthesizer(self, action: Callable[[], None]) -> None:
        """Do something that may show the synthesizer to be gone. If so, flag all since it was last seen."""
        assert self._synthesizer
        if self._synthesizer.failure:
            return
        action()
        if self._synthesizer.failure:
            self._trial_is_cut = True
            start = self._synthesizer.confirmed_at - _LISTED_AFTER_ITS_END
            duration = local_clock() + max(self._latency, 0) - start
            self._link.send(Underrun(start, duration, "The synthesizer stopped.", silenced=True))
            self._report_health()

    def _flag_if_silent(self, cue: Cue, began: float) -> None:
        """Flag each trigger of a trial that lacks notes. A synthesizer that returns midway has the wrong instrument."""
        if not self._synthesizer:
            return
        if not cue.position:
            self._trial_is_cut = self._synthesizer.failure is not None
        if self._trial_is_cut and cue.trial:
            message = f"The synthesizer was gone in trial {cue.trial}."
            self._link.send(Underrun(began - _MARGIN, 2 * _MARGIN, message, silenced=True))
            self._report_health(again=True)  # nobody listens before the session begins

    def _tend_ports(self) -> None:
        for port in self._ports:
            if port.failure:
                port.reopen()
            port.watch()
        if self._synthesizer and self._synthesizer.failure and local_clock() >= self._reopen_at:
            self._synthesizer.reopen()
            self._reopen_at = local_clock() + _RETRY
        self._report_health()

    def _report_health(self, *, again: bool = False) -> None:
        faults = [
            f'The trigger port "{port.name}" is gone ({port.failure}). Plug it in again.'
            for port in self._ports
            if port.failure
        ]
        if (synthesizer := self._synthesizer) and synthesizer.failure:
            way_out = "Plug it in or start it again."
            faults.append(f'The synthesizer "{synthesizer.name}" is gone ({synthesizer.failure}). {way_out}')
        health = Health(tuple(faults))
        if again or health != self._health:
            self._health = health
            self._link.send(health)

    def _at(self, deadline: float, action: Callable[[], object]) -> None:
        heapq.heappush(self._agenda, (deadline, next(self._order), action))
