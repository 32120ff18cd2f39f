"""The course of a session: blocks, questions, breaks and pauses. Nothing here has to be on time."""

import math
import threading
import time
from collections import deque
from contextlib import suppress

from pylsl import local_clock

from stimsys.base.errors import StimsysError
from stimsys.live.processes import messages
from stimsys.live.remote.status import Phase, State
from stimsys.live.session.dialogue import Dialogue
from stimsys.live.session.equipment import Equipment
from stimsys.live.session.journal import Journal
from stimsys.live.session.runs import Runs
from stimsys.protocols.plan import LEAD, Plan, Trial
from stimsys.storage.study.rows import IDLE, UNDERRUN, UNSENT, Event, Sync
from stimsys.storage.study.session import Session, Status

_STEP = 0.02
_SIGNAL_DELAY = 0.2


class Conductor:
    """Hands the player all the trials up to the next question or break, and has what happened written down.

    `conduct` runs the session; its other methods may be called from any other thread. In an `attended`
    session each break lasts until `proceed`, unless there is a screen at which the participant can end it.
    """

    def __init__(self, equipment: Equipment, session: Session, plan: Plan, first: int, *, attended: bool) -> None:
        self.plan, self._equipment, self._attended = plan, equipment, attended
        self.journal = Journal(session)
        self._runs = Runs(equipment, self.journal)
        self._dialogue = Dialogue(equipment, plan, on_escape=self.stop)
        self._to_play = deque(plan.trials[first - 1 :])
        self._last_sounded = first - 1
        self._seconds_left = sum(trial.baseline + trial.interval for trial in self._to_play)
        self.state = State("playing", first - 1, self._to_play[0].block, self._seconds_left)
        self._ended_block: int | None = None
        self._paused = threading.Event()
        self._stopping = threading.Event()
        self._aborting = threading.Event()
        self._skipping_break = threading.Event()
        self._playing = self._holding = self._on_break = self._was_paused = self._was_stopping = False
        self._went_on_at = self._rest_until = self._idle_since = self._last_onset = -math.inf
        self._silences: list[messages.Underrun] = []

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

    def end_break(self) -> None:
        """Go on once the break has lasted long enough, without waiting for the participant."""
        self._skipping_break.set()
        self.proceed()

    def remark(self, kind: str, text: str, at: float) -> bool:
        """Log something for the operator, unless the log is closed."""
        return self.journal.remark(kind, text, at)

    def stop(self) -> None:
        """End after the trial that is under way and its questions or, if asked a second time, at once."""
        if self._stopping.is_set():
            self._aborting.set()
        else:
            self._stopping.set()

    def conduct(self) -> Status:
        """Record and play until the plan is through or the session is stopped."""
        self._runs.begin()
        self._dialogue.instruct()
        try:
            while not (self._aborting.is_set() or self._is_over()):
                time.sleep(_STEP)
                self._listen()
                self._announce_requests()
                self._steer()
                self.journal.write()
                self._publish_state()
        except StimsysError as error:
            time.sleep(_SIGNAL_DELAY)
            if not self._stopping.is_set():  # or else one signal has ended the workers too, as when a terminal closes
                self.journal.log("failure", str(error))
                raise
        finally:
            self._equipment.player.send(messages.Hold())
            with suppress(StimsysError):
                self._listen_to_triggers()
            self.journal.close()
        if self._awaits_disk():
            raise StimsysError(
                "The session was stopped while the disk was refusing data, so its last seconds are lost."
            )
        return "stopped" if self._has_more() else "complete"

    def _has_more(self) -> bool:
        return bool(self._to_play) or self._dialogue.busy

    def _is_ending(self) -> bool:
        return self._stopping.is_set() or not self._has_more()

    def _awaits_disk(self) -> bool:
        return self._runs.is_behind or self.journal.is_behind

    def _is_over(self) -> bool:
        settled = not (self._playing or self._dialogue.is_asking) and local_clock() >= self._idle_since + LEAD
        return self._is_ending() and settled and not self._awaits_disk()

    def _listen(self) -> None:
        self._listen_to_triggers()
        for message in self._equipment.player.messages():
            match message:
                case messages.Underrun():
                    self._flag(message)
                    if message.silenced:
                        self._equipment.dispatcher.send(messages.ReleaseNotes())
                case messages.Health(faults):
                    self.journal.set_faults("sound", faults)
                case messages.Notice(text):
                    self.journal.announce("warning", text)
                case messages.Idle(at, last_trial):
                    self._fall_idle(at, last_trial)
        for response in self._dialogue.responses(self.journal.run):
            self.journal.add(response)
            self._idle_since = response.lsl_time
        if self._equipment.amplifier:
            list(self._equipment.amplifier.messages())  # raises if it has died
        self._runs.look_after(may_replace=bool(self._to_play) and not (self._playing or self._stopping.is_set()))

    def _listen_to_triggers(self) -> None:
        for message in self._equipment.dispatcher.messages():
            match message:
                case messages.Health(faults):
                    self.journal.set_faults("triggers", faults)
                case messages.Underrun():
                    self._flag(message)
                case messages.Sent(cue, at, lateness, delivered):
                    if not delivered:
                        self.journal.announce(UNSENT, f"The trigger of trial {cue.trial} could not be sent.", at)
                    if not cue.position:
                        self._last_onset = at
                        self._dialogue.set_task(self.plan.trials[cue.trial - 1], at)
                    self._last_sounded = cue.trial
                    self._runs.expect_pulse(at)
                    self._seconds_left -= cue.baseline + cue.interval
                    self.journal.add(self._row_of(cue, at, lateness))

    def _flag(self, underrun: messages.Underrun) -> None:
        message = f"{underrun.message} A trial that was sounding is flagged."
        self.journal.announce(UNDERRUN, message, underrun.time, underrun.duration)
        if underrun.silenced:
            self._silences.append(underrun)

    def _was_heard(self, trial: Trial) -> bool:
        """Whether the trial that sounded last did so to its end."""
        start, end = self._last_onset, self._last_onset + trial.duration
        return not any(each.time < end and start <= each.time + each.duration for each in self._silences)

    def _row_of(self, cue: messages.Cue, at: float, lateness: float) -> Event | Sync:
        if cue.position:
            return Sync(self.journal.run, cue.trial, cue.position, cue.code, at, lateness)
        times = {"lsl_time": at, "run_start": self._runs.start, "trigger_lateness": lateness}
        return Event.of(self.plan.trials[cue.trial - 1], run=self.journal.run, **times)

    def _fall_idle(self, at: float, last_trial: int) -> None:
        self._playing = self._holding = False
        self._idle_since = at
        self.journal.log(IDLE, "Nothing is playing.", at)
        played = None
        while self._to_play and self._to_play[0].trial <= last_trial:
            played = self._to_play.popleft()
        if played:
            self._seconds_left = sum(trial.baseline + trial.interval for trial in self._to_play)  # it may be cut short
            self._dialogue.ask_about(played, was_heard=self._was_heard(played))
            is_before_a_break = self._to_play and self._to_play[0].block != played.block
            self._ended_block = played.block if is_before_a_break else None

    def _announce_requests(self) -> None:
        paused = self.paused
        if paused != self._was_paused:
            self._was_paused = paused
            self._went_on_at = local_clock()
            if paused:
                self.journal.announce("pause", "Paused by the operator.")
            else:
                self.journal.announce("proceed", "Going on.")
        if self._stopping.is_set() and not self._was_stopping:
            self._was_stopping = True
            message = "Stopping after the current trial. Ask again to stop at once."
            if self._awaits_disk():
                message = (
                    "Stopping once the disk has taken the data that wait. Ask again to stop at once and lose them."
                )
            self.journal.announce("stop", message)

    def _steer(self) -> None:
        held = self.paused or self._stopping.is_set() or self.journal.has_faults
        if self._playing:
            if held and not self._holding:
                self._holding = True
                self._equipment.player.send(messages.Hold())
        elif self._dialogue.busy:
            if self._on_break and self._skipping_break.is_set() and local_clock() >= self._rest_until:
                self._dialogue.dismiss()
        elif self._ended_block and not self._stopping.is_set():
            self._begin_break()
        elif held or not self._to_play:
            self._dialogue.show(messages.Page(self.plan.texts.wait if self._to_play else self.plan.texts.goodbye))
        elif local_clock() >= self._rest_until:
            self._play_on()

    def _begin_break(self) -> None:
        self._on_break = True
        self._rest_until = local_clock() + self.plan.break_duration
        has_screen = self._equipment.rig.screen is not None
        length = f"{self.plan.break_duration:g} s"
        if self._attended or has_screen:
            length = f"at least {length}"
        self.journal.announce(
            "break", f"Block {self._ended_block} of {len(self.plan.blocks)} is done. Break of {length}."
        )
        self._ended_block = None
        self._skipping_break.clear()
        self._dialogue.rest(self._rest_until)
        if self._attended and not has_screen:
            self._was_paused = True
            self.pause()

    def _play_on(self) -> None:
        cues = []
        for trial in self._to_play:
            if trial.block != self._to_play[0].block:
                break
            cues += messages.Cue.of(trial)
            if self._equipment.screen and self.plan.questions_after(trial.trial):
                break
        self._playing, self._on_break = True, False
        self._dialogue.show(messages.Cross())
        # After anybody's key press, even a protocol with no baseline leaves the participant a moment.
        pressed_at = local_clock() if self._equipment.screen else self._went_on_at
        not_before = max(self.journal.healthy_since + LEAD, pressed_at + LEAD / 2 - cues[0].baseline)
        self._equipment.player.send(messages.Play(tuple(cues), not_before))

    def _publish_state(self) -> None:
        phases: dict[Phase, bool] = {
            "ending": self._is_ending(),
            "fault": self.journal.has_faults,
            "break": self._on_break,
            "paused": self.paused,
            "participant": self._dialogue.busy,
            "playing": True,
        }
        block = self._to_play[0].block if self._to_play else self.state.block
        phase = next(phase for phase, holds in phases.items() if holds)
        rest_left = max(0.0, self._rest_until - local_clock())
        self.state = State(phase, self._last_sounded, block, max(0.0, self._seconds_left), self.paused, rest_left)
