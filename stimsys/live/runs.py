"""The conductor's side of the recorder: beginning runs, and noticing when one is in trouble."""

import math

from pylsl import local_clock

from stimsys.errors import StimsysError
from stimsys.live import messages, recorder_messages
from stimsys.live.equipment import Equipment
from stimsys.live.journal import Journal
from stimsys.storage.rows import GAP

_RECORDER = "recorder"
_LATE = 3.0
_HUNG = 30.0
_RETRY = 2.0
_UNSEEN_TRIGGERS = 5
_HEALTHY = messages.Health(())


class Runs:
    """Each recorder writes one run file. If it is lost, another begins the next."""

    def __init__(self, equipment: Equipment, journal: Journal) -> None:
        self._equipment, self._journal = equipment, journal
        self._health, self._retry_at, self._unseen_triggers = _HEALTHY, -math.inf, 0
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
                    if isinstance(message, messages.Health):
                        self._health = message
                    elif isinstance(message, recorder_messages.PulseSeen):
                        self._unseen_triggers = 0
                    elif isinstance(message, recorder_messages.Gap):
                        self._journal.announce(GAP, f"About {message.duration:.3f} s of EEG were lost just now.")
                late = ("The recorder does not respond; the disk may be slow.",)
                self._journal.set_faults(_RECORDER, late if recorder.silence > _LATE else self._health.faults)
            except StimsysError as error:
                self._equipment.stop_recording(kill=True)
                self._health = _HEALTHY
                self._journal.set_faults(_RECORDER, (f"{error} A new one is being started.",))
        elif self._equipment.eeg and may_replace and local_clock() >= self._retry_at:
            self._replace()

    def expect_pulse(self) -> None:
        """Count a trigger that should come back in the recording, and speak up if several in a row have not.

        The session goes on: only further triggers can show that a cable is back, and markers time the trials.
        """
        if self._equipment.trigger_columns and not self._journal.has_faults:
            self._unseen_triggers += 1
            if self._unseen_triggers == _UNSEEN_TRIGGERS:
                message = "Triggers no longer show in the trigger channel. Check the cable to the amplifier."
                self._journal.announce("warning", message)

    def _replace(self) -> None:
        try:
            self.begin()
            self._journal.set_faults(_RECORDER, ())
        except StimsysError as error:
            self._equipment.stop_recording()
            self._journal.set_faults(_RECORDER, (str(error),))
            self._retry_at = local_clock() + _RETRY
