"""Scalp maps."""

import mne
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.image import AxesImage

from stimsys.report.style import DIVERGING, INK, RISING

_FEWEST = 7  # a map from fewer would be all guesswork


class Scalp:
    """Draws values by channel on a head seen from above, nose up."""

    def __init__(self, layout: pd.DataFrame) -> None:
        places = layout.dropna().drop_duplicates(["x", "y"]).set_index("channel")
        # The outline is drawn just beyond the outermost electrode, so that little of a map is extrapolated.
        places /= 1.08 * max([0.8, *np.hypot(places["x"], places["y"])])
        # MNE cannot triangulate electrodes that lie exactly on one circle, so each is moved by a hair.
        self.places = places + np.random.default_rng(0).normal(0, 1e-4, places.shape)

    @property
    def can_draw(self) -> bool:
        """Whether enough positions are known."""
        return len(self.places) >= _FEWEST

    def draw(
        self,
        axes: Axes,
        values: pd.Series,
        limit: float,
        *,
        marked: pd.Index | None = None,
        plain: bool = False,
        signed: bool = True,
    ) -> AxesImage:
        """Draw a map up to `limit`, with rings on the `marked` channels. A `plain` map is quicker."""
        places = self.places[self.places.index.isin(values.index)]
        image, _ = mne.viz.plot_topomap(
            values[places.index].to_numpy(),
            places.to_numpy(),
            sphere=1.0,
            axes=axes,
            cmap=DIVERGING if signed else RISING,
            vlim=(-limit * signed, limit),
            res=32 if plain else 64,
            contours=0 if plain else 6,
            sensors=not plain,
            show=False,
        )
        if marked is not None:
            rings = places[places.index.isin(marked)]
            axes.plot(
                rings["x"], rings["y"], "o", markersize=3.5, color="white", markeredgecolor=INK, markeredgewidth=0.7
            )
        return image
