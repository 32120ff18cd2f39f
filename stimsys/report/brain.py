"""Places in the MNI brain."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from stimsys.report.style import CONDITION_COLOURS, new_figure

_MNI = ["x_mm", "y_mm", "z_mm"]


def sources_on_the_brain(sources: pd.DataFrame) -> Figure:
    """Show all sources in a glass brain, with areas by their shares, above slices through the strongest."""
    from nilearn import datasets, plotting  # it takes seconds to import

    figure, points = new_figure(5.2, managed=False), sources[_MNI].to_numpy()
    sizes, peak = 130 * (sources["share"] / sources["share"].max()).to_numpy(), points[0]
    glass = plotting.plot_glass_brain(None, display_mode="lyrz", figure=figure, axes=(0, 0.52, 1, 0.48))
    glass.add_markers(points, CONDITION_COLOURS[1], sizes, alpha=0.8)
    slices = plotting.plot_anat(
        datasets.load_mni152_template(2),
        cut_coords=np.round(peak),
        figure=figure,
        axes=(0.1, 0, 0.8, 0.5),
        black_bg=False,
        draw_cross=False,
        colorbar=False,
        dim=0,
        threshold=0.01,
    )
    slices.add_markers(points, CONDITION_COLOURS[1], 80)  # those that lie in a slice
    return figure
