"""The tables of a decoding analysis. docs/how-to/analyze/decoding.md describes their columns."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from stimsys.analysis.decoding.curves import Curves
from stimsys.analysis.decoding.participant import Decoded, ParticipantDecoding
from stimsys.analysis.decoding.significance import permutation_p
from stimsys.pipeline.design.groups import Groups
from stimsys.pipeline.results import stack
from stimsys.pipeline.statistics.clusters import EffectClusters
from stimsys.pipeline.tables import long_table

_DIGITS = 6
_ACROSS = ["train_time", "test_time", "auc"]


def by_participant(curves: Curves, frequencies: Sequence[float], pattern: str) -> dict[str, pd.DataFrame]:
    """Tabulate everybody's curves, generalization and patterns. `pattern` names that column, with its unit."""
    times = {"time": curves.grid.times.round(_DIGITS)}
    return {
        "decoding": _each(curves.auc, curves.subjects, times, "auc"),
        "generalization": _each(curves.generalization, curves.subjects, _across(curves), "auc"),
        "patterns": _each(curves.patterns, curves.subjects, _places(curves, frequencies) | times, pattern),
    }


def mean_curves(curves: Curves, groups: Groups, tests: Sequence[EffectClusters]) -> pd.DataFrame:
    """Average over everybody, with an empty `group`, and in each group. `p_corrected` is that of a time's cluster."""
    table = groups.table(curves.subjects)[list(groups.between)].dropna()
    members = {"": curves.subjects}
    if groups.between and len(curves.subjects) > 1:
        names = table.astype(str).agg("/".join, axis=1)
        members |= {name: list(own.index) for name, own in names.groupby(names, sort=False)}
    means = {}
    for contrast, areas in curves.auc.items():
        for group, subjects in members.items():
            own = pd.DataFrame(areas, curves.subjects).loc[subjects].dropna()
            if own.empty:
                continue
            columns = {"auc": own.mean().round(_DIGITS), "sem": own.sem().round(_DIGITS), "participants": len(own)}
            p = np.nan if group else _corrected_p(contrast, tests)
            rows = pd.DataFrame({"time": curves.grid.times.round(_DIGITS)} | columns)
            means[contrast, group] = rows.assign(p_corrected=np.squeeze(p))
    return stack(means, ["contrast", "group"])


def mean_generalization(curves: Curves, tests: Sequence[EffectClusters]) -> pd.DataFrame:
    """Average the generalization over everybody."""
    means = {}
    for contrast, areas in curves.generalization.items():
        mean = np.nanmean(areas, axis=0).round(_DIGITS)
        p = np.broadcast_to(_corrected_p(contrast, tests), mean.shape)
        means[contrast] = long_table(_across(curves), auc=mean, p_corrected=p)
    return stack(means, "contrast", others=[*_ACROSS, "p_corrected"])


def mean_patterns(curves: Curves, frequencies: Sequence[float], pattern: str) -> pd.DataFrame:
    """Average the patterns over everybody."""
    axes = _places(curves, frequencies) | {"time": curves.grid.times.round(_DIGITS)}
    means = {name: np.nanmean(own, axis=0).round(_DIGITS) for name, own in curves.patterns.items()}
    return stack({name: long_table(axes, **{pattern: mean}) for name, mean in means.items()}, "contrast")


def peaks(means: pd.DataFrame) -> pd.DataFrame:
    """Give the highest point of each contrast's mean curve."""
    everybody = means[means["group"].eq("")]
    highest = everybody.groupby("contrast", sort=False)["auc"].idxmax()
    return everybody.loc[highest, ["contrast", "time", "auc"]].reset_index(drop=True)


def whole_epoch(people: Sequence[ParticipantDecoding]) -> pd.DataFrame:
    """Tabulate the classifiers that see all times at once. Only a lone participant has a `p`."""
    rows = []
    for names, decoded in _decoded(people):
        scores = decoded.whole_epoch
        shares = {"auc": scores.auc, "accuracy": scores.accuracy, "balanced_accuracy": scores.balanced_accuracy}
        p = permutation_p(decoded.permuted.whole_epoch) if decoded.permuted else np.nan
        rows.append(names | {name: round(share[0], _DIGITS) for name, share in shares.items()} | {"p": p})
    return pd.DataFrame(rows)


def folds(people: Sequence[ParticipantDecoding]) -> pd.DataFrame:
    """Say how each participant's folds were made, and how a lone participant's trials were relabelled."""
    rows = []
    for names, decoded in _decoded(people):
        relabelling = {"relabelled": "", "smallest_p": np.nan}
        if decoded.permuted:
            relabelling = {"relabelled": ",".join(decoded.permuted.schemes), "smallest_p": decoded.permuted.smallest_p}
        rows.append(names | decoded.folds | relabelling)
    return pd.DataFrame(rows)


def participants(people: Sequence[ParticipantDecoding]) -> pd.DataFrame:
    """Tabulate each participant's epochs and features."""
    rows = []
    for each in people:
        steps = each.cleaning.steps
        rows.append({"subject": each.origin.subject, "stage": steps.stage, "sfreq": steps.sfreq} | each.epoch)
    return pd.DataFrame(rows).round(_DIGITS)


def _decoded(people: Sequence[ParticipantDecoding]) -> Iterator[tuple[dict[str, object], Decoded]]:
    for each in people:
        for contrast, decoded in each.contrasts.items():
            yield {"subject": each.origin.subject, "contrast": contrast}, decoded


def _each(
    arrays: Mapping[str, np.ndarray], subjects: Sequence[str], axes: Mapping[str, np.ndarray], column: str
) -> pd.DataFrame:
    tables = {}
    for index, subject in enumerate(subjects):
        for contrast, values in arrays.items():
            if not np.isnan(values[index]).all():
                tables[subject, contrast] = long_table(axes, **{column: values[index].round(_DIGITS)})
    return stack(tables, ["subject", "contrast"], others=[*axes, column])


def _across(curves: Curves) -> dict[str, np.ndarray]:
    return dict.fromkeys(_ACROSS[:2], curves.generalization_times.round(_DIGITS))


def _places(curves: Curves, frequencies: Sequence[float]) -> dict[str, np.ndarray]:
    places = {"channel": np.array(curves.grid.channels, object)}
    if frequencies:
        places["frequency"] = np.array(frequencies)
    return places


def _corrected_p(contrast: str, tests: Sequence[EffectClusters]) -> np.ndarray | float:
    """Give each point the p-value of its cluster against chance, corrected also for the number of `tests`."""
    for each in tests:
        if each.effect.kind == "contrast" and each.effect.name == contrast:
            return np.minimum(1, len(tests) * each.test.p)
    return np.nan
