"""What the operator has asked of a running session."""

import math

from pylsl import local_clock

from stimsys.live.session.journal import Journal


class Steering:
    """Requests only set a flag, so they may come from any thread or signal handler. The conductor acts on them."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self.paused = self.stopping = self.aborting = self.skips_break = False
        self.went_on_at = -math.inf
        """When the last pause began or ended."""
        self._was_paused = self._was_stopping = False

    def pause(self) -> None:
        """Hold after the trial that is under way. The recording goes on."""
        self.paused = True

    def proceed(self) -> None:
        """Go on after a pause or a break."""
        self.paused = False

    def end_break(self) -> None:
        """Go on once the break has lasted long enough, without waiting for the participant."""
        self.skips_break = True
        self.proceed()

    def stop(self) -> None:
        """End after the trial that is under way and its questions or, if asked a second time, at once."""
        if self.stopping:
            self.aborting = True
        self.stopping = True

    def begin_break(self, *, pause: bool) -> None:
        """Forget a request to end an earlier break. With `pause`, this one lasts until `proceed`."""
        self.skips_break = False
        if pause:
            self._was_paused = self.paused = True

    def announce(self, *, awaits_disk: bool) -> None:
        """Log the requests that are new, from the conductor's thread."""
        paused = self.paused
        if paused != self._was_paused:
            self._was_paused = paused
            self.went_on_at = local_clock()
            if paused:
                self._journal.announce("pause", "Paused by the experimenter.")
            else:
                self._journal.announce("proceed", "The session continues.")
        if self.stopping and not self._was_stopping:
            self._was_stopping = True
            message = "Stopping after the current trial. Ask again to stop at once."
            if awaits_disk:
                message = (
                    "Stopping once the disk has taken the data that wait. Ask again to stop at once and lose them."
                )
            self._journal.announce("stop", message)
