"""Each piece as the features of a temporal response function, sampled as its trials will be."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from stimsys.acoustics.envelope import hilbert_envelope
from stimsys.acoustics.keys import KEYS
from stimsys.acoustics.onsets import detect_onsets
from stimsys.analysis.trf.recipe import BUILT_IN, METER, Series, TrfPiece, TrfRecipe
from stimsys.base.errors import InputError
from stimsys.base.settings import file_for
from stimsys.music.beat_files import beats_beside
from stimsys.music.pieces import open_sound
from stimsys.music.pulses import find_pulse, pulse_tables
from stimsys.music.score import ACCENTS, Pulse
from stimsys.pipeline.music.pieces import sounds_by_piece
from stimsys.storage.series import read_series
from stimsys.storage.study.behaviour import Behaviour

_SLACK = 1.0
_FAR_TOO_LONG = 20


@dataclass(frozen=True)
class Excerpt:
    """One piece, analysed."""

    name: str
    sounds: tuple[Path, ...]
    labels: tuple[Path, ...]
    """The file of its beats, if it has one."""
    start: float
    duration: float
    """Where the music begins and ends in the sound."""
    meter: int
    beats: pd.DataFrame
    bars: pd.DataFrame
    times: np.ndarray
    """Of the features' samples, in the sound."""
    features: dict[str, pd.DataFrame]
    """The envelope and any other built-in feature that is needed, with a column for each of its parts."""
    notes: list[str]


def heard_excerpts(sessions: Sequence[Behaviour], recipe: TrfRecipe) -> list[Excerpt]:
    """Analyse the pieces of the `sessions`, and those whose audio the recipe names."""
    planned = {row.sound.resolve(): row.duration for session in sessions for row in session.plan.itertuples()}
    return [
        _hear(name, paths, planned.get(paths[0], np.inf), recipe.pieces.get(name, TrfPiece()), recipe)
        for name, paths in sounds_by_piece(sessions, recipe.pieces).items()
    ]


def own_feature(name: str, series: Series, excerpt: Excerpt, subject: str, sfreq: float) -> tuple[pd.DataFrame, Path]:
    """Read a user's feature, whose times count from where the music begins. Give the file too."""
    path = file_for(f"features.{name}.file", series.file, piece=excerpt.name, subject=subject)
    values, length = read_series(path, series.columns, series.sfreq), excerpt.duration - excerpt.start
    first, last = values.index[[0, -1]]
    slack = max(_SLACK, 1.5 * (last - first) / max(1, len(values) - 1))
    is_short = series.kind == "continuous" and (first > slack or last < length - slack)
    if is_short or last > (length + 2 * slack if series.sfreq else _FAR_TOO_LONG * length):
        way_out = f"Check that its rate is {series.sfreq:g} Hz" if series.sfreq else "Check that its times are seconds"
        raise InputError(
            f"{path} runs from {first:g} to {last:g} s, but the music of {excerpt.name} lasts {length:.2f} s. "
            f"{way_out}, and that it belongs to this piece."
        )
    values = values.set_axis(values.index + excerpt.start)
    return (_sampled if series.kind == "continuous" else _impulses)(values, excerpt.times, sfreq), path


def _hear(name: str, paths: list[Path], planned: float, given: TrfPiece, recipe: TrfRecipe) -> Excerpt:
    sound, sfreq, trim = open_sound(paths[0]), recipe.trials.sfreq, recipe.trials.trim
    pulse, notes = find_pulse(paths[0], sound, beats=given.beats, meter=given.meter)
    start, end = pulse.start if given.start is None else given.start, min(planned, sound.duration)
    if (length := end - start - 2 * trim) <= recipe.shortest_trial:
        raise InputError(
            f"The music of {paths[0]} lasts {end - start:.2f} s, which leaves {max(0, length):.2f} s after trimming, "
            f"and the lags need over {recipe.shortest_trial:.2f} s. Narrow [lags], or lower trials.trim."
        )
    # A tracked beat may lie just before the note that it belongs to.
    kept = [(time, count) for time, count in zip(pulse.times, pulse.counts, strict=True) if time > start - 0.05]
    pulse = Pulse(tuple(time for time, _ in kept), tuple(count for _, count in kept), start)
    times, tables = start + trim + np.arange(int(length * sfreq)) / sfreq, pulse_tables(sound, pulse)
    features = {"envelope": pd.DataFrame({"envelope": hilbert_envelope(sound, times, sfreq)})}
    for feature in (each for each in recipe.used if each in BUILT_IN[1:]):
        if feature == "onsets":
            values = detect_onsets(sound).set_index("onset")[["strength"]]
        else:
            values = _on_the_beat(feature, tables)
        features[feature] = _impulses(values, times, sfreq)
    if not set(recipe.used) & set(BUILT_IN[2:]):
        notes = []  # they are about the beats
    notes += [f"{sound.flaw} The piece is analysed up to there."] * bool(sound.flaw)
    labels = tuple(filter(None, [given.beats or beats_beside(paths[0])]))
    beats, bars = tables["beats"], tables["bars"]
    return Excerpt(name, tuple(paths), labels, start, end, pulse.meter, beats, bars, times, features, notes)


def _on_the_beat(feature: str, tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    table, measure = (
        tables["bars" if feature.endswith("_bar") else "beats"].set_index("onset"),
        feature.removesuffix("_bar"),
    )
    if feature == METER:
        return pd.DataFrame({accent: table["accent"].eq(accent) for accent in ACCENTS})
    return table.assign(beat=1)[KEYS if measure == "key_strengths" else [measure]]


def _impulses(values: pd.DataFrame, times: np.ndarray, sfreq: float) -> pd.DataFrame:
    """Put each row on the sample that is nearest to its time."""
    samples = np.rint((values.index.to_numpy(float) - times[0]) * sfreq).astype(int)
    return values.astype(float).groupby(samples).sum().reindex(range(len(times)), fill_value=0.0).reset_index(drop=True)


def _sampled(values: pd.DataFrame, times: np.ndarray, sfreq: float) -> pd.DataFrame:
    """Average the line through the values over each sample's period, so that a faster series does not alias."""
    within = max(1, int(np.ceil(len(values) / max(np.ptp(values.index), 1e-3) / sfreq)))
    fine = times[:, None] + ((np.arange(within) + 0.5) / within - 0.5) / sfreq
    return pd.DataFrame({name: np.interp(fine, values.index, each).mean(axis=1) for name, each in values.items()})
