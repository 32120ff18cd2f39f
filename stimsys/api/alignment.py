"""Carrying marks from a score to a recording."""

import logging
from pathlib import Path

import pandas as pd

from stimsys.base.errors import InputError
from stimsys.base.tables import format_table
from stimsys.pipeline.music.alignment import AlignedMarks, align_marks
from stimsys.storage.replacing import write_new

log = logging.getLogger(__name__)


def align(
    score: str | Path,
    audio: str | Path,
    out: str | Path | None = None,
    *,
    marks: str | Path | None = None,
    overwrite: bool = False,
) -> pd.DataFrame:
    """Find when a recording reaches marked places in its MIDI score.

    Parameters
    ----------
    score : str or Path
        A MIDI file.
    audio : str or Path
        A recording of the score: WAV, FLAC, MP3, OGG or M4A.
    out : str or Path, optional
        A ``.tsv`` file for the table. A plot for checking goes to an SVG file of the same name. By default nothing is
        written.
    marks : str or Path, optional
        A file of the places to find: seconds of the score, Audacity labels, or a table of bars and beats. By default
        the marks are the MIDI file's own markers.
    overwrite : bool
        Whether to replace an earlier table and plot if they differ.

    Returns
    -------
    pandas.DataFrame
        A row for each mark, with its ``score_time`` and ``label``. ``onset`` is its time in the recording, or NaN if
        the recording lacks that place. ``match`` says how well score and recording agree there, from 0 to 1.

    Examples
    --------
    >>> times = stimsys.align("sonata.mid", "sonata.flac", marks="phrases.tsv")["onset"]
    """
    if out is not None and (Path(out).is_dir() or Path(out).suffix.lower() != ".tsv"):
        raise InputError(f"{out} is not the name of a TSV file. Give --out a name that ends in .tsv.")
    aligned = align_marks(Path(score), Path(audio), None if marks is None else Path(marks))
    for note in aligned.notes:
        log.warning("%s", note)
    if out is not None:
        texts = {Path(out): format_table(aligned.marks), Path(out).with_suffix(".svg"): _plot(aligned, Path(audio))}
        write_new(texts, overwrite=overwrite)
    return aligned.marks


def _plot(aligned: AlignedMarks, audio: Path) -> str:
    from stimsys.report.figures.alignment import alignment_figure  # matplotlib is slow to import
    from stimsys.report.saving.formats import to_svg
    from stimsys.report.style import house_style, signed

    with house_style():
        figure = alignment_figure(aligned.marks, aligned.path)
        pitch = signed(round(aligned.semitones, 1) + 0.0)  # adding 0 turns -0.0 into 0.0
        figure.suptitle(f"{audio.name}: match {aligned.match:.2f}, {pitch} semitones from the score")
        return to_svg(figure)
