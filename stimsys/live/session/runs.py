"""The conductor's side of the recorder: beginning runs, and noticing when one is in trouble."""

import math

from pylsl import local_clock

from stimsys.base.errors import StimsysError
from stimsys.live.processes import messages
from stimsys.live.recording.messages import Gap, PulseSeen, Stall
from stimsys.live.session.equipment import Equipment
from stimsys.live.session.journal import Journal
from stimsys.live.session.returning_triggers import ReturningTriggers
from stimsys.storage.events.amplifier_streams import TRIGGER_CHANNEL
from stimsys.storage.events.timing_sources import NEVER_CAME_BACK
from stimsys.storage.study.rows import GAP

_RECORDER = "recorder"
_LATE = 3.0
_HUNG = 30.0
_RETRY = 2.0
_HEALTHY = messages.Health(())


class Runs:
    """Each recorder writes one run file. If it is lost, another begins the next."""

    def __init__(self, equipment: Equipment, journal: Journal) -> None:
        self._equipment, self._journal = equipment, journal
        self._health, self._retry_at = _HEALTHY, -math.inf
        self._triggers = ReturningTriggers()
        self.start = 0.0
        """The time from which the run's onsets are counted."""

    @property
    def is_behind(self) -> bool:
        """Whether samples are waiting for the disk."""
        return self._health.unwritten

    def begin(self) -> None:
        """Begin the next run, and return once it is being recorded."""
        journal, records = self._journal, self._equipment.eeg is not None
        run = max(journal.run + 1, journal.session.next_run())
        path = journal.session.run_file(run)
        self.start = self._equipment.start_recording(path) if records else local_clock()
        journal.run, journal.healthy_since = run, local_clock()
        journal.log("start", f"Run {run} begins.", self.start)
        journal.news.put(f"Recording to {path}." if records else f"Run {run} begins, and stimsys records no EEG.")

    def look_after(self, *, may_replace: bool) -> None:
        """Pass the recorder's faults on or, if it is lost and `may_replace`, try to start another."""
        if recorder := self._equipment.recorder:
            try:
                for message in recorder.messages(hung_after=_HUNG):
                    self._take(message)
                late = ("The recorder does not respond; the disk may be slow.",)
                self._journal.set_faults(_RECORDER, late if recorder.silence > _LATE else self._health.faults)
                self._mind_the_triggers()
            except StimsysError as error:
                self._equipment.stop_recording(kill=True)
                self._health = _HEALTHY
                self._journal.set_faults(_RECORDER, (f"{error} A new one is being started.",))
        elif self._equipment.eeg and may_replace and local_clock() >= self._retry_at:
            self._replace()

    def expect_pulse(self, sent_at: float) -> None:
        """Count a trigger that should come back through the amplifier."""
        if self._equipment.eeg and self._equipment.rig.has_trigger_cable:
            self._triggers.sent(sent_at)

    def _take(self, message: object) -> None:
        match message:
            case messages.Health():
                self._health = message
            case PulseSeen():
                self._triggers.seen(local_clock())
            case Stall(duration):
                stall = f"The EEG stream stalled for {duration:.3f} s or more. No sample was lost."
                self._journal.announce("stall", stall)
            case Gap(duration):
                self._journal.announce(GAP, f"About {duration:.3f} s of EEG were lost just now.")

    def _mind_the_triggers(self) -> None:
        """Speak up, but go on: only further triggers can show that a cable is back, and LSL times the trials."""
        streams = self._equipment.streams
        assert streams
        if self._journal.has_faults:
            self._triggers.seen(local_clock())
        elif self._triggers.have_stopped(local_clock()):
            message = NEVER_CAME_BACK
            if streams.expects_triggers:
                where = TRIGGER_CHANNEL if streams.trigger_columns else "the amplifier's marker stream"
                message = (
                    f"Triggers no longer show in {where}. Check the cable to the amplifier. Until they come back, "
                    "events are timed by LSL time stamps."
                )
            self._journal.announce("warning", message)

    def _replace(self) -> None:
        try:
            self.begin()
            self._journal.set_faults(_RECORDER, ())
        except StimsysError as error:
            self._equipment.stop_recording()
            self._journal.set_faults(_RECORDER, (str(error),))
            self._retry_at = local_clock() + _RETRY
