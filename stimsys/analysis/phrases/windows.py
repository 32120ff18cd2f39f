"""The windows around each moment, averaged by region."""

import mne
import numpy as np
import pandas as pd

from stimsys.analysis.phrases.recipe import PhrasesRecipe
from stimsys.preprocessing.downsampling import resampled
from stimsys.preprocessing.epochs import cut_epochs, subtract_baseline

DISCHARGE = "holds a discharge"
PASSED = 0.4
"""The share of the new rate that is let through before resampling."""

_MARGIN = 0.03  # for resampling at a window's ends


def cut_windows(
    raw: mne.io.BaseRaw, weights: pd.DataFrame, placed: pd.DataFrame, discharges: pd.DataFrame, recipe: PhrasesRecipe
) -> tuple[np.ndarray, np.ndarray, pd.DataFrame]:
    """Give windows of shape (moments, regions, times), their times, and the reason for each that is `dropped`.

    Averaging comes first, which leaves far less to resample. Resampling after cutting keeps time 0 on the event.
    """
    epoch, sfreq = recipe.epoch, raw.info["sfreq"]
    starts = range(0, raw.n_times, step := round(60 * sfreq))
    means = np.hstack([weights.to_numpy() @ raw.get_data(list(weights), first, first + step) for first in starts])
    regions = mne.io.RawArray(means, mne.create_info(len(means), sfreq, "seeg"), raw.first_samp, verbose="error")
    regions.set_meas_date(raw.info["meas_date"]).annotations.append(
        raw.annotations.onset, raw.annotations.duration, raw.annotations.description
    )
    if epoch.sfreq < sfreq:
        regions.filter(None, PASSED * epoch.sfreq, verbose="error")
    events = placed.assign(label=placed["piece"], condition=placed["kind"])
    cut = cut_epochs(regions, events, epoch.tmin - _MARGIN, epoch.tmax + _MARGIN, enough=sfreq)
    times = np.arange(round(epoch.tmin * epoch.sfreq), round(epoch.tmax * epoch.sfreq) + 1) / epoch.sfreq
    windows = np.stack([resampled(each, cut.times, times) for each in cut.data.swapaxes(0, 1)], axis=1)
    subtract_baseline(windows, times, epoch.baseline or None)

    at, margin = cut.events["onset"].to_numpy()[:, None], recipe.discharges.margin
    firsts, lasts = (discharges[edge].to_numpy(float) for edge in ("onset", "end"))
    is_hit = ((firsts - margin <= at + epoch.tmax) & (lasts + margin >= at + epoch.tmin)).any(axis=1)
    reasons = [placed["dropped"], cut.events["dropped"], DISCHARGE]
    dropped = np.select([reasons[0] != "", reasons[1] != "", is_hit], reasons, "")
    trials = pd.DataFrame(
        {
            "onset": at[:, 0],
            "piece": placed["piece"],
            "position": placed["onset"],
            "condition": placed["kind"],
            "dropped": dropped,
        }
    )
    return windows, times, trials.astype({"dropped": str}).round(4)
