"""The uncorrected Wilcoxon test over time."""

from matplotlib.figure import Figure

from stimsys.analysis.erp.report.panels import (
    add_legend,
    channel_panels,
    shade_clusters,
)
from stimsys.analysis.erp.report.view import ErpView
from stimsys.report.style import (
    CONDITION_COLOURS,
    INK,
)


def significance_curves(view: ErpView) -> Figure:
    """Show 100% minus Wilcoxon's p at the featured channels, as Magrini and Barcaro drew it."""
    figure, panels = channel_panels(view.featured(), 1.8)
    level = 100 * (1 - view.recipe.statistics.alpha)
    for channel, axes in panels.items():
        curve = axes.plot(1000 * view.p.index, 100 * (1 - view.p[channel]), color=INK, label="Wilcoxon, uncorrected")
        line = axes.axhline(level, color=CONDITION_COLOURS[1], linewidth=0.8, linestyle="--", label=f"{level:g}%")
        shade_clusters(axes, view.significant[channel])
        axes.set(ylim=(0, 102), xlim=1000 * view.difference.index[[0, -1]])
    add_legend(figure, view, [*curve, line])
    figure.supylabel("100% − p", fontsize=9)
    return figure
