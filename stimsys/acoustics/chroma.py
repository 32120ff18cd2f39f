"""Which pitch classes sound and which begin, moment by moment: as heard in a sound, and as written in a score.

Both come as an array of shape (frames, 2, 12): first what sounds, then what begins, each from C upwards.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, linalg, ndimage

from stimsys.acoustics.sound import SAMPLE_RATE, Sound

HOP = 0.02

_LONG, _SHORT = 8192, 4096  # pitch needs the long frame, and timing the short one
_LOWEST, _OCTAVES, _PER_SEMITONE = 36, 6, 3
_COMPRESSION, _CONTEXT = 20.0, 10.0
_PARTIALS = np.array([1, 0, 0, 0, 0.12, 0, 0, 0.35, 0, 0, 0, 0], np.float32)  # by semitones above the note
_DYING, _RINGING = 1.5, 0.1
_AFTERGLOW = np.sqrt(np.linspace(1, 0.1, 8))  # lets onsets that are a little apart attract each other


@dataclass(frozen=True)
class Notes:
    """A score, as arrays of one value for each note."""

    starts: np.ndarray
    ends: np.ndarray
    pitches: np.ndarray


def heard_chroma(sound: Sound) -> tuple[np.ndarray, float]:
    """Describe a sound every `HOP`, and give its tuning: the semitones above A = 440 Hz, from −0.5 to 0.5."""
    fine = _fine_chroma(sound)
    turns = np.exp(2j * np.pi * np.arange(fine.shape[-1]) / _PER_SEMITONE)
    tuning = float(np.angle(fine[:, 0].sum(axis=0, dtype=float) @ turns) / (2 * np.pi))
    apart = (np.arange(fine.shape[-1])[:, None] / _PER_SEMITONE - tuning - np.arange(12) + 6) % 12 - 6
    return fine @ np.maximum(0, 1 - np.abs(apart) / 0.5).astype(np.float32), tuning


def written_chroma(notes: Notes, count: int, hop: float = HOP) -> np.ndarray:
    """Describe notes in `count` frames, as `heard_chroma` would describe an instrument that plays them."""
    chroma = np.zeros((count, 2, 12), np.float32)
    firsts = np.rint(notes.starts / hop).astype(int)
    lasts = np.maximum(firsts + 1, np.rint((notes.ends + _RINGING) / hop).astype(int))
    fading = 0.4 + 0.6 * np.exp(-np.arange((lasts - firsts).max()) * hop / _DYING)
    inside = (firsts < count) & (lasts > 0)
    spans = np.column_stack([firsts, np.minimum(lasts, count), notes.pitches % 12])
    for first, last, pitch in spans[inside].tolist():
        chroma[max(first, 0) : last, 0, pitch] += fading[max(-first, 0) : last - first]
        if first >= 0:
            chroma[first, 1, pitch] += 1
    return np.sqrt(chroma) @ linalg.circulant(_PARTIALS).T


def pooled(chroma: np.ndarray, size: int) -> np.ndarray:
    """Keep every `size`-th frame, as the mean of those around it."""
    return ndimage.uniform_filter1d(chroma, size, axis=0, mode="constant")[::size]


def patterns(chroma: np.ndarray, hop: float = HOP) -> np.ndarray:
    """Take away level and noise, so that the product of two frames says how alike they are: (frames, 24)."""
    sounding, beginning = (chroma - chroma.mean(axis=2, keepdims=True)).transpose(1, 0, 2)
    glow = _AFTERGLOW[:: round(hop / HOP)]
    beginning = ndimage.convolve1d(beginning, glow, axis=0, mode="constant", origin=-(len(glow) // 2))
    return np.hstack([_unit(sounding, 0.2), _unit(beginning, 0.7)]) / np.float32(np.sqrt(2))


def _unit(frames: np.ndarray, floor: float) -> np.ndarray:
    """Bring frames to length 1, except those that are much fainter than is usual."""
    lengths = np.linalg.norm(frames, axis=1, keepdims=True)
    usual = np.square(lengths).sum() / (lengths.sum() + 1e-9)  # unlike the mean, this is deaf to silence
    return frames / np.maximum(lengths, floor * usual + 1e-9)


def _fine_chroma(sound: Sound) -> np.ndarray:
    """Describe a sound in thirds of a semitone, as its tuning is not yet known: (frames, 2, 36)."""
    long = _Bands(_LONG)
    short = _Bands(_SHORT)
    middle = slice((_LONG - _SHORT) // 2, (_LONG + _SHORT) // 2)
    earlier = np.zeros((1, _OCTAVES * 12 * _PER_SEMITONE), np.float32)
    parts = []
    count = 0
    for frames in sound.frames(_LONG, round(HOP * SAMPLE_RATE)):
        gains = _COMPRESSION / sound.level((count + np.arange(len(frames))) * HOP, _CONTEXT)[:, None]
        levels = long.levels(frames, gains)
        quick = short.levels(frames[:, middle], gains)
        peaks = levels - ndimage.uniform_filter1d(levels, 7 * _PER_SEMITONE, axis=1)
        earlier = np.concatenate([earlier[-1:], ndimage.maximum_filter1d(quick, 3, axis=1)])  # vibrato is no onset
        both = np.maximum(0, np.stack([peaks, quick - earlier[:-1]], axis=1))
        parts.append(both.reshape(len(frames), 2, _OCTAVES, -1).sum(axis=2))
        count += len(frames)
    return np.concatenate(parts)


class _Bands:
    """Triangles a third of a semitone wide, or one bin where that is wider."""

    def __init__(self, size: int) -> None:
        pitches = _LOWEST + np.arange(_OCTAVES * 12 * _PER_SEMITONE) / _PER_SEMITONE
        centres = 440 * 2 ** ((pitches - 69) / 12) * size / SAMPLE_RATE
        widths = np.maximum(1, np.gradient(centres))
        bins = np.arange(int(centres[-1] + widths[-1]) + 1)[:, None]
        self._window = np.hanning(size).astype(np.float32)
        self._weights = (np.maximum(0, 1 - np.abs(bins - centres) / widths) * 4 / size).astype(np.float32)

    def levels(self, frames: np.ndarray, gains: np.ndarray) -> np.ndarray:
        spectra = np.abs(fft.rfft(frames * self._window)[:, : len(self._weights)])
        return np.log1p(spectra @ self._weights * gains.astype(np.float32))
