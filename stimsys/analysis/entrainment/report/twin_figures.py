"""Figures of original melodies and their neutral twins."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stimsys.music.score import ACCOMPANIMENT, MELODY
from stimsys.report.style import CONDITION_COLOURS, FAINT, FREQUENCY, INK, draw_mean, new_figure


def one_pair(tables: Mapping[str, pd.DataFrame], conditions: Sequence[str], pair: int) -> Figure:
    """Show a pair's piano roll, envelopes and modulation spectra."""
    figure = new_figure(1.9, managed=False)
    grid = {"left": 0.06, "right": 0.98, "top": 0.87, "bottom": 0.23, "wspace": 0.2}
    roll, envelope, spectrum = figure.subplots(1, 3, width_ratios=(1.3, 1.3, 0.8), gridspec_kw=grid)
    for colour, condition, thickness in zip(CONDITION_COLOURS, conditions, (4.5, 2.2), strict=True):
        notes = _of_stimulus(tables["notes"], pair, condition)
        wave = _of_stimulus(tables["envelopes"], pair, condition)
        amplitudes = _of_stimulus(tables["modulation"], pair, condition)
        ends = notes["start"] + notes["duration"] - 0.04  # a little short, to show that a repeated note is struck again
        ends = np.maximum(ends, notes["start"] + 0.01)
        roll.hlines(notes["pitch"], notes["start"], ends, colour, linewidth=thickness)
        envelope.plot(wave["time"], wave["envelope"], color=colour, linewidth=0.9)
        spectrum.plot(amplitudes["frequency"], amplitudes["amplitude"], color=colour, label=f" {condition}")
    lowest, highest = roll.get_ylim()
    octaves = [pitch for pitch in range(0, 128, 12) if lowest - 6 <= pitch <= highest + 6]
    roll.set_yticks(octaves, [f"C{pitch // 12 - 1}" for pitch in octaves])
    roll.margins(y=0.08)
    roll.set(title="Notes", xlabel="Time (s)")
    envelope.set(title="Envelope", xlabel="Time (s)", yticks=[], ylim=(0, None))
    spectrum.set(title="Modulation spectrum", xlabel=FREQUENCY, yticks=[], ylim=(0, None))
    spectrum.legend(fontsize=8, handlelength=1.2)
    return figure


def whole_set(tables: Mapping[str, pd.DataFrame], conditions: Sequence[str]) -> Figure:
    """Show the mean modulation spectra, the coherence between twins, and the note rates."""
    figure = new_figure(2.5)
    spectrum, coherence, rates = figure.subplots(1, 3)
    modulation = tables["modulation"]
    for colour, condition in zip(CONDITION_COLOURS, conditions, strict=True):
        draw_modulation(spectrum, modulation[modulation["condition"] == condition], colour, condition)
    spectrum.set(title="Modulation spectrum", xlabel=FREQUENCY, ylabel="Amplitude (a.u.)")
    spectrum.legend(fontsize=8, handlelength=1.2)

    each = tables["twin_coherence"].pivot(index="frequency", columns="pair", values="coherence")
    coherence.plot(each, color=FAINT, linewidth=0.5)
    coherence.plot(each.mean(axis=1), color=INK)
    coherence.set(title="Coherence between twins", xlabel=FREQUENCY, ylim=(0, 1.02))

    values = [tables["twins"][f"{line}_rate"] for line in (MELODY, ACCOMPANIMENT)]
    fastest = max(each.max() for each in values)
    rates.hist(values, np.linspace(0, 1.12 * fastest, 12), color=(INK, FAINT), label=(MELODY, ACCOMPANIMENT))
    rates.set(title="Note rates", xlabel="Notes per second", ylabel="Excerpts")
    rates.margins(y=0.3)
    rates.yaxis.get_major_locator().set_params(integer=True)
    rates.legend(fontsize=8, handlelength=1.2, ncols=2, columnspacing=0.8, loc="upper center")
    return figure


def draw_modulation(axes: Axes, rows: pd.DataFrame, colour: str, label: str = "") -> None:
    """Draw the mean of modulation spectra."""
    draw_mean(axes, rows.pivot_table("amplitude", "frequency", "pair"), colour, label)
    axes.set_ylim(bottom=0, auto=None)


def _of_stimulus(table: pd.DataFrame, pair: int, condition: str) -> pd.DataFrame:
    return table[table["pair"].eq(pair) & table["condition"].eq(condition)]
