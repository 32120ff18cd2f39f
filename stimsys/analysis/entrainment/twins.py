"""The envelopes of stimuli, and how closely each neutral twin matches its original."""

import logging
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from stimsys.acoustics.envelope import cochlear_envelope
from stimsys.analysis.entrainment.recipe import Wavelets
from stimsys.music.midi.files import read_midi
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
        envelope = _envelope(path, path.stat().st_mtime_ns if path.exists() else 0, sfreq)[:length]
        row[: len(envelope)] = envelope
    return envelopes, lengths


def centred(signals: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Remove each trial's mean and zero what lies beyond its length, so that the padding adds no step."""
    within = np.arange(signals.shape[-1]) < lengths.reshape(-1, *[1] * (signals.ndim - 1))
    return (signals - signals.mean(axis=-1, keepdims=True, where=within)) * within


def compare_twins(stimuli: pd.DataFrame, conditions: Sequence[str], wavelets: Wavelets) -> dict[str, pd.DataFrame]:
    """Compare the rendered sounds of each `pair` in two conditions, as figure 1 of Wollman et al. does.

    `stimuli` has the columns `pair`, `condition`, `stimulus`, `duration` and `sound`, and both twins of every pair.
    """
    morlet, by_pair = wavelets.morlet(), stimuli.drop_duplicates(["pair", "condition"]).sort_values("pair")
    sides = [by_pair[by_pair["condition"] == condition] for condition in conditions]
    (first, lengths), (second, _) = (envelopes_of(side, wavelets.sfreq) for side in sides)
    waves = [centred(each, lengths) for each in (first, second)]
    spectra = [morlet.amplitude(each, lengths) for each in waves]
    crossed = morlet.spectra(waves[0][:, None], waves[1], lengths)
    coherence = np.concatenate([crossed.coherence(np.array([pair])) for pair in range(len(lengths))])

    notes = pd.concat([_notes(row.pair, row.condition, row.sound) for row in by_pair.itertuples()], ignore_index=True)
    counts = notes[notes["condition"] == conditions[1]].groupby(["pair", "line"]).size().unstack(fill_value=0)
    described = [column for column in ("pair", "key", "mode", "mixture", "file") if column in by_pair]
    twins = sides[1][described].reset_index(drop=True)
    twins["envelope_r2"] = [_r2(a[:length], b[:length]) for a, b, length in zip(first, second, lengths, strict=True)]
    twins["spectrum_r2"] = [_r2(*pair) for pair in zip(*spectra, strict=True)]
    twins["coherence"] = coherence.mean(axis=1)
    for line in (MELODY, ACCOMPANIMENT):
        twins[f"{line}_rate"] = np.asarray(counts.get(line, 0)) / sides[1]["duration"].to_numpy()

    if len(poor := twins["pair"][twins["envelope_r2"] < _POOR_MATCH]):
        log.warning(
            "The envelopes of twins match poorly (r² below %g) in the pair(s) %s.",
            _POOR_MATCH,
            ", ".join(map(str, poor)),
        )
    pairs, frequencies = twins["pair"], morlet.frequencies
    times = (np.arange(lengths.max()) / wavelets.sfreq).round(6)
    envelopes = long_table(
        {"condition": conditions, "pair": pairs, "time": times}, envelope=np.array([first, second]).round(6)
    )
    return {
        "twins": twins.round(4),
        "twin_coherence": long_table({"pair": pairs, "frequency": frequencies}, coherence=coherence.round(6)),
        "modulation": long_table(
            {"condition": conditions, "pair": pairs, "frequency": frequencies}, amplitude=np.array(spectra)
        ),
        "envelopes": envelopes[np.tile((np.arange(len(times)) < lengths[:, None]).ravel(), 2)],
        "notes": notes,
    }


@lru_cache(maxsize=512)
def _envelope(path: Path, _modified: int, sfreq: int) -> np.ndarray:
    """All participants heard the same files, so each is analysed once."""
    return cochlear_envelope(*read_sound(path), sfreq)


def _notes(pair: int, condition: str, sound: Path) -> pd.DataFrame:
    notes = pd.DataFrame(read_midi(sound.with_suffix(".mid")).notes).round(6)
    return notes.assign(pair=pair, condition=condition)[["pair", "condition", *notes.columns]]


def _r2(one: np.ndarray, other: np.ndarray) -> float:
    return float(np.corrcoef(one, other)[0, 1] ** 2) if len(one) > 1 else np.nan
