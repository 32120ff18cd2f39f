"""The TRF recipe as a whole: the music's features, the participants' models, and the comparisons between models."""

from collections.abc import Mapping, Sequence
from typing import Any

import mne
import numpy as np
import pandas as pd

from stimsys.analysis.trf.features import Excerpt, heard_excerpts
from stimsys.analysis.trf.participant import ParticipantTrf, participant_trf
from stimsys.analysis.trf.recipe import BANDED, TrfRecipe
from stimsys.pipeline import tables
from stimsys.pipeline.group import common_spellings, origin_notes, participant_notes, shared_channels, unplaced_notes
from stimsys.pipeline.music.pieces import music_checksums, sessions_of
from stimsys.pipeline.participants import Execution, each_participant
from stimsys.pipeline.results import Results, stack
from stimsys.preprocessing import scalp
from stimsys.stats.bootstrap import mean_interval
from stimsys.stats.clusters import paired_cluster_test
from stimsys.storage.channels.electrodes import known_positions
from stimsys.storage.inputs import ParticipantFiles

_SIGNIFICANCE = ["method", "comparison", "channel", "p_corrected", "t", "cluster"]
_CLUSTERS = ["method", "comparison", "cluster", "p", "sign", "mass", "channels"]
_GUESSES_NAMED = 6
_DRAWN_SFREQ = 32


def analyse_trfs(participants: Sequence[ParticipantFiles], recipe: TrfRecipe, execution: Execution) -> Results:
    """Run a TRF recipe."""
    excerpts = heard_excerpts([session for files in participants for session in sessions_of(files, recipe)], recipe)
    people, failures = each_participant(participant_trf, participants, recipe, execution, excerpts=excerpts)
    group = _Group({one.origin.subject: one for one in people}, recipe)
    trials = stack({subject: one.trials for subject, one in group.people.items()})
    found = {
        "participants": pd.DataFrame(
            {"subject": subject, "sfreq": one.origin.sfreq, "simulated": one.origin.simulated}
            | {f"{method}_folds": count for method, count in one.folds.items()}
            for subject, one in group.people.items()
        ),
        **_music(excerpts, recipe),
        **group.fits(),
        **group.comparisons(),
        "backward": stack({subject: one.backward for subject, one in group.people.items()}),
        "channels": tables.layout(group.channels, group.positions),
        "trials": trials.drop(columns=["first", "stop"]).round(6),
        "trial_counts": tables.trial_counts(trials.assign(condition="all pieces"), ["all pieces"]),
        "flagged_trials": tables.flagged_trials(one.origin for one in people),
        "left_out": tables.left_out(failures),
        **tables.cleaning_tables({subject: one.cleaning for subject, one in group.people.items()}),
    }
    summary = {
        "recipe": recipe.model_dump(mode="json"),
        "seeds": {"recipe": recipe.seed},
        "sensors": people[0].cleaning.sensors.name,
        "music": music_checksums(excerpts),
        **group.summary,
    }
    origins, guesses = tuple(one.origin for one in people), [note for each in excerpts for note in each.notes]
    more = [f"There are {len(guesses) - _GUESSES_NAMED} more such notes on the music."] * (
        len(guesses) > _GUESSES_NAMED
    )
    notes = [*guesses[:_GUESSES_NAMED], *more, *group.notes, *origin_notes(origins)]
    notes += participant_notes({subject: one.notes for subject, one in group.people.items()})
    return Results(
        found, {subject: _evokeds(one) for subject, one in group.people.items()}, summary, origins, (*notes,)
    )


class _Group:
    """The participants' fits, on the channels that everybody has."""

    def __init__(self, people: Mapping[str, ParticipantTrf], recipe: TrfRecipe) -> None:
        self.people, self._recipe, self._rng = people, recipe, np.random.default_rng(recipe.seed)
        spellings = common_spellings({subject: one.template.ch_names for subject, one in people.items()})
        for subject, one in people.items():
            one.template.rename_channels(spellings[subject])
        self.channels, self.notes = shared_channels({subject: one.template.ch_names for subject, one in people.items()})
        self._first = next(iter(people.values()))
        placed = known_positions(self._first.template.info)
        self.positions = {name: placed[name] for name in self.channels if name in placed}
        self.notes += unplaced_notes(self.channels, self.positions)
        self.summary: dict[str, Any] = {"clusters": []}
        self._rows = [[one.template.ch_names.index(name) for name in self.channels] for one in people.values()]
        self._lags = recipe.lag_samples / recipe.trials.sfreq

    def fits(self) -> dict[str, pd.DataFrame]:
        """Tabulate the accuracies, the lambdas and the mean kernels."""
        by_channel, lambdas = {"subject": list(self.people), "channel": self.channels}, {}
        accuracy = {key: tables.long_table(by_channel, r=self._gather("accuracy", key)) for key in self._first.accuracy}
        for method, model in self._first.lambdas:
            features = self._recipe.models[model] if method == BANDED else ["all"]
            values = np.array([one.lambdas[method, model].T[rows] for one, rows in self._each()])
            lambdas[method, model] = tables.long_table(by_channel | {"feature": list(features)}, **{"lambda": values})
        axes = {"channel": self.channels, "lag": self._lags}
        kernels = {
            key: tables.long_table(axes, weight=self._gather("kernels", key).mean(axis=0))
            for key in self._first.kernels
        }
        return {
            "accuracy": stack(accuracy, ["method", "model"]).round(6),
            "lambdas": stack(lambdas, ["method", "model"]),
            "trf": stack(kernels, ["model", "feature", "part"]).round(7),
        }

    def comparisons(self) -> dict[str, pd.DataFrame]:
        """Test each comparison by each method, and describe it at the channels where the gain is clearest."""
        rows, means, maps, curves = [], {}, list[pd.DataFrame](), dict[tuple[str, ...], pd.DataFrame]()
        for (method, name), models in self._recipe.tests.items():
            reduced, full = (self._gather("accuracy", (method, model)) for model in models)
            key = {"method": method, "comparison": name}
            p, mass, mask = self._test(full - reduced, key, maps)
            both = pd.DataFrame({"reduced": reduced[:, mask].mean(axis=1), "full": full[:, mask].mean(axis=1)})
            rows.append(
                key
                | dict(zip(both, models, strict=True))
                | {f"r_{side}": both[side].mean() for side in both}
                | self._gain((full - reduced)[:, mask], "")
                | self._gain(full - reduced, "_overall")
                | {"mass": mass, "p": p, "channels": ",".join(np.array(self.channels)[mask])}
            )
            means[method, name] = both.set_axis(pd.Index(list(self.people), name="subject")).reset_index()
            curves |= self._curves(key, self._recipe.tested[name][1], mask)
        clusters = [each | {"channels": ",".join(each["channels"])} for each in self.summary["clusters"]]
        return {
            "comparisons": pd.DataFrame(rows, columns=None if rows else [*_CLUSTERS[:2], "p"]).round(6),
            "clusters": pd.DataFrame(clusters, columns=_CLUSTERS),
            "significance": pd.concat(maps)[_SIGNIFICANCE] if maps else pd.DataFrame(columns=_SIGNIFICANCE),
            "cluster_accuracy": stack(means, _CLUSTERS[:2]).round(6),
            "cluster_trf": stack(curves, [*_CLUSTERS[:2], "feature", "part"]).round(7),
        }

    def _test(
        self, gains: np.ndarray, key: dict[str, str], maps: list[pd.DataFrame]
    ) -> tuple[float, float, np.ndarray]:
        """Give the p, mass and channels of the strongest cluster of gains, or else all channels."""
        nothing, settings = (np.nan, np.nan, np.ones(len(self.channels), bool)), self._recipe.statistics
        if len(self.people) < 2:
            return nothing
        neighbours = scalp.neighbours(self.channels, self.positions)
        test = paired_cluster_test(
            gains[..., None], neighbours, self._rng, alpha=settings.cluster_alpha, permutations=settings.permutations
        )
        maps.append(tables.long_table({"channel": self.channels}, **tables.cluster_columns(test)).assign(**key))
        records = tables.cluster_records(test, self.channels, np.zeros(1), "t")
        self.summary["clusters"] += [key | {name: each[name] for name in _CLUSTERS[2:]} for each in records]
        self.summary["cluster_test"] = tables.cluster_settings(test)
        return next(
            ((each.p, round(each.mass, 2), each.mask[:, 0]) for each in test.clusters if each.mass > 0), nothing
        )

    def _gain(self, gains: np.ndarray, ending: str) -> dict[str, float]:
        low, high = mean_interval(gains.mean(axis=1), self._rng, draws=self._recipe.statistics.draws)
        return {f"gain{ending}": gains.mean(), f"low{ending}": low, f"high{ending}": high}

    def _curves(self, key: dict[str, str], model: str, mask: np.ndarray) -> dict[tuple[str, ...], pd.DataFrame]:
        """Average a model's kernels over channels. Lambda sets their size, so each channel's are first scaled alike."""
        parts = [each for each in self._first.kernels if each[0] == model]
        kernels = np.array([self._gather("kernels", each)[:, mask] for each in parts])
        sizes = np.sqrt(np.square(kernels).mean(axis=(0, 3), keepdims=True))
        means, axes = (
            (kernels / np.where(sizes, sizes, 1)).mean(axis=2),
            {"subject": list(self.people), "lag": self._lags},
        )
        return {
            (*key.values(), *part[1:]): tables.long_table(axes, weight=each)
            for part, each in zip(parts, means, strict=True)
        }

    def _gather(self, measure: str, key: tuple[str, ...]) -> np.ndarray:
        """Stack the participants' arrays, whose first axis is the channels."""
        return np.array([getattr(one, measure)[key][rows] for one, rows in self._each()])

    def _each(self) -> list[tuple[ParticipantTrf, list[int]]]:
        return list(zip(self.people.values(), self._rows, strict=True))


def _music(excerpts: Sequence[Excerpt], recipe: TrfRecipe) -> dict[str, pd.DataFrame]:
    """Tabulate the pieces, as the paper's table 1 does, with their beats, bars and envelopes."""
    rows, step = [], max(1, recipe.trials.sfreq // _DRAWN_SFREQ)
    for each in excerpts:
        row = {"piece": each.name, "start": each.start, "duration": each.duration - each.start, "meter": each.meter}
        row["tempo_bpm"] = 60 / each.beats["onset"].diff().median()
        for ending, table in (("", each.beats), ("_bar", each.bars)):
            for measure in ("key_clarity", "tonal_stability"):
                row |= {f"{measure}{ending}": table[measure].mean(), f"{measure}{ending}_sd": table[measure].std()}
        rows.append(row)
    envelopes = {
        each.name: each.features["envelope"].assign(time=each.times)[["time", "envelope"]] for each in excerpts
    }
    return {
        "pieces": pd.DataFrame(rows).round(4),
        "beats": stack({each.name: each.beats for each in excerpts}, "piece").round(6),
        "bars": stack({each.name: each.bars for each in excerpts}, "piece").round(6),
        "envelopes": stack({name: each[::step] for name, each in envelopes.items()}, "piece").round(6),
    }


def _evokeds(one: ParticipantTrf) -> list[mne.Evoked]:
    info, tmin = one.template.info, one.template.times[0]
    return [mne.EvokedArray(kernel, info, tmin, "/".join(key), verbose="error") for key, kernel in one.kernels.items()]
