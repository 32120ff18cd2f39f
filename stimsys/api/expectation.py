"""The surprise of a melody's notes."""

import logging
import os
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from stimsys.base.errors import InputError
from stimsys.base.tables import format_table
from stimsys.base.wording import counted
from stimsys.music.expectation.files import FileMelody, midi_files, read_corpus, read_melody
from stimsys.music.expectation.tables import Setting, surprise_table
from stimsys.storage.replacing import write_new

log = logging.getLogger(__name__)


def surprise(
    midi: str | Path | Sequence[str | Path],
    out: str | Path | None = None,
    *,
    corpus: str | Path | None = None,
    viewpoints: str | Sequence[str] | None = None,
    track: int | str | None = None,
    key: str | None = None,
    overwrite: bool = False,
) -> pd.DataFrame:
    """Compute the surprise (information content) and entropy of each note of a melody.

    Parameters
    ----------
    midi : str, Path or a list of them
        MIDI files, or folders of them.
    out : str or Path, optional
        A folder for ``surprise.tsv`` and a plot. By default nothing is written.
    corpus : str or Path, optional
        A folder of MIDI files to train the long-term model on. The built-in model was trained on 1,359 songs.
    viewpoints : str or list of str, optional
        Use IDyOM's model with these viewpoints: ``pitch``, ``interval``, ``degree``, ``contour``, ``height`` or
        ``ioi``. Link two with ``+``. By default stimsys uses its own model, which was fitted to held-out songs.
    track : int or str, optional
        The track with the melody: its number from 1, or its name. By default it is the track that is named as a
        melody, or else the highest.
    key : str, optional
        ``"file"`` for the key signature, ``"estimate"``, or a key such as ``"F# minor"``. The default is
        ``"estimate"``, or ``"file"`` with `viewpoints`.
    overwrite : bool
        Whether to replace earlier results in `out` if they differ.

    Returns
    -------
    pandas.DataFrame
        A row for each note: ``file``, ``note``, ``onset``, ``pitch``, and the pitch's ``information_bits`` and
        ``entropy_bits``. docs/how-to/music/surprise.md describes the other columns.

    Examples
    --------
    >>> bits = stimsys.surprise("tune.mid")["information_bits"]
    >>> as_idyom = stimsys.surprise(["tune.mid", "chorale.mid"], corpus="folk_songs", viewpoints="pitch")
    """
    setting = Setting.of(viewpoints, key)
    if out is not None and Path(out).is_file():
        raise InputError(f"{out} is a file. Give --out a folder.")
    given = [midi] if isinstance(midi, str | os.PathLike) else midi
    paths = midi_files(map(Path, given))
    _require_distinct_names(paths)
    files = [read_melody(path, None if track is None else str(track)) for path in paths]
    songs = [] if corpus is None else read_corpus(Path(corpus))
    _warn_of_learnt(files, songs)
    if track is None:
        _warn_of_picked(files)
    table = surprise_table(files, songs, setting)
    if out is not None:
        texts = {Path(out, "surprise.tsv"): format_table(table), Path(out, "surprise.svg"): _plot(table)}
        write_new(texts, overwrite=overwrite)
    return table


def _require_distinct_names(paths: Sequence[Path]) -> None:
    if not paths:
        raise InputError("No MIDI file was given. Name at least one.")
    by_stem: dict[str, Path] = {}
    for path in paths:
        first = by_stem.setdefault(path.stem, path)
        if first != path:
            raise InputError(
                f'{first} and {path} are both named "{path.stem}", and their rows would be too. Rename one.'
            )


def _warn_of_learnt(files: Sequence[FileMelody], songs: Sequence[FileMelody]) -> None:
    learnt = {tuple(note.pitch for note in song.notes) for song in songs}
    if known := [file for file in files if tuple(note.pitch for note in file.notes) in learnt]:
        log.warning(
            "The corpus holds %s of those given, such as %s, and a model is hardly surprised by what it has learnt. "
            "Take them out of the corpus unless you mean that.",
            counted(len(known), "tune"),
            known[0].path,
        )


def _warn_of_picked(files: Sequence[FileMelody]) -> None:
    if picked := [file for file in files if file.others]:
        log.warning(
            "%s has more than one voice%s. The melody is taken to be the top notes of %s; --track chooses another.",
            picked[0].path,
            f", like {len(picked) - 1} more" if len(picked) > 1 else "",
            picked[0].track,
        )


def _plot(table: pd.DataFrame) -> str:
    from stimsys.report.figures.surprise import surprise_figure
    from stimsys.report.saving.formats import to_svg
    from stimsys.report.style import house_style  # matplotlib is slow to import

    with house_style():
        return to_svg(surprise_figure(table))
