"""A simulated recording that MNE can save without holding all of it in memory."""

from collections.abc import Callable
from typing import Any

import mne
import numpy as np


class LazyRaw(mne.io.BaseRaw):
    """Asks `read` for a slice of samples whenever MNE needs them: (samples, channels), in the channels' units."""

    def __init__(self, info: mne.Info, length: int, read: Callable[[slice], np.ndarray]) -> None:
        calibrations = np.array([channel["range"] * channel["cal"] for channel in info["chs"]])
        extras = {"read": read, "calibrations": calibrations}
        super().__init__(info, last_samps=[length - 1], filenames=[None], raw_extras=[extras], verbose="error")

    def _read_segment_file(
        self, data: np.ndarray, idx: Any, fi: int, start: int, stop: int, cals: Any, mult: np.ndarray | None
    ) -> None:
        """Fill `data`, as MNE asks of every reader. Its `mult` holds the projections, and calibrates too."""
        extras = self._raw_extras[fi]
        samples = extras["read"](slice(start, stop)).T[idx]
        data[:] = samples if mult is None else mult @ (samples / extras["calibrations"][idx, None])
