"""The arrays of an onsets analysis, laid out as long tables. docs/studies/onsets.md describes their columns."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from stimsys.acoustics.features import FRAME_RATE
from stimsys.acoustics.increases import FEATURES
from stimsys.analysis.onsets.cohort import Cohort, mean_of_known
from stimsys.analysis.onsets.moments import GROUP, SLOWEST, Moments
from stimsys.analysis.onsets.participant import ParticipantOnsets
from stimsys.analysis.onsets.pieces import HeardPiece
from stimsys.analysis.onsets.recipe import OnsetsRecipe
from stimsys.analysis.onsets.sites import Site
from stimsys.pipeline.results import GRAND, stack
from stimsys.pipeline.tables import cleaning_tables, flagged_trials, left_out, long_table, trial_counts
from stimsys.stats.windows import mean_around
from stimsys.storage.study.behaviour import Behaviour

_OUTLINE_POINTS = 800


def condition_names(groups: pd.DataFrame) -> list[str]:
    """Name each group in one piece of text, with slashes between its parts as MNE has them."""
    return ["/".join(filter(None, row)) for row in groups[GROUP].to_numpy()]


def erp_table(cohort: Cohort, sites: Sequence[Site], waves: np.ndarray) -> pd.DataFrame:
    """Tabulate the waves at the sites. Only the grand average has a standard error: that of the sites' mean."""
    axes = {
        "subject": [*cohort.subjects, GRAND],
        "condition": condition_names(cohort.groups),
        "channel": [site.channel for site in sites],
        "time": cohort.times.round(6),
    }
    amplitude = cohort.sensors.column("amplitude")
    no_errors = np.full(waves.shape, np.nan)
    columns = {
        amplitude: np.round([*waves, mean_of_known(waves)], 4),
        cohort.sensors.column("sem"): np.round([*no_errors, _standard_error(waves)], 4),
    }
    return long_table(axes, **columns).dropna(subset=amplitude)


def sites_table(sites: Sequence[Site]) -> pd.DataFrame:
    """Tabulate the sites."""
    return pd.DataFrame({"hemisphere": site.hemisphere, "channel": site.channel, "sign": site.sign} for site in sites)


def maps_table(cohort: Cohort, peaks: pd.DataFrame, window: float) -> pd.DataFrame:
    """Tabulate the grand average at every channel around each of the `peaks`."""
    values = []
    for peak in peaks.itertuples():
        grand = mean_of_known(cohort.at_places(cohort.recorded[:, peak.Index]))
        values.append(mean_around(grand, cohort.times, peak.latency, window))
    table = peaks[[*GROUP, "component"]].merge(pd.DataFrame({"channel": cohort.places}), how="cross")
    return table.assign(amplitude=cohort.sensors.scaled(np.ravel(values)), unit=cohort.sensors.symbol)


def participants_table(people: Sequence[ParticipantOnsets], recipe: OnsetsRecipe) -> pd.DataFrame:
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


def trial_tables(
    people: Sequence[ParticipantOnsets], failures: Mapping[str, str], onsets: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    """Tabulate the trials that were kept or rejected, the participants who were left out, and the cleaning."""
    responses = [each for one in people for each in one.responses.values()]
    trials = stack({each.name: each.onsets.rename(columns={"section": "condition"}) for each in responses})
    return {
        "trial_counts": trial_counts(trials, list(onsets["section"].unique())),
        "flagged_trials": flagged_trials(one.origin for one in people),
        "left_out": left_out(failures),
        **cleaning_tables({each.name: each.cleaning for each in responses}),
    }


def ratings_table(sessions: Mapping[str, Sequence[Behaviour]], moments: Moments) -> pd.DataFrame:
    """Tabulate each participant's answers by piece."""
    return stack({subject: _own_ratings(own, moments) for subject, own in sessions.items()})


def music_tables(
    pieces: Sequence[HeardPiece], onsets: pd.DataFrame, triggers: pd.DataFrame, recipe: OnsetsRecipe
) -> dict[str, pd.DataFrame]:
    """Tabulate the pieces, their onsets and bins, and their sound."""
    slowest = onsets[onsets["slowest"]].assign(bin=SLOWEST)
    binned = onsets[onsets["bin"] != ""].sort_values("rate")
    grouped = pd.concat([slowest, binned])
    rates = grouped.groupby(["section", "bin"], sort=False)["rate"]
    tables = {
        "pieces": _pieces_table(pieces, recipe),
        "sections": stack({piece.name: pd.DataFrame(piece.sections) for piece in pieces}, "piece"),
        "onsets": onsets,
        "bins": rates.agg(onsets="size", lowest_rate="min", median_rate="median", highest_rate="max").reset_index(),
        "triggers": triggers,
        "outlines": stack({piece.name: _outline(piece) for piece in pieces}, "piece"),
        "feature_courses": _feature_courses(pieces, grouped, recipe),
    }
    return {name: table.round(6) for name, table in tables.items()}


def _standard_error(waves: np.ndarray) -> np.ndarray:
    """Give the standard error over participants of the sites' mean, repeated for each site."""
    people = np.isfinite(waves).sum(axis=0)
    over_sites = waves.mean(axis=2, keepdims=True)
    squares = np.nansum((over_sites - mean_of_known(over_sites)) ** 2, axis=0)
    return np.sqrt(squares / np.where(people > 1, people * (people - 1), np.nan))


def _own_ratings(sessions: Sequence[Behaviour], moments: Moments) -> pd.DataFrame:
    rows = []
    for session in sessions:
        answers = session.responses.merge(session.plan[["trial", "sound"]])
        for answer in answers.itertuples():
            piece = moments.catalogue.names[str(answer.sound.resolve())]
            rows.append((piece, answer.question, answer.response))
    return pd.DataFrame(rows, columns=["piece", "question", "response"])


def _pieces_table(pieces: Sequence[HeardPiece], recipe: OnsetsRecipe) -> pd.DataFrame:
    with_given_onsets = {name for name, piece in recipe.pieces.items() if piece.onsets}
    return pd.DataFrame(
        {
            "piece": piece.name,
            "file": piece.sounds[0].name,
            "duration": piece.duration,
            "onsets": len(piece.onsets),
            "given": piece.name in with_given_onsets,
        }
        for piece in pieces
    )


def _outline(piece: HeardPiece) -> pd.DataFrame:
    stretch = piece.frames.index // max(1, len(piece.frames) // _OUTLINE_POINTS)
    return piece.frames.groupby(stretch).agg({"time": "mean", "rms": "max"})


def _feature_courses(pieces: Sequence[HeardPiece], onsets: pd.DataFrame, recipe: OnsetsRecipe) -> pd.DataFrame:
    """Average each feature around the onsets of each bin."""
    first = -round(recipe.onsets.before * FRAME_RATE)
    last = round(recipe.epoch.tmax * FRAME_RATE)
    times = np.arange(first, last + 1) / FRAME_RATE
    frames = {piece.name: piece.frames for piece in pieces}
    tables = []
    for (section, name), rows in onsets.groupby(["section", "bin"], sort=False):
        means = {feature: _mean_course(frames, feature, rows, times) for feature in FEATURES}
        tables.append(pd.DataFrame({"section": section, "bin": name, "time": times, **means}))
    return pd.concat(tables, ignore_index=True)


def _mean_course(
    frames: Mapping[str, pd.DataFrame], feature: str, onsets: pd.DataFrame, times: np.ndarray
) -> np.ndarray:
    total = np.zeros(len(times))
    for piece, own in onsets.groupby("piece")["onset"]:
        around = own.to_numpy()[:, None] + times
        total += np.interp(around, frames[piece]["time"], frames[piece][feature], left=0, right=0).sum(axis=0)
    return total / len(onsets)
