"""Separating responses that overlap, by regression (Smith and Kutas, 2015)."""

import mne
import numpy as np
import pandas as pd
from scipy import linalg, sparse
from scipy.interpolate import CubicSpline

from stimsys.analysis.onsets.moments import DECONVOLUTION, Moments
from stimsys.analysis.onsets.recipe import OnsetsRecipe
from stimsys.preprocessing.downsampling import downsampled_data, downsampling_factor
from stimsys.preprocessing.epochs import subtract_baseline, usable_samples
from stimsys.preprocessing.sensors import Sensors, signal_picks

_EVEN = 0.03  # intervals that vary by less than the width of a peak
_STABLE = 1e-8


def deconvolve(
    data: np.ndarray, samples: np.ndarray, kinds: np.ndarray, lags: np.ndarray, usable: np.ndarray, *, ridge: float
) -> np.ndarray:
    """Find the (kinds, channels, lags) responses whose sum explains the `usable` samples of `data`.

    Events lie at `samples`, and their `kinds` count from 0. A `ridge` of 0 gives least squares, which amplifies the
    slow noise that a steady stream of events cannot tell from a response. A larger one pulls the answer towards the
    plain average, and not towards 0, so that responses which do not overlap keep their size.
    """
    count = int(kinds.max()) + 1
    rows, columns = samples[:, None] + lags, kinds[:, None] * len(lags) + np.arange(len(lags))
    seen = (rows >= 0) & (rows < len(usable)) & usable[np.clip(rows, 0, len(usable) - 1)]
    covered, places = np.unique(rows[seen], return_inverse=True)
    design = sparse.csr_array((np.ones(len(places)), (columns[seen], places)), (count * len(lags), len(covered)))

    normal = (design @ design.T).toarray()
    factor = linalg.cho_factor((normal + np.diag(ridge * normal.diagonal() + _STABLE)) / (1 + ridge))
    weights = linalg.cho_solve(factor, design @ data[:, covered].T)
    return weights.reshape(count, len(lags), -1).swapaxes(1, 2)


def deconvolve_sections(
    raw: mne.io.BaseRaw,
    placed: pd.DataFrame,
    moments: Moments,
    recipe: OnsetsRecipe,
    kind: Sensors,
    times: np.ndarray,
    *,
    into: np.ndarray,
) -> list[str]:
    """Replace the averages of the groups that are meant for it, section by section."""
    if (groups := moments.groups[moments.groups["method"] == DECONVOLUTION]).empty:
        return []
    step, settings, notes = downsampling_factor(raw), recipe.deconvolution, []
    sfreq = raw.info["sfreq"] / step
    data = downsampled_data(raw, step, signal_picks(raw))
    usable = usable_samples(raw, data, step, recipe.rejection.limit(kind) / kind.scale)
    lags = np.arange(np.floor((times[0] - settings.margin) * sfreq), (times[-1] + settings.margin) * sfreq + 1).astype(
        int
    )
    onsets = placed.query("kind == 'onset' and dropped == ''")
    samples = np.rint(onsets["sample"].to_numpy() / step).astype(int)
    for section, own in groups.groupby("section", sort=False):
        members = moments.members[moments.members["group"].isin(own.index)].set_index("moment")["group"]
        is_member = onsets["moment"].isin(members.index).to_numpy()
        if not is_member.any():
            continue
        kinds, indices = pd.factorize(onsets["moment"][is_member].map(members))
        clear = usable.copy()  # of responses that the model does not know
        clear[np.clip(samples[~is_member, None] + lags, 0, len(clear) - 1)] = False
        found = deconvolve(data, samples[is_member], kinds, lags, clear, ridge=settings.ridge)
        responses = CubicSpline(lags / sfreq, found, axis=-1)(times)
        subtract_baseline(responses, times, recipe.epoch.baseline or None)
        into[indices] = np.where(np.isnan(into[indices]) | ~found.any(axis=-1, keepdims=True), np.nan, responses)
        low, usual, high = np.percentile(np.diff(np.sort(samples[is_member]), prepend=0) / sfreq, [5, 50, 95])
        if high - low < _EVEN and usual < times[-1] - times[0]:
            notes.append(f"The rhythm of {section} is too even for its overlapping responses to be separated.")
    return notes
