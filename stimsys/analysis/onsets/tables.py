"""The arrays of an onsets analysis, laid out as long tables. docs/onsets.md describes their columns."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from stimsys.acoustics.features import FRAME_RATE
from stimsys.acoustics.increases import FEATURES
from stimsys.analysis.onsets.components import Cohort, Site, mean_of_known
from stimsys.analysis.onsets.moments import GROUP, SLOWEST, Moments
from stimsys.analysis.onsets.participant import ParticipantOnsets
from stimsys.analysis.onsets.pieces import HeardPiece
from stimsys.analysis.onsets.recipe import OnsetsRecipe
from stimsys.pipeline.results import GRAND, stack
from stimsys.pipeline.tables import long_table
from stimsys.stats.windows import mean_around
from stimsys.storage.study.behaviour import Behaviour

_OUTLINE_POINTS = 800


def conditions(groups: pd.DataFrame) -> list[str]:
    """Name each group in one piece of text, with slashes between its parts as MNE has them."""
    return ["/".join(filter(None, row)) for row in groups[GROUP].to_numpy()]


def erp(cohort: Cohort, sites: Sequence[Site], waves: np.ndarray) -> pd.DataFrame:
    """Tabulate the waves at the sites. Only the grand average has a standard error: that of the sites' mean."""
    known, at_sites = np.isfinite(waves).sum(axis=0), waves.mean(axis=2, keepdims=True)
    squares = np.nansum((at_sites - mean_of_known(at_sites)) ** 2, axis=0)
    sem = np.sqrt(squares / np.where(known > 1, known * (known - 1), np.nan))
    axes = {
        "subject": [*cohort.subjects, GRAND],
        "condition": conditions(cohort.groups),
        "channel": [site.channel for site in sites],
        "time": cohort.times.round(6),
    }
    amplitude, error = cohort.sensors.column("amplitude"), cohort.sensors.column("sem")
    columns = {amplitude: [*waves, mean_of_known(waves)], error: [*np.full(waves.shape, np.nan), sem]}
    return long_table(axes, **{name: np.round(each, 4) for name, each in columns.items()}).dropna(subset=amplitude)


def maps(cohort: Cohort, peaks: pd.DataFrame, window: float) -> pd.DataFrame:
    """Tabulate the grand average at every channel around each of the `peaks`."""
    values = [mean_around(cohort.grand[peak.Index], cohort.times, peak.latency, window) for peak in peaks.itertuples()]
    table = peaks[[*GROUP, "component"]].merge(pd.DataFrame({"channel": cohort.channels}), how="cross")
    return table.assign(amplitude=cohort.sensors.scaled(np.ravel(values)), unit=cohort.sensors.symbol)


def participants(people: Sequence[ParticipantOnsets], recipe: OnsetsRecipe) -> pd.DataFrame:
    """Give each participant a row for each kind of sensor."""
    return pd.DataFrame(
        {
            "subject": one.origin.subject,
            "sensors": kind,
            "name": each.name,
            "sfreq": one.origin.sfreq,
            "channels": len(each.template.ch_names),
            "tsss": one.tsss and kind != "eeg",
            "rejected": round(each.rejected, 4),
            "included": bool(each.rejected <= recipe.rejection.most_rejected and each.counts.any()),
            "simulated": one.origin.simulated,
        }
        for one in people
        for kind, each in one.responses.items()
    )


def ratings(sessions: Sequence[Behaviour], moments: Moments) -> pd.DataFrame:
    """Tabulate one participant's answers by piece."""
    rows = [
        (moments.catalogue.names[str(answer.sound.resolve())], answer.question, answer.response)
        for session in sessions
        for answer in session.responses.merge(session.plan[["trial", "sound"]]).itertuples()
    ]
    return pd.DataFrame(rows, columns=["piece", "question", "response"])


def music(
    pieces: Sequence[HeardPiece], onsets: pd.DataFrame, triggers: pd.DataFrame, recipe: OnsetsRecipe
) -> dict[str, pd.DataFrame]:
    """Tabulate the pieces, their onsets and bins, and their sound."""
    grouped = pd.concat(
        [onsets[onsets["slowest"]].assign(bin=SLOWEST), onsets[onsets["bin"] != ""].sort_values("rate")]
    )
    bins = grouped.groupby(["section", "bin"], sort=False)["rate"]
    about = [(piece.name, piece.sounds[0].name, piece.duration, len(piece.onsets)) for piece in pieces]
    own_onsets = [bool(piece.name in recipe.pieces and recipe.pieces[piece.name].onsets) for piece in pieces]
    sections = {piece.name: pd.DataFrame(piece.sections) for piece in pieces}
    tables = {
        "pieces": pd.DataFrame(about, columns=["piece", "file", "duration", "onsets"]).assign(given=own_onsets),
        "sections": stack(sections, "piece"),
        "onsets": onsets,
        "bins": bins.agg(onsets="size", lowest_rate="min", median_rate="median", highest_rate="max").reset_index(),
        "triggers": triggers,
        "outlines": stack({piece.name: _outline(piece) for piece in pieces}, "piece"),
        "feature_courses": _feature_courses(pieces, grouped, recipe),
    }
    return {name: table.round(6) for name, table in tables.items()}


def _outline(piece: HeardPiece) -> pd.DataFrame:
    stretch = piece.frames.index // max(1, len(piece.frames) // _OUTLINE_POINTS)
    return piece.frames.groupby(stretch).agg({"time": "mean", "rms": "max"})


def _feature_courses(pieces: Sequence[HeardPiece], onsets: pd.DataFrame, recipe: OnsetsRecipe) -> pd.DataFrame:
    """Average each feature around the onsets of each bin."""
    times = np.arange(-round(recipe.onsets.before * FRAME_RATE), round(recipe.epoch.tmax * FRAME_RATE) + 1) / FRAME_RATE
    frames, tables = {piece.name: piece.frames for piece in pieces}, []
    for (section, name), rows in onsets.groupby(["section", "bin"], sort=False):
        sums = {feature: np.zeros(len(times)) for feature in FEATURES}
        for piece, own in rows.groupby("piece")["onset"]:
            for feature, total in sums.items():
                around = own.to_numpy()[:, None] + times
                total += np.interp(around, frames[piece]["time"], frames[piece][feature], 0, 0).sum(axis=0)
        means = {feature: total / len(rows) for feature, total in sums.items()}
        tables.append(pd.DataFrame({"section": section, "bin": name, "time": times, **means}))
    return pd.concat(tables, ignore_index=True)
