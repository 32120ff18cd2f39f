"""Marks carried from a score to a recording: stimsys beside librosa's chroma DTW.

Both run as commands from a cold start, on the fugue of the reference data. `ratio` is librosa's time over ours, and
`agrees` says whether our median error is at most 40 ms with 90% of the beats within 100 ms. stimsys alone then aligns
rendered performances, wrong pairs and a piece of 20 minutes.
"""

import logging
import os
import sys
import tempfile
from itertools import permutations
from pathlib import Path

import harness
import numpy as np
import pandas as pd
import soundfile
from performances import perform, piece

import stimsys
from stimsys.acoustics.sound import SAMPLE_RATE
from stimsys.music.midi.reader import read_midi
from stimsys.music.midi.writer import midi_bytes
from stimsys.music.score import Score

DATA = Path(os.environ.get("STIMSYS_REFERENCE_DATA", Path(__file__).parents[2] / "shared" / "data"))
FUGUE, RECORDING, BEATS, TRUTH = (
    DATA / "align" / name
    for name in ("midi_score.mid", "Bach-fugue_bwv_858.mp3", "midi_score_annotations.txt", "VuV01M_annotations.txt")
)
THEIRS = """
import sys, librosa, numpy as np, pretty_midi
score, audio, marks, out = sys.argv[1:]
sounds = pretty_midi.PrettyMIDI(score).synthesize(22050), librosa.load(audio)[0]
_, path = librosa.sequence.dtw(*(librosa.feature.chroma_cqt(y=y) + 1e-6 for y in sounds), metric="cosine")
np.savetxt(out, np.interp(np.loadtxt(marks, usecols=0), *librosa.frames_to_time(path[::-1].T)))
"""
MANNERS = {
    "piano": {},
    "piano_slow_transposed_padded": {"stretch": 1.8, "semitones": -2.6, "silence": 10},
    "organ_quick_detuned": {"stretch": 0.8, "semitones": 0.4, "program": 19},
    "strings": {"stretch": 1.4, "program": 48},
}


def accuracy(errors: np.ndarray) -> dict[str, float]:
    """A mark that was not found counts as infinitely late."""
    errors = 1000 * np.nan_to_num(np.abs(errors), nan=np.inf)
    return {"median_ms": round(np.median(errors), 1), "within_100_ms": round(np.mean(errors <= 100), 3)}


def write_pair(stem: Path, score: Score, seed: int, **manner: float) -> tuple[list[Path], np.ndarray]:
    """Write a score, a performance and a mark at each onset, and give the true times."""
    paths = [stem.with_suffix(ending) for ending in (".mid", ".flac", ".txt")]
    (sound, truth), onsets = perform(score, seed, **manner), np.unique([note.start for note in score.notes])
    paths[0].write_bytes(midi_bytes(score))
    soundfile.write(paths[1], sound, SAMPLE_RATE)
    np.savetxt(paths[2], onsets, "%.6f")
    return paths, truth(onsets)


def onsets_of(score: Path, audio: Path, marks: Path) -> np.ndarray | None:
    try:
        return stimsys.align(score, audio, marks=marks)["onset"].to_numpy()
    except stimsys.InputError as error:
        if "does not match" not in str(error):
            raise
        return None


def rendered(folder: Path, scores: list[Score], manner: dict[str, float]) -> dict[str, float]:
    errors, refused = [], 0
    for seed, score in enumerate(scores):
        paths, truth = write_pair(folder / "rendered", score, seed, **manner)
        refused += (found := onsets_of(*paths)) is None
        errors += [(np.nan if found is None else found) - truth]
    return accuracy(np.concatenate(errors)) | {"refused": refused}


def wrong_pairs(folder: Path, count: int, others: list[Path]) -> dict[str, dict[str, int]]:
    made = [write_pair(folder / f"piece{n}", piece(200 + n, (15, 30, 60)[n % 3]), n)[0] for n in range(count)]
    kinds = {
        "other_music": [(FUGUE, audio, BEATS) for audio in others],
        "same_key": [(score, audio, marks) for (score, _, marks), (_, audio, _) in permutations(made, 2)],
    }
    return {
        kind: {"pairs": len(pairs), "refused": sum(onsets_of(*pair) is None for pair in pairs)}
        for kind, pairs in kinds.items()
    }


def by_command(score: Path, audio: Path, marks: Path, truth: np.ndarray, out: Path) -> dict[str, float]:
    cost = harness.measure("stimsys", "align", score, audio, "--marks", marks, "--out", out)
    return accuracy(pd.read_csv(out, sep="\t")["onset"].to_numpy() - truth) | cost


if __name__ == "__main__":
    quick = harness.start(__doc__)
    if not RECORDING.exists():
        sys.exit("This needs the reference data: set STIMSYS_REFERENCE_DATA to their folder.")
    logging.getLogger("stimsys").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as name:
        folder, truth = Path(name), np.loadtxt(TRUTH, usecols=0)
        ours = {"fugue": by_command(FUGUE, RECORDING, BEATS, truth, folder / "fugue.tsv")}
        for _ in range(1 if quick else 2):  # librosa compiles some of its code on first use
            cost = harness.measure("python", "-c", THEIRS, FUGUE, RECORDING, BEATS, folder / "theirs.txt")
        theirs = accuracy(np.loadtxt(folder / "theirs.txt") - truth) | cost
        scores = [piece(100, 40)] if quick else [read_midi(FUGUE), *(piece(100 + n, 40) for n in range(4))]
        ours |= {manner: rendered(folder, scores, settings) for manner, settings in MANNERS.items()}
        others = sorted([*DATA.glob("onsets/*.flac"), *DATA.glob("openmiir/audio/*.wav")])
        ours |= wrong_pairs(folder, 3 if quick else 9, others[:: 8 if quick else 1])
        paths, truth = write_pair(folder / "long", piece(300, 1200, speed=4), 0)
        ours["twenty_minutes"] = by_command(*paths, truth, folder / "long.tsv")
    agrees = ours["fugue"]["median_ms"] <= 40 and ours["fugue"]["within_100_ms"] >= 0.9
    harness.finish(ratio=round(theirs["s"] / ours["fugue"]["s"], 2), agrees=agrees, stimsys=ours, librosa=theirs)
