"""The trigger picker of Haumann et al. (2021): a few salient increases of a feature, far apart."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stimsys.acoustics.features import FRAME_RATE, event_density

FEATURES = ("rms", "flux")
SLOW, UNCONSTRAINED, FAST = SETS = ("slow", "unconstrained", "fast")
COLUMNS = ["feature", "set", "onset", "increase", "low_phase", "distance"]


@dataclass(frozen=True)
class Picker:
    """Picks triggers from a sound's features. The defaults are the paper's."""

    count: int = 10
    percentile: float = 70.0
    slow_percentile: float = 40.0
    low_phase: float = 1.0
    rise: float = 0.05

    def pick(self, frames: pd.DataFrame, onsets: np.ndarray) -> pd.DataFrame:
        """Pick each set for each feature of `frame_features`, and give the `event_density` of `onsets` there."""
        sets = []
        for feature in FEATURES:
            for name in SETS:
                picked = self._pick(frames[feature].to_numpy(), name)
                sets.append(picked.assign(feature=feature, set=name))
        table = pd.concat(sets, ignore_index=True)[COLUMNS]
        duration = len(frames) / FRAME_RATE
        return table.assign(event_density=event_density(onsets, table["onset"].to_numpy(), duration))

    def shortfall(self, triggers: pd.DataFrame) -> str:
        """Name the sets that have fewer triggers than were asked for, if any."""
        counts = triggers.groupby(["feature", "set"]).size()
        short = []
        for feature in FEATURES:
            for name in SETS:
                found = counts.get((feature, name), 0)
                if found < self.count:
                    short.append(f"{found} for {name} {feature}")
        if not short:
            return ""
        return f"Fewer than {self.count} increases follow {self.low_phase:g} s of calm: {', '.join(short)}."

    def _pick(self, feature: np.ndarray, name: str) -> pd.DataFrame:
        percentile = self.slow_percentile if name == SLOW else self.percentile
        ranked_by = "level" if name == FAST else "distance"
        return self._candidates(feature, percentile).nlargest(self.count, ranked_by).sort_values("onset")

    def _candidates(self, feature: np.ndarray, percentile: float) -> pd.DataFrame:
        """Find the salient increases that no other has preceded within the low phase."""
        lag = max(1, round(self.rise * FRAME_RATE))
        phase = max(1, round(self.low_phase * FRAME_RATE))
        increase = np.pad(feature[lag:] - feature[:-lag], 1)
        peaks = np.flatnonzero((increase[1:-1] > np.maximum(increase[:-2], 0)) & (increase[1:-1] >= increase[2:]))
        magnitudes = increase[peaks + 1]
        salient = peaks[magnitudes >= np.percentile(magnitudes, percentile)] if len(peaks) else peaks
        calm = np.diff(salient, prepend=0)
        found = salient[calm >= phase]
        return pd.DataFrame(
            {
                "onset": found / FRAME_RATE,
                "increase": increase[found + 1],
                "low_phase": calm[calm >= phase] / FRAME_RATE,
                "distance": np.diff(found, prepend=0) / FRAME_RATE,
                "level": np.array([feature[frame - phase : frame].mean() for frame in found], float),
            }
        )
