"""A participant who listens. The EEG follows from the notes that are heard, and from nothing else about a trial."""

from bisect import insort
from collections import deque
from collections.abc import Iterable
from typing import Any

import numpy as np

from stimsys.hardware.rig.simulation import Effects
from stimsys.music.overlay import Overlay
from stimsys.simulation.participant import responses
from stimsys.simulation.participant.artifacts import Artifacts
from stimsys.simulation.participant.background import Background
from stimsys.simulation.participant.head import Head
from stimsys.simulation.participant.hearing.listening import Departure, Heard, Onset
from stimsys.simulation.participant.suppression import Suppression

_BLOCK = 1.0  # made in blocks of a fixed length, so that the EEG does not depend on how it is read out


class Participant:
    """Times are in seconds from the first sample."""

    def __init__(
        self,
        head: Head,
        sfreq: float,
        rng: np.random.Generator,
        *,
        mains: float,
        harsh: bool = False,
        effects: Effects = responses.USUAL_EFFECTS,
    ) -> None:
        background_rng, artifact_rng, response_rng, suppression_rng = rng.spawn(4)
        self._sfreq = sfreq
        self._background = Background(head, sfreq, mains, background_rng, harsh=harsh)
        self._artifacts = Artifacts(head, sfreq, artifact_rng)
        self._responses = responses.on_the_scalp(head, response_rng, effects)
        self._suppression = Suppression(sfreq, suppression_rng)
        self._overlay = Overlay()
        self._unread = np.empty((0, len(head.names)))
        self._unread_alpha = np.empty((0, len(head.names)))
        self._read = 0
        self._coming: deque[tuple[float, Heard]] = deque()

    def hear(self, onsets: Iterable[Heard], start: float) -> None:
        """Listen to onsets of a piece that began at `start`. Their times must not have been read yet."""
        for onset in onsets:
            insort(self._coming, (start + onset.time, onset), key=lambda each: each[0])  # sounds may overlap

    def eeg(self, length: int) -> np.ndarray:
        """Read the next samples: volts, of shape (length, electrodes)."""
        self._make_background(length)
        while self._coming and self._coming[0][0] * self._sfreq < self._read + length:
            time, heard = self._coming.popleft()
            evoked = self._responses.evoke(time, heard, self._sfreq)
            self._overlay.place(evoked.first, evoked.at_sensors)
            if isinstance(heard, Onset | Departure) and heard.alerting:
                self._suppression.begin(time, heard.alerting)
        eeg, self._unread = self._unread[:length], self._unread[length:]
        alpha, self._unread_alpha = self._unread_alpha[:length], self._unread_alpha[length:]
        eeg -= alpha * self._suppression.losses(self._read, length)[:, None]
        self._overlay.add_to(eeg, self._read)
        self._read += length
        return eeg

    def _make_background(self, length: int) -> None:
        """See to it that `length` samples are unread."""
        if length <= len(self._unread):
            return
        block = round(_BLOCK * self._sfreq)
        starts = range(self._read + len(self._unread), self._read + length, block)
        for first in starts:
            for start, artifact in self._artifacts.between(first, first + block):
                self._overlay.place(start, artifact)
        ongoing = self._background.parts(block, len(starts))
        self._unread = np.concatenate([self._unread, ongoing.whole])
        self._unread_alpha = np.concatenate([self._unread_alpha, ongoing.alpha])

    def maps(self) -> dict[str, np.ndarray]:
        """Give the share of each component that each electrode sees."""
        return self._responses.maps()

    def truth(self) -> dict[str, Any]:
        """Describe what has been planted so far."""
        return {
            "components": self._responses.truth(),
            "alpha_frequency": self._background.alpha_frequency,
            "alpha_suppression": {"depth_db": self._suppression.depth_db, "latency": self._suppression.latency},
            "artifacts": self._artifacts.times,
        }
