"""The moments of the music to which responses are averaged, which are the same for every participant."""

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

_NAMED = 6  # the most sections or pieces that the notes name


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


def rated_onsets(pieces: Sequence[HeardPiece], settings: Onsets, notes: list[str]) -> pd.DataFrame:
    """Give each onset its `section`, its `bin` of event rate, whether it is `slowest`, and the sound before."""
    table = stack({piece.name: _described_onsets(piece, settings) for piece in pieces}, "piece")
    rated = table[table["section"].ne("") & table["rate"].notna()]
    if rated.empty:
        raise InputError(
            f"No section of {pieces[0].sounds[0]} has onsets to analyse. Lower onsets.threshold, or check the labels."
        )
    rates = rated.groupby("section", sort=False)["rate"]
    ranks = rates.rank(method="first")
    percentiles = 100 * (ranks - 0.5) / rates.transform("size")
    bins = pd.cut(percentiles, settings.percentiles, labels=settings.bins).astype(object)
    table["bin"] = bins.reindex(table.index).fillna("").astype(str)
    table["slowest"] = ranks.reindex(table.index) <= settings.slowest
    notes += _small_section_notes(pieces, rates.size(), settings)
    return table


def picked_triggers(pieces: Sequence[HeardPiece], recipe: OnsetsRecipe, notes: list[str]) -> pd.DataFrame:
    """Run the paper's picker on each piece."""
    picker = recipe.triggers.picker()
    picked = {piece.name: picker.pick(piece.frames, piece.onsets["onset"].to_numpy()) for piece in pieces}
    if not recipe.triggers.enabled:
        return stack({name: table[:0] for name, table in picked.items()}, "piece")  # the columns, with no rows
    shortfalls = []
    for name, table in picked.items():
        if shortfall := picker.shortfall(table):
            shortfalls.append(f"{name}: {shortfall}")
    notes += shortfalls[:_NAMED]
    if len(shortfalls) > _NAMED:
        notes.append(f"The picker also finds too few triggers in {len(shortfalls) - _NAMED} more pieces.")
    return stack(picked, "piece")


def gather_moments(
    pieces: Sequence[HeardPiece], onsets: pd.DataFrame, triggers: pd.DataFrame, recipe: OnsetsRecipe
) -> Moments:
    """Sort onsets and triggers into groups, and draw the random moments."""
    triggers = triggers.assign(section=POOLED if recipe.onsets.pool else triggers["piece"])
    table = stack({"onset": onsets, "trigger": triggers, "random": _random_moments(pieces, recipe)}, "kind")
    table = table.reindex(columns=["kind", "piece", "section", "onset", "bin", "slowest", "feature", "set"])
    memberships = _memberships(table, recipe)
    groups = _ordered_groups(memberships, recipe)
    members = memberships.merge(groups.rename_axis("group").reset_index())
    described = table[["piece", "onset", "kind", "section"]].astype({"onset": float}).fillna({"section": ""})
    return Moments(Catalogue.of(pieces), described, groups, members[["group", "moment"]])


def _memberships(moments: pd.DataFrame, recipe: OnsetsRecipe) -> pd.DataFrame:
    """Give a row for each `moment` in each group that it belongs to, with the columns `GROUP`."""
    slowest = moments[moments["slowest"].eq(True)]
    binned = moments[moments["bin"].isin(recipe.onsets.bins)]
    triggers = moments[moments["kind"] == "trigger"]
    parts = [
        slowest.assign(method=AVERAGING, feature="", rate=SLOWEST),
        binned.assign(method=AVERAGING, feature="", rate=binned["bin"]),
    ]
    if recipe.deconvolution.enabled:
        parts.append(binned.assign(method=DECONVOLUTION, feature="", rate=binned["bin"]))
    parts.append(triggers.assign(method=PICKER, rate=triggers["set"]))
    return pd.concat([each[GROUP].astype(str) for each in parts]).rename_axis("moment").reset_index()


def _ordered_groups(memberships: pd.DataFrame, recipe: OnsetsRecipe) -> pd.DataFrame:
    orders = {
        "method": [AVERAGING, DECONVOLUTION, PICKER],
        "section": list(memberships["section"].unique()),
        "feature": ["", *FEATURES],
        "rate": [SLOWEST, *recipe.onsets.bins, *SETS],
    }
    groups = memberships[GROUP].drop_duplicates()
    groups = groups.sort_values(GROUP, key=lambda column: column.map(orders[column.name].index))
    return groups.reset_index(drop=True)


def _described_onsets(piece: HeardPiece, settings: Onsets) -> pd.DataFrame:
    table = piece.onsets.assign(section="")
    for section in piece.sections:
        is_inside = table["onset"].between(section.start, section.end, "left")
        table.loc[is_inside, "section"] = _section_name(piece.name, section.label, settings)
    for feature in FEATURES:
        frames = piece.frames[feature].to_numpy(float)
        table[f"{feature}_before"] = _mean_before(frames, table["onset"].to_numpy(), settings.before)
    return table


def _mean_before(frames: np.ndarray, onsets: np.ndarray, duration: float) -> np.ndarray:
    """Average a feature over the frames that end within `duration` before each onset.

    The time before the piece counts as silence.
    """
    length = round(duration * FRAME_RATE)
    last_frames = np.floor((onsets - FRAME / SAMPLE_RATE / 2) * FRAME_RATE).astype(int)
    stops = last_frames.clip(-1, len(frames) - 1) + 1
    starts = np.maximum(stops - length, 0)
    sums = np.concatenate([[0], np.cumsum(frames)])
    return (sums[stops] - sums[starts]) / length


def _section_name(piece: str, label: str, settings: Onsets) -> str:
    if settings.pool:
        return label or POOLED
    return f"{piece}: {label}" if label else piece


def _small_section_notes(pieces: Sequence[HeardPiece], counts: pd.Series, settings: Onsets) -> list[str]:
    """Name the sections that have too few onsets. `counts` has the number of each section that has any."""
    names = [_section_name(piece.name, each.label, settings) for piece in pieces for each in piece.sections]
    counts = counts.reindex(list(dict.fromkeys(names)), fill_value=0)
    small = [f"{name} has {count}" for name, count in counts.items() if count < settings.slowest]
    if not small:
        return []
    if len(small) > _NAMED:
        small = [*small[:_NAMED], "..."]
    note = f"Fewer than the {settings.slowest} slowest onsets were found, so all are used: {'; '.join(small)}."
    if len(pieces) > 1 and not settings.pool:
        note += " To join pieces, set onsets.pool."
    return [note]


def _random_moments(pieces: Sequence[HeardPiece], recipe: OnsetsRecipe) -> pd.DataFrame:
    starts = np.cumsum([0, *(piece.duration for piece in pieces)])
    rng = np.random.default_rng(recipe.seed)
    drawn = np.sort(rng.uniform(0, starts[-1], recipe.statistics.random_triggers))
    in_piece = np.searchsorted(starts, drawn, "right") - 1
    names = np.array([piece.name for piece in pieces])
    return pd.DataFrame({"piece": names[in_piece], "onset": drawn - starts[in_piece]})


def methods_of(recipe: OnsetsRecipe) -> list[str]:
    """List the methods by which responses to onsets are estimated."""
    if recipe.deconvolution.enabled:
        return [AVERAGING, DECONVOLUTION]
    return [AVERAGING]


def leading_method(recipe: OnsetsRecipe) -> str:
    """Name the method that writes the headline. Plain averages differ with the rate through overlap alone."""
    if recipe.deconvolution.enabled and not recipe.is_published:
        return DECONVOLUTION
    return AVERAGING
