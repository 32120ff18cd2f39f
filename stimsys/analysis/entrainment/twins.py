"""The envelopes of stimuli, and how closely each neutral twin matches its original."""

import logging
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from stimsys.acoustics.envelope import cochlear_envelope
from stimsys.analysis.entrainment.recipe import Wavelets
from stimsys.base.wording import plural
from stimsys.music.midi.reader import read_midi
from stimsys.music.score import ACCOMPANIMENT, MELODY
from stimsys.pipeline.tables import long_table
from stimsys.storage.study.stimuli import read_sound

log = logging.getLogger(__name__)

_POOR_MATCH = 0.75


def envelopes_of(trials: pd.DataFrame, sfreq: int) -> tuple[np.ndarray, np.ndarray]:
    """Give the envelope of each row's `sound` over its `duration`, as (trials, samples), and their lengths."""
    lengths = np.rint(trials["duration"].to_numpy() * sfreq).astype(int)
    envelopes = np.zeros((len(trials), lengths.max()))
    for row, path, length in zip(envelopes, trials["sound"], lengths, strict=True):
        modified = path.stat().st_mtime_ns if path.exists() else 0
        envelope = _envelope(path, modified, sfreq)[:length]
        row[: len(envelope)] = envelope
    return envelopes, lengths


def centred(signals: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Remove each trial's mean and zero what lies beyond its length, so that the padding adds no step."""
    ends = np.expand_dims(lengths, tuple(range(1, signals.ndim)))
    within = np.arange(signals.shape[-1]) < ends
    means = signals.mean(axis=-1, keepdims=True, where=within)
    return np.where(within, signals - means, 0)


def compare_twins(stimuli: pd.DataFrame, conditions: Sequence[str], wavelets: Wavelets) -> dict[str, pd.DataFrame]:
    """Compare the rendered sounds of each `pair` in two conditions, as figure 1 of Wollman et al. does.

    `stimuli` has the columns `pair`, `condition`, `stimulus`, `duration` and `sound`, and both twins of every pair.
    """
    morlet = wavelets.morlet()
    by_pair = stimuli.drop_duplicates(["pair", "condition"]).sort_values("pair")
    first, second = (by_pair[by_pair["condition"] == condition] for condition in conditions)
    first_envelopes, lengths = envelopes_of(first, wavelets.sfreq)
    second_envelopes, _ = envelopes_of(second, wavelets.sfreq)
    envelopes = np.array([first_envelopes, second_envelopes])
    waves = [centred(each, lengths) for each in envelopes]
    spectra = np.array([morlet.amplitude(each, lengths) for each in waves])
    crossed = morlet.spectra(waves[0][:, None], waves[1], lengths)
    coherence = np.concatenate([crossed.coherence(np.array([pair])) for pair in range(len(lengths))])
    notes = pd.concat([_notes(row.pair, row.condition, row.sound) for row in by_pair.itertuples()], ignore_index=True)

    described = [column for column in ("pair", "key", "mode", "mixture", "file") if column in by_pair]
    twins = second[described].reset_index(drop=True)
    twins["envelope_r2"] = [_r2(*envelopes[:, pair, :length]) for pair, length in enumerate(lengths)]
    twins["spectrum_r2"] = [_r2(*spectra[:, pair]) for pair in range(len(lengths))]
    twins["coherence"] = coherence.mean(axis=1)
    twins = twins.assign(**_note_rates(notes[notes["condition"] == conditions[1]], second["duration"].to_numpy()))
    _warn_of_poor_matches(twins)

    axes = {"pair": twins["pair"], "frequency": morlet.frequencies}
    return {
        "twins": twins.round(4),
        "twin_coherence": long_table(axes, coherence=coherence.round(6)),
        "modulation": long_table({"condition": conditions, **axes}, amplitude=spectra),
        "envelopes": _envelope_table(envelopes, lengths, conditions, twins["pair"], wavelets.sfreq),
        "notes": notes,
    }


def _note_rates(notes: pd.DataFrame, durations: np.ndarray) -> dict[str, np.ndarray]:
    counts = notes.groupby(["pair", "line"]).size().unstack(fill_value=0)
    return {f"{line}_rate": np.asarray(counts.get(line, 0)) / durations for line in (MELODY, ACCOMPANIMENT)}


def _warn_of_poor_matches(twins: pd.DataFrame) -> None:
    poor = [str(pair) for pair in twins["pair"][twins["envelope_r2"] < _POOR_MATCH]]
    if poor:
        named = f"{plural(len(poor), 'pair')} {', '.join(poor)}"
        log.warning("The envelopes of twins match poorly (r² below %g) in the %s.", _POOR_MATCH, named)


def _envelope_table(
    envelopes: np.ndarray, lengths: np.ndarray, conditions: Sequence[str], pairs: pd.Series, sfreq: int
) -> pd.DataFrame:
    """Tabulate (conditions, pairs, samples) without the padding beyond each pair's length."""
    samples = np.arange(lengths.max())
    axes = {"condition": conditions, "pair": pairs, "time": (samples / sfreq).round(6)}
    table = long_table(axes, envelope=envelopes.round(6))
    within = np.broadcast_to(samples < lengths[:, None], envelopes.shape)
    return table[within.ravel()]


@lru_cache(maxsize=512)
def _envelope(path: Path, _modified: int, sfreq: int) -> np.ndarray:
    """All participants heard the same files, so each is analysed once."""
    return cochlear_envelope(*read_sound(path), sfreq)


def _notes(pair: int, condition: str, sound: Path) -> pd.DataFrame:
    notes = pd.DataFrame(read_midi(sound.with_suffix(".mid")).notes).round(6)
    return notes.assign(pair=pair, condition=condition)[["pair", "condition", *notes.columns]]


def _r2(one: np.ndarray, other: np.ndarray) -> float:
    return float(np.corrcoef(one, other)[0, 1] ** 2) if len(one) > 1 else np.nan
