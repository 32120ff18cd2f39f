"""The plot of a measure that shows every participant.

Conditions that differ only in the first factor stand together as a block, in which each participant's values are
joined. There is a block for each level of the other factors, each group and each place. The contrasts follow.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from stimsys.pipeline.design.design import CONDITION
from stimsys.pipeline.figures import FigureSettings
from stimsys.report.design import apa
from stimsys.report.design.bands import band_words, half_widths, mean_of
from stimsys.report.design.looks import Look, label_of, looks_within
from stimsys.report.design.outcome import Measured
from stimsys.report.design.phrases import level_name
from stimsys.report.journal import add_legend, journal_figure, letter_mm, letters_in, line_mm, longest_word, wrapped

_SLOT_MM, _AXIS_MM, _PANEL_MM = 4.5, 13.0, 42.0
_MEAN: dict[str, Any] = {"markersize": 4.5, "markeredgecolor": "black", "markeredgewidth": 0.6, "linestyle": ""}
_GAP = 0.6  # between blocks, in slots
_SLOTS_OF_A_CONTRAST = 1.2


@dataclass(frozen=True)
class _Block:
    labels: tuple[str, ...]
    values: np.ndarray
    """Of shape (participants, looks), in the unit that is shown."""
    errors: np.ndarray
    looks: tuple[Look, ...]
    is_contrast: bool = False

    @property
    def slots(self) -> float:
        return (_SLOTS_OF_A_CONTRAST if self.is_contrast else len(self.looks)) + _GAP


def measure_figure(measured: Measured, settings: FigureSettings) -> Figure | None:
    """Draw each participant's values beside their means. Call it within `journal_style`."""
    values, contrasts = _blocks(measured, settings)
    if not values and not contrasts:
        return None
    rows = _rows(values, contrasts, settings)
    figure = journal_figure(settings, 1.0)
    grid = figure.add_gridspec(len(rows), 1)
    height = 0.0
    first: dict[bool, Axes] = {}
    for index, row in enumerate(rows):
        slots = [_slots(panel) for panel in row]
        slot_mm = (settings.width - _AXIS_MM * len(row)) / sum(slots)
        cells = grid[index].subgridspec(1, len(row), width_ratios=slots)
        below = []
        for column, panel in enumerate(row):
            cell = cells[column] if len(row) > 1 else grid[index]  # whole rows are aligned with one another
            axes = figure.add_subplot(cell, sharey=first.get(panel[0].is_contrast))
            if first.setdefault(panel[0].is_contrast, axes) is axes:
                axes.yaxis.set_inverted(measured.outcome.negative_up)
            _draw_panel(axes, panel, measured, settings)
            below.append(_label_blocks(axes, panel, slot_mm, settings, is_alone=len(values) == 1))
        height += _PANEL_MM + 0.06 * (settings.width - 85) + max(below)
    figure.set_figheight(height * figure.get_figwidth() / settings.width)
    if len(values) > 1 and len(keys := _keys(values)) > 1:
        add_legend(figure, keys, settings)
    return figure


def measure_caption(measured: Measured, settings: FigureSettings) -> str:
    """Say what the figure shows."""
    sentences = [f"{apa.capitalized(measured.outcome.described)}."]
    values, contrasts = _blocks(measured, settings)
    if measured.values["subject"].nunique() > 1:
        joined = ", joined across conditions" if any(len(block.looks) > 1 for block in values) else ""
        bars = band_words(settings.error_bands, is_single=len(measured.conditions) < 2)
        sentences.append(
            f"Small dots are participants{joined}. Large dots are means{f', with {bars}' if bars else ''}."
        )
    if settings.error_bands == "within" and len(measured.conditions) > 1 and contrasts:
        sentences.append("Contrasts have ordinary 95% confidence intervals.")
    if measured.outcome.negative_up:
        sentences.append("Negative is up.")
    return " ".join(sentences)


def _blocks(measured: Measured, settings: FigureSettings) -> tuple[list[_Block], list[_Block]]:
    """Give the blocks of the conditions, and those of the contrasts unless they need more than a row."""
    looks = looks_within(measured.design, measured.whole or measured.design, settings)
    conditions = measured.conditions
    values, contrasts = [], []
    for labels, wide in _samples(measured):
        if conditions:
            errors = pd.Series(half_widths(wide[conditions].to_numpy(), settings.error_bands), conditions)
        for rest in dict.fromkeys(looks[condition].dashed_by for condition in conditions):
            own = [condition for condition in conditions if looks[condition].dashed_by == rest]
            own_looks = tuple(looks[condition] for condition in own)
            values.append(_Block((rest, *labels), wide[own].to_numpy(), errors[own].to_numpy(), own_looks))
        for name in measured.design.contrasts:
            look = looks[name]
            scores = _scores(name, wide, measured)
            if not np.isnan(scores).all():
                error = half_widths(scores, settings.error_bands)
                contrasts.append(_Block((look.coloured_by, *labels), scores, error, (look,), is_contrast=True))
    if values and contrasts and _needed_mm(contrasts, settings) > settings.width - _AXIS_MM:
        return values, []
    return values, contrasts


def _samples(measured: Measured) -> Iterator[tuple[tuple[str, ...], pd.DataFrame]]:
    """Give participants by conditions for each place and group, with their names."""
    values = measured.values
    subjects = list(values["subject"].unique())
    groups = measured.design.groups.table(subjects)[list(measured.design.groups.between)]
    for at in product(*(values[place].dropna().unique() for place in measured.places)):
        rows = values[(values[list(measured.places)] == list(at)).all(axis=1)]
        wide = rows.pivot(index="subject", columns=CONDITION, values="value").astype(float) * measured.outcome.scale
        wide = wide.reindex(index=subjects, columns=[*measured.design.conditions, *measured.design.contrasts])
        places = tuple(map(level_name, measured.places, at))
        if groups.columns.empty:
            yield places, wide
            continue
        for levels, members in groups.groupby(list(groups), observed=True):
            yield (*map(level_name, groups, levels), *places), wide.loc[members.index]


def _scores(contrast: str, wide: pd.DataFrame, measured: Measured) -> np.ndarray:
    """Give a contrast as it is tested, from the conditions' values. Without those, give its own measure."""
    if not measured.conditions:
        return wide[[contrast]].to_numpy()
    weights = measured.design.contrasts[contrast]
    return wide[list(weights)].to_numpy() @ np.array([list(weights.values())]).T


def _slots(blocks: Sequence[_Block]) -> float:
    return sum(block.slots for block in blocks)


def _rows(values: list[_Block], contrasts: list[_Block], settings: FigureSettings) -> list[list[list[_Block]]]:
    """Give rows of panels of blocks. Conditions and contrasts share a row if their labels leave room."""
    if values and contrasts and _needed_mm([*values, *contrasts], settings) <= settings.width - 2 * _AXIS_MM:
        return [[values, contrasts]]
    rows = []
    for blocks in filter(None, (values, contrasts)):
        count = math.ceil(_needed_mm(blocks, settings) / (settings.width - _AXIS_MM))
        size = math.ceil(len(blocks) / count)
        alike = sum(block.labels[-1] == blocks[0].labels[-1] for block in blocks)  # those of a place or group
        if count > 1 and alike <= size:
            size -= size % alike
        rows += [[blocks[start : start + size]] for start in range(0, len(blocks), size)]
    return rows


def _needed_mm(blocks: Sequence[_Block], settings: FigureSettings) -> float:
    """Give the width at which every block has room for its dots, and for the longest word of its label."""
    slot_mm = max((longest_word(block.labels) + 1) * letter_mm(settings) / block.slots for block in blocks)
    return max(_SLOT_MM, slot_mm) * _slots(blocks)


def _starts(panel: Sequence[_Block]) -> np.ndarray:
    """Give the place of each block's first slot."""
    edges = np.cumsum([0, *(block.slots for block in panel)])
    return np.array(
        [edge + (block.slots - len(block.looks) + 1) / 2 for edge, block in zip(edges, panel, strict=False)]
    )


def _draw_panel(axes: Axes, panel: Sequence[_Block], measured: Measured, settings: FigureSettings) -> None:
    for start, block in zip(_starts(panel), panel, strict=True):
        _draw_block(axes, block, start + np.arange(len(block.looks)))
    outcome = measured.outcome
    label, reference = outcome.axis_label, outcome.reference
    if panel[0].is_contrast and measured.conditions:
        label, reference = f"Difference ({outcome.unit})" if outcome.unit else "Difference", 0.0
    if reference is not None:
        axes.axhline(reference * outcome.scale, color="0.6", linewidth=0.5, zorder=0)
    axes.set(xlim=(0, _slots(panel)), ylabel=wrapped(label, _PANEL_MM, settings))
    axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))


def _draw_block(axes: Axes, block: _Block, places: np.ndarray) -> None:
    count = len(block.values)
    colours = [look.colour for look in block.looks]
    if count > 1:
        jitter = 0.24 * (np.arange(count) * 0.618 % 1 - 0.5)  # evenly spread, and the same for each condition
        sides = np.array([-1, 1]) if len(places) == 2 else np.ones(len(places))  # where the means stand
        x = places + jitter[:, None] - 0.1 * sides
        lines = np.stack([x, block.values], axis=-1)
        axes.add_collection(LineCollection(list(lines), colors="0.78", linewidths=0.4, zorder=1), autolim=False)
        axes.scatter(x.ravel(), block.values.ravel(), 7, colours * count, alpha=0.6, linewidths=0, zorder=2)
        places = places + 0.2 * sides
    means = mean_of(block.values)
    axes.vlines(places, means - block.errors, means + block.errors, colors="black", linewidths=1.0, zorder=3)
    for place, mean, look in zip(places, means, block.looks, strict=True):
        axes.plot(place, mean, color=look.colour, marker=look.marker, zorder=4, **_MEAN)


def _label_blocks(
    axes: Axes, panel: Sequence[_Block], slot_mm: float, settings: FigureSettings, *, is_alone: bool
) -> float:
    """Name the blocks, or the conditions of a block that `is_alone`. Give the height that this takes, in mm."""
    starts = _starts(panel)
    if is_alone and not panel[0].is_contrast:
        places = list(starts[0] + np.arange(len(panel[0].looks)))
        labels: list[Sequence[str]] = [(look.coloured_by,) for look in panel[0].looks]
        room = slot_mm
    else:
        places = [start + (len(block.looks) - 1) / 2 for start, block in zip(starts, panel, strict=True)]
        labels = [block.labels for block in panel]
        room = slot_mm * min(block.slots for block in panel)
    if max(map(longest_word, labels)) > letters_in(room, settings):
        texts = [wrapped(", ".join(filter(None, own)), _PANEL_MM, settings) for own in labels]
        axes.set_xticks(places, texts, rotation=45, ha="right", rotation_mode="anchor")
        return 0.75 * min(_PANEL_MM, max(map(len, texts)) * letter_mm(settings))
    texts = ["\n".join(wrapped(label, room, settings) for label in own if label) for own in labels]
    axes.set_xticks(places, texts)
    return line_mm(settings) * max(text.count("\n") + 1 for text in texts)


def _keys(blocks: Sequence[_Block]) -> list[Line2D]:
    """Make a legend's entry for each colour."""
    looks = [look for block in blocks for look in block.looks]
    keys = {look.coloured_by: look for look in looks}
    if len({(look.coloured_by, look.colour) for look in looks}) > len(keys):  # each condition has its own colour
        keys = {label_of(look): look for look in looks}
    return [Line2D([], [], color=look.colour, marker=look.marker, label=name, **_MEAN) for name, look in keys.items()]
