"""The figures of an entrainment report."""

from collections.abc import Sequence
from itertools import pairwise

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.text import Text

from stimsys.analysis.entrainment.participant import HIGH_AROUSAL, LOW_AROUSAL
from stimsys.analysis.entrainment.pathways import PATHS
from stimsys.analysis.entrainment.report.twin_figures import draw_modulation
from stimsys.analysis.entrainment.report.view import EntrainmentView
from stimsys.report.figures.cluster_image import draw_t_values
from stimsys.report.style import (
    CONDITION_COLOURS,
    FAINT,
    FREQUENCY,
    INK,
    SHADE,
    draw_mean,
    draw_pairs,
    new_figure,
    p_value,
)
from stimsys.report.text import span

_QUESTIONS_DRAWN = 6
_CORNERS = ((0.12, 0.24), (0.5, 0.86), (0.88, 0.24))


def ratings(view: EntrainmentView) -> Figure:
    """Show each question's answers by condition, and by mixture of emotions."""
    by_question = list(view.tables["ratings"].groupby("question", sort=False))[:_QUESTIONS_DRAWN]
    mixtures = "mixture" in view.tables["ratings"]
    figure = new_figure(2.2 * len(by_question) + 0.3)
    if mixtures:
        widths = [1, 3]
    else:
        widths = [1]
        figure.set_figwidth(4)
    grid = figure.subplots(len(by_question), len(widths), sharey="row", squeeze=False, width_ratios=widths)
    for row, (question, answers) in zip(grid, by_question, strict=True):
        draw_pairs(row[0], answers.pivot_table("response", "subject", "condition").reindex(columns=view.conditions))
        row[0].set_ylabel(question, fontsize=10)
        if mixtures:
            _draw_mixtures(row[1], answers, view.conditions)
    return figure


def overall(view: EntrainmentView) -> Figure:
    """Show coherence over all trials against chance, the stimuli's modulation spectrum, and maps."""
    frequencies = view.map_frequencies() if view.scalp.can_draw else []
    heights = [2.5, 1.9] if frequencies else [2.5]
    figure = new_figure(sum(heights))
    rows = figure.subfigures(len(heights), height_ratios=heights, squeeze=False)[:, 0]
    coherence, modulation = rows[0].subplots(1, 2)
    draw_mean(coherence, view.spectra("overall", "coherence"), INK, "with the sound that was heard")
    draw_mean(coherence, view.spectra("overall", "chance"), FAINT, "chance: with other sounds")
    coherence.set(title="Stimulus-brain coherence, all channels", xlabel=FREQUENCY, ylabel="Coherence", ylim=(0, None))
    coherence.legend(fontsize=8, handlelength=1.2, loc="lower left")
    draw_modulation(modulation, view.tables["modulation"], INK)
    modulation.set(title="Modulation spectrum of the stimuli", xlabel=FREQUENCY, ylabel="Amplitude (a.u.)")
    if frequencies:
        _draw_coherence_maps(rows[1], view, frequencies)
    return figure


def contrast(view: EntrainmentView, region: str) -> Figure:
    """Show the conditions' coherence in a region: spectra, the map of their difference, and single participants."""
    figure = new_figure(2.7)
    spectra, head, people = figure.subplots(1, 3, width_ratios=(1.6, 1, 0.8))
    _draw_region_spectra(spectra, view, view.points(region))
    if view.scalp.can_draw:
        _draw_difference_map(figure, head, view, view.points(region))
    else:
        head.set_axis_off()
    draw_pairs(people, _region_means(view, region, view.conditions))
    people.set(title="Participants", ylabel="Coherence in the region")
    return figure


def t_values(view: EntrainmentView) -> Figure:
    """Show the tests of coherence and of power at every channel and frequency."""
    tested = {"Coherence": view.tables["significance"]}
    if "power_significance" in view.tables:
        tested["Power"] = view.tables["power_significance"]
    figure = new_figure(1.2 + max(1.2, 0.135 * len(view.tables["channels"])))
    for axes, (title, table) in zip(figure.subplots(1, len(tested), squeeze=False)[0], tested.items(), strict=True):
        t = table.pivot(index="frequency", columns="channel", values="t")
        p = table.pivot(index="frequency", columns="channel", values="p_corrected")
        draw_t_values(axes, t, p < view.recipe.statistics.alpha, view.tables["channels"])
        axes.set(title=title, xlabel=FREQUENCY)
    return figure


def power(view: EntrainmentView) -> Figure:
    """Show the EEG's power against its baseline."""
    figure = new_figure(2.3)
    figure.set_figwidth(5.5)
    axes = figure.subplots()
    for colour, condition in zip(CONDITION_COLOURS, view.conditions, strict=True):
        draw_mean(axes, view.spectra("power", "log10_change", condition=condition), colour, condition)
    axes.axhline(0, color=FAINT, linewidth=0.6, zorder=0)
    axes.set(xlabel=FREQUENCY, ylabel="log10 power minus baseline")
    axes.legend(fontsize=8, handlelength=1.2)
    return figure


def median_split(view: EntrainmentView) -> Figure | None:
    """Show coherence in the trials that each participant rated lower and higher in arousal."""
    halves = {region: _region_means(view, region, [LOW_AROUSAL, HIGH_AROUSAL]).dropna() for region in view.regions}
    if all(means.empty for means in halves.values()):
        return None
    figure = new_figure(2.4)
    figure.set_figwidth(3.2 * len(halves))
    for axes, (region, means) in zip(figure.subplots(1, len(halves), squeeze=False)[0], halves.items(), strict=True):
        draw_pairs(axes, means, colours=(FAINT, INK))
        axes.set(title=f"{region.capitalize()} region", ylabel="Coherence")
    return figure


def mediation(view: EntrainmentView, region: str) -> Figure:
    """Draw each model as a triangle, with significant paths in solid black."""
    figure = new_figure(3.6, managed=False)
    effects = view.of_region("mediation", region).set_index(["treatment", "mediator", "effect"])
    grid = figure.subplots(2, 2, gridspec_kw={"left": 0.01, "right": 0.99, "top": 0.99, "bottom": 0.01, "hspace": 0.08})
    for axes, path in zip(grid.ravel(), PATHS, strict=True):
        treatment, mediator, _ = path
        through = effects.loc[(treatment, mediator, "ACME")]
        direct = effects.loc[(treatment, mediator, "ADE")]
        _draw_triangle(axes, path, through, direct, view.recipe.statistics.alpha)
    return figure


def _draw_coherence_maps(figure: SubFigure, view: EntrainmentView, frequencies: list[float]) -> None:
    means = view.tables["overall"].pivot_table("coherence", "channel", "frequency")[frequencies]
    heads = figure.subplots(1, len(frequencies), squeeze=False)[0]
    for axes, frequency in zip(heads, frequencies, strict=True):
        image = view.scalp.draw(axes, means[frequency], means.max().max(), signed=False)
        axes.set_title(f"{frequency:g} Hz")
    figure.colorbar(image, ax=heads, shrink=0.75, aspect=12, label="Coherence")


def _draw_region_spectra(axes: Axes, view: EntrainmentView, points: pd.DataFrame) -> None:
    for colour, condition in zip(CONDITION_COLOURS, view.conditions, strict=True):
        spectra = view.spectra("coherence", "coherence", condition=condition, channels=points["channel"])
        draw_mean(axes, spectra, colour, condition)
    chance = view.spectra("coherence", "chance", channels=points["channel"]).mean(axis=1)
    axes.plot(chance, color=FAINT, linestyle="--", label=" chance")
    margin = view.recipe.wavelets.step / 2
    edges = points["frequency"].min() - margin, points["frequency"].max() + margin
    axes.axvspan(*edges, color=SHADE, alpha=0.6, linewidth=0, zorder=-1)
    axes.set(title="At the region's channels", xlabel=FREQUENCY, ylabel="Coherence", ylim=(0, None))
    axes.legend(fontsize=8, handlelength=1.4, ncols=3, loc="lower center", columnspacing=1)


def _draw_difference_map(figure: Figure, axes: Axes, view: EntrainmentView, points: pd.DataFrame) -> None:
    coherence = view.tables["coherence"]
    rows = coherence[coherence["frequency"].isin(points["frequency"])]
    means = rows.pivot_table("coherence", "channel", "condition")
    difference = means[view.conditions[1]] - means[view.conditions[0]]
    image = view.scalp.draw(axes, difference, difference.abs().max(), marked=pd.Index(points["channel"]))
    figure.colorbar(image, ax=axes, shrink=0.7)
    axes.set_title(f"Difference, {span(points['frequency'])} Hz")


def _draw_triangle(axes: Axes, path: Sequence[str], through: pd.Series, direct: pd.Series, alpha: float) -> None:
    axes.set(xlim=(0, 1), ylim=(0, 1))
    axes.set_axis_off()
    box = {"boxstyle": "round,pad=0.4", "facecolor": "white", "edgecolor": FAINT}
    treatment, mediator, outcome = (
        axes.text(*corner, name, ha="center", va="center", bbox=box)
        for corner, name in zip(_CORNERS, path, strict=True)
    )
    label = f"ACME {through['estimate']:.3g}\np = {p_value(through['p'])}"
    _draw_effect(axes, [treatment, mediator, outcome], label, height=0.47, significant=through["p"] < alpha)
    label = f"ADE {direct['estimate']:.3g}, p = {p_value(direct['p'])}"
    _draw_effect(axes, [treatment, outcome], label, height=0.1, significant=direct["p"] < alpha)


def _draw_effect(axes: Axes, boxes: Sequence[Text], label: str, *, height: float, significant: bool) -> None:
    """Draw arrows from each of the `boxes` to the next."""
    style = {"color": INK, "linestyle": "-"} if significant else {"color": FAINT, "linestyle": "--"}
    for start, end in pairwise(boxes):
        arrow = {"arrowstyle": "-|>", "patchA": start.get_bbox_patch(), "patchB": end.get_bbox_patch(), **style}
        axes.annotate("", end.get_position(), start.get_position(), arrowprops=arrow, zorder=5)
    axes.text(0.5, height, label, ha="center", va="center", color=INK if significant else "#6b747d")


def _region_means(view: EntrainmentView, region: str, groups: list[str]) -> pd.DataFrame:
    rows = view.of_region("region_coherence", region)
    return rows.pivot(index="subject", columns="trials", values="coherence").reindex(columns=groups)


def _draw_mixtures(axes: Axes, answers: pd.DataFrame, conditions: list[str]) -> None:
    order = answers.groupby("mixture")["happy"].first().sort_values().index
    for colour, condition in zip(CONDITION_COLOURS, conditions, strict=True):
        means = answers[answers["condition"] == condition].pivot_table("response", "mixture", "subject").reindex(order)
        axes.errorbar(range(len(order)), means.mean(axis=1), means.sem(axis=1), fmt="o-", color=colour, markersize=4)
    axes.set_xticks(range(len(order)), [name.replace(", ", "\n") for name in order], fontsize=8)
    axes.margins(x=0.06)
