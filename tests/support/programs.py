"""What an amplifier's LSL program makes of known triggers. This shares nothing with the mocks or the reader."""

from dataclasses import dataclass

import numpy as np

from stimsys.storage.streams.header import Channel, StreamHeader
from stimsys.storage.streams.stream import Stream

START = 5000.0


@dataclass(frozen=True)
class Program:
    sfreq: float = 500.0
    chunks: tuple[int, int] = (10, 10)
    """The least and the most samples in a chunk."""
    delay: float = 0.03
    jitter: float = 0.001
    drift: float = 3e-5
    stamp: str = "own"
    """Or "chunk", "previous push", "32 bits", "64 bits", "shifted" or "pushed"."""
    send: str = "changes"
    """Or "held": no resets, and a held code again in each chunk."""
    text: str = "{code}"
    resting: int = 0

    def true_samples(self, times):
        return np.ceil((times - START) * self.sfreq * (1 + self.drift)).astype(int)

    def record(self, times, codes, *, seed=0, pulse=0.01):
        """Give the EEG, the markers, and the markers again as stamped on their arrival."""
        rng = np.random.default_rng(seed)
        count = self.true_samples(times[-1] + 2)
        lines = np.zeros(count, int)
        for first, stop, code in zip(self.true_samples(times), self.true_samples(times + pulse), codes, strict=True):
            lines[first:stop] = code
        stamps, markers, first, level, previous = np.empty(count), [], 0, 0, START
        while first < count:
            stop = min(count, first + rng.integers(self.chunks[0], self.chunks[1] + 1))
            taken = START + (stop - 1) / self.sfreq / (1 + self.drift)
            arrival = max(previous + 1e-4, taken + self.delay + self.jitter * rng.exponential())
            now, previous = previous if self.stamp == "previous push" else arrival, arrival
            stamps[first:stop] = now - np.arange(stop - first)[::-1] / self.sfreq
            level = 0 if self.send == "held" else level
            for sample in range(first, stop):
                if lines[sample] != level and (lines[sample] or self.send == "changes"):
                    text = self.text.format(code=lines[sample] + self.resting, number=len(markers) + 1)
                    markers.append((self._stamp(now, stop - 1 - sample), arrival + rng.exponential(5e-4), text))
                level = lines[sample]
            first = stop
        marker_stamps, arrivals, texts = zip(*markers, strict=True)
        eeg = StreamHeader("amp", "EEG", (Channel("Cz", "EEG", "microvolts"),), self.sfreq, "float32", "amp")
        return (
            Stream(eeg, stamps, rng.normal(0, 10, (count, 1)).astype(np.float32), stamps),
            text_stream("amp-Markers", "Markers", marker_stamps, texts),
            text_stream("amp-Markers-arrivals", "Arrivals", arrivals, texts, np.array(marker_stamps) > 1e6),
        )

    def _stamp(self, now, samples_back):
        if self.stamp == "own":
            return now - samples_back / self.sfreq
        if self.stamp == "shifted":
            return now - samples_back / self.sfreq + 0.0001
        if self.stamp == "pushed":
            return now + 0.00003  # before the next chunk, however soon that comes
        if self.stamp.endswith("bits"):
            return now + (-int(samples_back) % 2 ** int(self.stamp[:2])) // int(self.sfreq)
        return now


def text_stream(name, kind, stamps, texts, kept=slice(None)):
    header = StreamHeader(name, kind, (Channel("1"),), 0.0, "string")
    stamps = np.array(stamps, float)[kept]
    return Stream(header, stamps, np.array(texts, object)[kept, None], stamps)


def irregular_triggers(count=60, seed=0):
    rng = np.random.default_rng(seed)
    return START + 2 + np.cumsum(rng.uniform(0.3, 0.45, count)), rng.choice([1, 1, 1, 2], count)
