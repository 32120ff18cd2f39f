"""The moments of the music to which responses are averaged. They are the same for every participant."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stimsys.acoustics.features import FRAME, FRAME_RATE
from stimsys.acoustics.increases import FEATURES, SETS
from stimsys.acoustics.sound import SAMPLE_RATE
from stimsys.analysis.onsets.pieces import HeardPiece
from stimsys.analysis.onsets.recipe import Onsets, OnsetsRecipe
from stimsys.base.errors import InputError
from stimsys.pipeline.music.pieces import Catalogue
from stimsys.pipeline.results import stack

AVERAGING, DECONVOLUTION, PICKER = "averaging", "deconvolution", "picker"
SLOWEST, POOLED = "slowest", "all pieces"
GROUP = ["method", "section", "feature", "rate"]
"""The columns that name a group of moments."""

_NAMED = 6


@dataclass(frozen=True)
class Moments:
    """Onsets, picked triggers and random moments, and the groups that they make."""

    catalogue: Catalogue
    table: pd.DataFrame
    """`piece`, `onset`, `kind` ("onset", "trigger" or "random") and `section`."""
    groups: pd.DataFrame
    """One row for each average, with the columns `GROUP`."""
    members: pd.DataFrame
    """Pairs of a `group` and a `moment`, as rows of those tables."""


def rated_onsets(pieces: Sequence[HeardPiece], settings: Onsets) -> tuple[pd.DataFrame, list[str]]:
    """Give each onset its `section`, its `bin` of event rate, whether it is `slowest`, and the sound before."""
    table = stack({piece.name: _in_sections(piece, settings) for piece in pieces}, "piece")
    if table.empty or (rated := table[table["section"].ne("") & table["rate"].notna()]).empty:
        raise InputError(
            f"No section of {pieces[0].sounds[0]} has onsets to analyse. Lower onsets.threshold, or check the labels."
        )
    rates = rated.groupby("section", sort=False)["rate"]
    ranks = rates.rank(method="first")
    bins = pd.cut(100 * (ranks - 0.5) / rates.transform("size"), settings.percentiles, labels=settings.bins)
    table["bin"] = bins.astype(object).reindex(table.index).fillna("").astype(str)
    table["slowest"] = ranks.reindex(table.index) <= settings.slowest

    sections = dict.fromkeys(
        _section_name(piece.name, each.label, settings) for piece in pieces for each in piece.sections
    )
    counts = rates.size().reindex(list(sections), fill_value=0)
    few = [f"{name} has {count}" for name, count in counts.items() if count < settings.slowest]
    listed = "; ".join(few[:_NAMED]) + "; ..." * (len(few) > _NAMED)
    note = f"Fewer than the {settings.slowest} slowest onsets were found, so all are used: {listed}."
    return table, [note + " To join pieces, set onsets.pool." * (len(pieces) > 1 and not settings.pool)] * bool(few)


def picked_triggers(pieces: Sequence[HeardPiece], recipe: OnsetsRecipe) -> tuple[pd.DataFrame, list[str]]:
    """Run the paper's picker on each piece."""
    picker = recipe.triggers.picker()
    picked = {piece.name: picker.pick(piece.frames, piece.onsets["onset"].to_numpy()) for piece in pieces}
    if not recipe.triggers.enabled:
        return stack({name: table[:0] for name, table in picked.items()}, "piece"), []
    notes = [f"{name}: {note}" for name, table in picked.items() if (note := picker.shortfall(table))]
    more = [f"The picker also falls short in {len(notes) - _NAMED} more pieces."] * (len(notes) > _NAMED)
    return stack(picked, "piece"), notes[:_NAMED] + more


def gather_moments(
    pieces: Sequence[HeardPiece], onsets: pd.DataFrame, triggers: pd.DataFrame, recipe: OnsetsRecipe
) -> Moments:
    """Sort onsets and triggers into groups, and draw the random moments."""
    triggers = triggers.assign(section=POOLED if recipe.onsets.pool else triggers["piece"])
    parts = {"onset": onsets, "trigger": triggers, "random": _random_moments(pieces, recipe)}
    table = stack(parts, "kind").reindex(
        columns=["kind", "piece", "section", "onset", "bin", "slowest", "feature", "set"]
    )
    slowest, by_bin = table[table["slowest"].eq(True)], table[table["bin"].isin(recipe.onsets.bins)]
    candidates = [
        slowest.assign(method=AVERAGING, feature="", rate=SLOWEST),
        by_bin.assign(method=AVERAGING, feature="", rate=by_bin["bin"]),
        by_bin.assign(method=DECONVOLUTION, feature="", rate=by_bin["bin"])[
            : None if recipe.deconvolution.enabled else 0
        ],
        table[table["kind"] == "trigger"].assign(method=PICKER, rate=lambda rows: rows["set"]),
    ]
    members = pd.concat([each[GROUP].astype(str) for each in candidates]).rename_axis("moment").reset_index()
    order = [AVERAGING, DECONVOLUTION, PICKER, SLOWEST, *recipe.onsets.bins, "", *FEATURES, *SETS]
    sections = list(members["section"].unique())
    groups = members[GROUP].drop_duplicates()
    groups = groups.sort_values(
        GROUP, key=lambda names: names.map((sections if names.name == "section" else order).index)
    )
    groups = groups.reset_index(drop=True)
    return Moments(
        Catalogue.of(pieces),
        table[["piece", "onset", "kind", "section"]].astype({"onset": float}).fillna({"section": ""}),
        groups,
        members.merge(groups.rename_axis("group").reset_index())[["group", "moment"]],
    )


def _in_sections(piece: HeardPiece, settings: Onsets) -> pd.DataFrame:
    times, table = piece.onsets["onset"], piece.onsets.assign(section="")
    for section in piece.sections:
        table.loc[times.between(section.start, section.end, "left"), "section"] = _section_name(
            piece.name, section.label, settings
        )
    # The last frame that counts ends before the onset. Before the piece there is silence.
    length = round(settings.before * FRAME_RATE)
    stops = (
        np.floor((times.to_numpy() - FRAME / SAMPLE_RATE / 2) * FRAME_RATE).astype(int).clip(-1, len(piece.frames) - 1)
        + 1
    )
    for feature in FEATURES:
        sums = np.concatenate([[0], np.cumsum(piece.frames[feature].to_numpy(float))])
        table[f"{feature}_before"] = (sums[stops] - sums[np.maximum(stops - length, 0)]) / length
    return table


def _section_name(piece: str, label: str, settings: Onsets) -> str:
    return (label or POOLED) if settings.pool else f"{piece}: {label}" if label else piece


def _random_moments(pieces: Sequence[HeardPiece], recipe: OnsetsRecipe) -> pd.DataFrame:
    starts = np.cumsum([0, *(piece.duration for piece in pieces)])
    drawn = np.sort(np.random.default_rng(recipe.seed).uniform(0, starts[-1], recipe.statistics.random_triggers))
    index = np.searchsorted(starts, drawn, "right") - 1
    return pd.DataFrame({"piece": np.array([piece.name for piece in pieces])[index], "onset": drawn - starts[index]})
