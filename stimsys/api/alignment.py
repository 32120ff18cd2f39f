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
    """Find when a recording reaches the `marks` on its MIDI score: times, bars, or by default the score's markers.

    Each mark gets a row, with an `onset` that is NaN if the recording lacks it. The table is written to `out`, and a
    plot for checking it to an SVG file of the same name.

    >>> stimsys.align("sonata.mid", "sonata.flac", marks="phrases.tsv")["onset"]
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
    from stimsys.report.alignment_figure import alignment_figure  # matplotlib is slow to import
    from stimsys.report.style import house_style, signed, to_svg

    with house_style():
        figure = alignment_figure(aligned.marks, aligned.path)
        pitch = signed(round(aligned.semitones, 1) + 0.0)
        figure.suptitle(f"{audio.name}: match {aligned.match:.2f}, {pitch} semitones from the score")
        return to_svg(figure)
