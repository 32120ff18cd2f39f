"""The products of a design of lagged signals, which is never written out: its columns are shifted copies."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

_SHORTEST_TRANSFORM = 64
_VALUES_AT_ONCE = 500_000


class Design:
    """One trial's design, for inputs of shape (samples, signals) and rising lags. A column is a signal at a lag."""

    def __init__(self, signals: np.ndarray, lags: np.ndarray, *, valid: bool) -> None:
        before = max(lags.max(), 0)
        after = max(-lags.min(), 0)
        first, stop = (before, len(signals) - after) if valid else (0, len(signals))
        self.samples = max(0, stop - first)
        self.rows = slice(first, first + self.samples)
        """The samples of the trial that the design has."""

        span = int(np.ptp(lags))
        self._starts = lags.max() - lags
        self._length = max(_SHORTEST_TRANSFORM, 2 ** (2 * span).bit_length())
        self._hop = self._length - span
        self._blocks = max(1, -(-self.samples // self._hop))
        padded = np.zeros((signals.shape[1], before + len(signals) + after + 2 * self._length))
        padded[:, before : before + len(signals)] = signals.T
        self._signals = padded[:, first + before - lags.max() :]
        """Each column is a stretch of these, from its own start."""
        blocks = sliding_window_view(self._signals, self._length, axis=1)[:, :: self._hop][:, : self._blocks]
        self._spectra = np.ascontiguousarray(fft.rfft(blocks).conj().transpose(2, 0, 1))

    def at(self, rows: np.ndarray) -> np.ndarray:
        """Write out a few rows, which may lie a little beyond the last."""
        return self._signals[:, rows[:, None] + self._starts].swapaxes(0, 1).reshape(len(rows), -1)

    def first_lag(self) -> np.ndarray:
        """Write out the columns of the first lag."""
        start = self._starts[0]
        return self._signals[:, start : start + self.samples].T

    def totals(self) -> np.ndarray:
        """Sum each column."""
        running = np.cumsum(self._signals, axis=1) - self._signals
        return (running[:, self._starts + self.samples] - running[:, self._starts]).ravel()

    def products(self, outputs: np.ndarray) -> np.ndarray:
        """Give the sums of products of the columns with (samples, outputs), by Fourier transforms of short blocks."""
        width = outputs.shape[1]
        step = max(1, _VALUES_AT_ONCE // (self._length * width))
        crossed = np.zeros((*self._spectra.shape[:2], width), complex)
        for start in range(0, self._blocks, step):
            stop = min(start + step, self._blocks)
            blocks = np.zeros((stop - start, self._length, width))
            for place, block in enumerate(range(start, stop)):
                own = outputs[block * self._hop : (block + 1) * self._hop]
                blocks[place, : len(own)] = own
            crossed += self._spectra[:, :, start:stop] @ fft.rfft(blocks, axis=1).swapaxes(0, 1)
        by_shift = fft.irfft(crossed, self._length, axis=0)
        return by_shift[-self._starts].swapaxes(0, 1).reshape(-1, width)


class ShiftedProducts:
    """The sums of products of all columns with each other, for several mixtures of trials.

    Shifting two columns by one more lag changes their sum only by the rows that come in at one end of a trial and go
    out at the other. So the products with the first lag, and those few rows, give all the others exactly.
    """

    def __init__(self, mixtures: int, signals: int, lags: np.ndarray) -> None:
        self._lags = len(lags)
        self._shifted = np.arange(lags[1] - lags[0] if len(lags) > 1 else 1)
        self._with_first = np.zeros((mixtures, signals * len(lags), signals))
        self._ends: list[list[tuple[np.ndarray, np.ndarray]]] = [[] for _ in range(mixtures)]

    def add(self, design: Design, repeats: np.ndarray) -> None:
        """Count a trial in each mixture, as often as it `repeats` there."""
        with_first = design.products(design.first_lag())
        ends = design.at(np.concatenate([self._shifted, design.samples + self._shifted]))
        signs = np.repeat([1, -1], len(self._shifted))
        for mixture in np.flatnonzero(repeats):
            self._with_first[mixture] += repeats[mixture] * with_first
            self._ends[mixture].append((ends, repeats[mixture] * signs))

    def completed(self) -> np.ndarray:
        """Give the sums, of shape (mixtures, columns, columns)."""
        mixtures, columns, signals = self._with_first.shape
        xx = np.zeros((mixtures, columns, columns))
        for own, with_first, ends in zip(xx, self._with_first, self._ends, strict=True):
            if not ends:
                continue
            rows, counts = (np.concatenate(each) for each in zip(*ends, strict=True))
            np.matmul(rows.T * counts, rows, out=own)
            own[:, :: self._lags] = with_first
            own[:: self._lags] = with_first.T
            by_lag = own.reshape(signals, self._lags, signals, self._lags)
            for lag in range(1, self._lags):
                by_lag[:, lag, :, 1:] += by_lag[:, lag - 1, :, :-1].copy()
        return xx
