"""The course of a session: blocks, breaks, pauses and faults. Nothing here has to be on time."""

import math
import queue
import threading
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

from pylsl import local_clock

from stimsys.errors import StimsysError
from stimsys.live import messages
from stimsys.live.dialogue import Dialogue
from stimsys.live.equipment import Equipment
from stimsys.protocols.plan import LEAD, Plan, Trial
from stimsys.storage.rows import IDLE, UNDERRUN, UNSENT, Event, LogEntry, Response
from stimsys.storage.session import Session, Status

Phase = Literal["playing", "participant", "break", "paused", "fault", "ending"]

_STEP = 0.02
_RECORDER_LATE = 3.0
_RECORDER_HUNG = 30.0
_RETRY = 2.0
_SIGNAL_DELAY = 0.2
_UNSEEN_TRIGGERS = 5


@dataclass(frozen=True)
class State:
    """Where a session stands."""

    phase: Phase
    trial: int
    """The last to have sounded."""
    block: int
    seconds_left: float
    """Of playing, without breaks."""


class Conductor:
    """Hands the player all the trials up to the next question or break, and writes down what happened.

    `conduct` runs the session; `pause`, `proceed` and `stop` may be called from any other thread. In an `attended`
    session each break lasts until `proceed`, unless there is a screen at which the participant can end it.
    """

    def __init__(
        self, equipment: Equipment, session: Session, plan: Plan, cues: Sequence[messages.Cue], *, attended: bool
    ) -> None:
        self.plan = plan
        self.news: queue.SimpleQueue[str] = queue.SimpleQueue()
        """Sentences for the operator."""
        self.state = State(
            "playing", cues[0].trial - 1, cues[0].block, sum(cue.baseline + cue.interval for cue in cues)
        )
        self._equipment, self._session, self._attended = equipment, session, attended
        self._dialogue = Dialogue(equipment, plan)
        self._to_play = deque(cues)
        self._ended_block: int | None = None
        self._unwritten: deque[Event | LogEntry | Response] = deque()
        self._faults: dict[str, tuple[str, ...]] = {}
        self._recorder_health = messages.Health(())
        self._unseen_triggers = 0
        self._paused, self._stopping, self._aborting = threading.Event(), threading.Event(), threading.Event()
        self._playing = self._holding = self._on_break = self._was_paused = self._was_stopping = False
        self._last_sounded = cues[0].trial - 1
        self._run, self._run_start = 0, 0.0
        self._quiet_until = self._rest_until = self._idle_since = self._retry_at = -math.inf

    @property
    def paused(self) -> bool:
        """Whether the session waits for `proceed`."""
        return self._paused.is_set()

    def pause(self) -> None:
        """Hold after the trial that is under way. The recording goes on."""
        self._paused.set()

    def proceed(self) -> None:
        """Go on after a pause or a break."""
        self._paused.clear()

    def stop(self) -> None:
        """End after the trial that is under way or, if asked a second time, at once."""
        (self._aborting if self._stopping.is_set() else self._stopping).set()

    def conduct(self) -> Status:
        """Record and play until the plan is through or the session is stopped."""
        self._begin_run()
        self._dialogue.instruct()
        try:
            while not (self._aborting.is_set() or self._is_over()):
                time.sleep(_STEP)
                self._listen()
                self._steer()
                self._write()
                self._publish_state()
        except StimsysError as error:
            time.sleep(_SIGNAL_DELAY)
            if (
                not self._stopping.is_set()
            ):  # or else the same signal has ended the workers, as when a terminal is closed
                self._unwritten.append(LogEntry(self._run, local_clock(), 0.0, "failure", str(error)))
                raise
        finally:
            self._equipment.player.send(messages.Hold())
            with suppress(StimsysError):
                self._listen_to_triggers()
            self._write()
        return "stopped" if self._has_more() else "complete"

    def _is_over(self) -> bool:
        ending = not self._playing and (self._stopping.is_set() or not self._has_more())
        return ending and local_clock() >= self._idle_since + LEAD and not self._awaits_disk()

    def _awaits_disk(self) -> bool:
        return self._recorder_health.unwritten or bool(self._faults.get("tables"))

    def _has_more(self) -> bool:
        return bool(self._to_play) or self._dialogue.busy

    def _listen(self) -> None:
        self._listen_to_triggers()
        for message in self._equipment.player.messages():
            match message:
                case messages.Underrun(start, duration, text):
                    self._note(UNDERRUN, f"{text} A trial that was sounding is flagged.", start, duration)
                case messages.Idle(at, last_trial):
                    self._fall_idle(at, last_trial)
        for response in self._dialogue.responses(self._run):
            self._unwritten.append(response)
            self._idle_since = response.lsl_time
        if self._dialogue.escaped:
            self._stopping.set()
        if self._equipment.amplifier:
            list(self._equipment.amplifier.messages())  # raises if it has died
        if self._equipment.eeg:
            self._look_after_recorder()

    def _listen_to_triggers(self) -> None:
        for message in self._equipment.dispatcher.messages():
            match message:
                case messages.Health(faults):
                    self._set_faults("triggers", faults)
                case messages.Sent(cue, at, lateness, delivered):
                    if not delivered:
                        self._note(UNSENT, f"The trigger of trial {cue.trial} could not be sent.", at)
                    self._last_sounded = cue.trial
                    self._count_unseen_trigger()
                    times = {"lsl_time": at, "run_start": self._run_start, "trigger_lateness": lateness}
                    self._unwritten.append(Event.of(self._trial(cue.trial), run=self._run, **times))

    def _count_unseen_trigger(self) -> None:
        """Speak up, but play on: only further triggers can show that a cable is back, and markers time the trials."""
        self._unseen_triggers += bool(self._equipment.trigger_columns) and not any(self._faults.values())
        if self._unseen_triggers == _UNSEEN_TRIGGERS:
            self._note("warning", "Triggers no longer show in the trigger channel. Check the cable to the amplifier.")

    def _fall_idle(self, at: float, last_trial: int) -> None:
        self._playing = self._holding = False
        self._idle_since = at
        self._unwritten.append(LogEntry(self._run, at, 0.0, IDLE, "Nothing is playing."))
        played = None
        while self._to_play and self._to_play[0].trial <= last_trial:
            played = self._to_play.popleft()
        if played:
            self._dialogue.ask_about(self._trial(played.trial))
            self._ended_block = played.block if self._to_play and self._to_play[0].block != played.block else None

    def _begin_break(self, now: float) -> None:
        self._on_break, self._rest_until = True, now + self.plan.break_duration
        has_screen = self._equipment.rig.screen is not None
        length = f"{'at least ' * (self._attended or has_screen)}{self.plan.break_duration:g} s"
        self._note("break", f"Block {self._ended_block} of {len(self.plan.blocks)} is done. Break of {length}.")
        self._ended_block = None
        self._dialogue.rest(self._rest_until)
        if self._attended and not has_screen:
            self._was_paused = True
            self.pause()

    def _look_after_recorder(self) -> None:
        recorder, now = self._equipment.recorder, local_clock()
        if recorder is None:
            if not (self._playing or self._stopping.is_set()) and self._to_play and now >= self._retry_at:
                self._replace_recorder()
            return
        try:
            for message in recorder.messages(hung_after=_RECORDER_HUNG):
                if isinstance(message, messages.Health):
                    self._recorder_health = message
                elif isinstance(message, messages.PulseSeen):
                    self._unseen_triggers = 0
            late = ("The recorder does not respond; the disk may be slow.",)
            self._set_faults("recorder", late if recorder.silence > _RECORDER_LATE else self._recorder_health.faults)
        except StimsysError as error:
            self._equipment.stop_recording(kill=True)
            self._recorder_health = messages.Health(())
            self._set_faults("recorder", (f"{error} A new one is being started.",))

    def _replace_recorder(self) -> None:
        try:
            self._begin_run()
            self._set_faults("recorder", ())
        except StimsysError as error:
            self._equipment.stop_recording()
            self._set_faults("recorder", (str(error),))
            self._retry_at = local_clock() + _RETRY

    def _begin_run(self) -> None:
        run = self._session.next_run()
        path = self._session.run_file(run)
        self._run_start = self._equipment.start_recording(path) if self._equipment.eeg else local_clock()
        self._run, self._recorder_health, self._quiet_until = run, messages.Health(()), local_clock() + LEAD
        where = f"Recording to {path}" if self._equipment.eeg else f"Run {run} begins, and stimsys records no EEG"
        self.news.put(f"{where}.")
        self._unwritten.append(LogEntry(run, self._run_start, 0.0, "start", f"Run {run} begins."))

    def _steer(self) -> None:
        now, stopping = local_clock(), self._stopping.is_set()
        free = not (self._playing or self._dialogue.busy)
        if self._ended_block and free and not stopping:
            self._begin_break(now)
            return
        if (paused := self.paused) != self._was_paused:
            self._was_paused = paused
            self._note("pause" if paused else "proceed", "Paused by the operator." if paused else "Going on.")
            self._quiet_until = max(self._quiet_until, now + LEAD / 2)
        if stopping and not self._was_stopping:
            self._was_stopping = True
            when = (
                "once the disk has taken the data that wait for it"
                if self._awaits_disk()
                else "after the current trial"
            )
            self._note("stop", f"Stopping {when}. Ask again to stop at once{', and lose them' * self._awaits_disk()}.")
        held = paused or stopping or any(self._faults.values())
        if self._playing and held and not self._holding:
            self._holding = True
            self._equipment.player.send(messages.Hold())
        elif free and (held or not self._to_play):
            self._dialogue.show(messages.Page(self.plan.texts.wait if self._to_play else self.plan.texts.goodbye))
        elif free and now >= self._rest_until:
            self._play_on(now)

    def _play_on(self, now: float) -> None:
        cues = []
        for cue in self._to_play:
            if cue.block != self._to_play[0].block:
                break
            cues.append(cue)
            if self._equipment.screen and self.plan.questions_after(cue.trial):
                break
        self._playing, self._on_break = True, False
        self._dialogue.show(messages.Cross())
        # After a key press, even a protocol with no baseline leaves the participant a moment.
        settled = now + LEAD / 2 - cues[0].baseline if self._equipment.screen else now
        self._equipment.player.send(messages.Play(tuple(cues), max(self._quiet_until, settled)))

    def _write(self) -> None:
        try:
            while self._unwritten:
                self._session.append(self._unwritten[0])
                self._unwritten.popleft()
            self._set_faults("tables", ())
        except OSError as error:
            way_out = "Free some space on that disk, or close the program that has its tables open."
            self._set_faults("tables", (f"Cannot write to {self._session.folder}: {error.strerror}. {way_out}",))

    def _set_faults(self, source: str, faults: tuple[str, ...]) -> None:
        before = self._faults.get(source, ())
        self._faults[source] = faults
        for fault in faults:
            if fault not in before:
                self._note("fault", f"Stimulation is held. {fault}")
        if before and not any(self._faults.values()):
            self._note("recovery", "The fault is gone.")
            self._quiet_until = local_clock() + LEAD

    def _note(self, kind: str, message: str, at: float | None = None, duration: float = 0.0) -> None:
        self._unwritten.append(LogEntry(self._run, local_clock() if at is None else at, duration, kind, message))
        self.news.put(message)

    def _publish_state(self) -> None:
        phases: dict[Phase, bool] = {
            "ending": self._stopping.is_set() or not self._has_more(),
            "fault": any(self._faults.values()),
            "break": self._on_break,
            "paused": self.paused,
            "participant": self._dialogue.busy,
            "playing": True,
        }
        left = self.state.seconds_left - sum(
            t.baseline + t.interval for t in self.plan.trials[self.state.trial : self._last_sounded]
        )
        block = self._to_play[0].block if self._to_play else self.state.block
        self.state = State(next(phase for phase, holds in phases.items() if holds), self._last_sounded, block, left)

    def _trial(self, number: int) -> Trial:
        return self.plan.trials[number - 1]
