"""Describing music from its sound."""

import logging
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from stimsys.acoustics.agreement import TOLERANCE, agreement
from stimsys.acoustics.features import event_density, frame_features
from stimsys.acoustics.increases import Picker
from stimsys.acoustics.onsets import detect_onsets, onset_table
from stimsys.acoustics.sound import Sound
from stimsys.base.errors import InputError
from stimsys.base.tables import format_table
from stimsys.music.label_files import format_labels, read_onsets, write_click_track
from stimsys.music.pieces import open_sound
from stimsys.music.pulses import find_pulse, pulse_tables
from stimsys.music.score import Section
from stimsys.storage.replacing import replace_files, write_new

log = logging.getLogger(__name__)


def onsets(
    audio: str | Path,
    out: str | Path | None = None,
    *,
    threshold: float = 1.0,
    given: str | Path | None = None,
    compare: str | Path | None = None,
    tolerance: float = TOLERANCE,
    triggers: int = 0,
    clicks: bool = False,
    overwrite: bool = False,
) -> dict[str, pd.DataFrame]:
    """Detect the onsets of notes and other sounds in music.

    Parameters
    ----------
    audio : str or Path
        A WAV, FLAC, MP3, OGG, M4A or MIDI file.
    out : str or Path, optional
        A folder for the tables, Audacity labels and a plain list of the times. By default nothing is written.
    threshold : float
        The detection threshold. Raise it above 1 for fewer and clearer onsets.
    given : str or Path, optional
        A file to take the onsets from, in place of detecting them: Audacity labels, a list of times or a table.
    compare : str or Path, optional
        A file of reference onsets to score against: Audacity labels, a list of times or a table.
    tolerance : float
        With `compare`, two onsets match if they are at most this many seconds apart. The limit is 1.
    triggers : int
        How many salient onsets to pick for each set of triggers, by the method of Haumann et al. (2021).
    clicks : bool
        Whether to write the music with a click at each onset. This needs `out`.
    overwrite : bool
        Whether to replace earlier results in `out` if they differ.

    Returns
    -------
    dict of str to pandas.DataFrame
        The table ``onsets`` has each ``onset`` in seconds, with its ``strength`` and ``rate``. `compare` adds the table
        ``agreement``, and `triggers` adds the table ``triggers``.

    Examples
    --------
    >>> times = stimsys.onsets("tango.flac")["onsets"]["onset"]
    >>> agreement = stimsys.onsets("tango.flac", compare="by_ear.txt")["agreement"]
    """
    if not (0 < threshold < float("inf") and 0 < tolerance <= 1 and triggers >= 0):
        raise InputError("The threshold must be above 0, the tolerance between 0 and 1 s, and the triggers 0 or more.")
    if clicks and out is None:
        raise InputError("A click track is a file. Give a folder as out.")
    sound = _open(Path(audio))
    if given:
        tables = {"onsets": onset_table(_read(Path(given), sound))}
    else:
        tables = {"onsets": detect_onsets(sound, threshold)}
    times = tables["onsets"]["onset"].to_numpy()
    if not len(times):
        log.warning("No onset was found in %s. Try a lower threshold.", audio)
    if compare:
        reference = _read(Path(compare), sound)
        tables["agreement"] = pd.DataFrame([agreement(reference, times, tolerance)])
    if triggers:
        picker = Picker(triggers)
        tables["triggers"] = picker.pick(frame_features(sound), times)
        if shortfall := picker.shortfall(tables["triggers"]):
            log.warning("%s: %s", audio, shortfall)
    tables = {name: table.round(6) for name, table in tables.items()}

    if out is not None:
        texts = {f"{name}.tsv": format_table(table) for name, table in tables.items()}
        texts["labels.txt"] = format_labels(Section(time, time, "") for time in times)
        texts["list.txt"] = "".join(f"{time:.6f}\n" for time in times)
        stem = Path(audio).stem
        write_new({Path(out, f"{stem}_{ending}"): text for ending, text in texts.items()}, overwrite=overwrite)
        if clicks:
            track = Path(out, f"{stem}_clicks.wav")
            replace_files({track: partial(write_click_track, sound=sound, onsets=times)})
    return tables


def features(
    audio: str | Path,
    out: str | Path | None = None,
    *,
    beats: str | Path | None = None,
    meter: int | None = None,
    overwrite: bool = False,
) -> dict[str, pd.DataFrame]:
    """Extract features from music: level, spectral flux and brightness over time, and accent and key by beat.

    Parameters
    ----------
    audio : str or Path
        A WAV, FLAC, MP3, OGG, M4A or MIDI file.
    out : str or Path, optional
        A folder for the tables. By default nothing is written.
    beats : str or Path, optional
        A file with the times of the beats. By default ``STEM_beats.txt`` beside the sound is read, or a MIDI file's
        own beats. If there are none, the beats are tracked in the sound.
    meter : int, optional
        The number of beats in a bar, from 2 to 12. By default it is read with the beats, or guessed with a warning.
    overwrite : bool
        Whether to replace earlier results in `out` if they differ.

    Returns
    -------
    dict of str to pandas.DataFrame
        The tables ``frames``, ``beats`` and ``bars``. ``frames`` has a row every 12.5 ms.
        docs/how-to/music/acoustics.md describes the columns.

    Examples
    --------
    >>> tables = stimsys.features("tango.flac", meter=4)
    >>> brightness = tables["frames"].set_index("time")["brightness"]
    """
    if meter is not None and not 2 <= meter <= 12:
        raise InputError(f"A bar cannot have {meter} beats. Give a meter from 2 to 12.")
    sound = _open(Path(audio))
    pulse, notes = find_pulse(Path(audio), sound, beats=Path(beats) if beats else None, meter=meter)
    for note in notes:
        log.warning("%s", note)
    frames = frame_features(sound)
    onset_times = detect_onsets(sound)["onset"].to_numpy()
    frames["event_density"] = event_density(onset_times, frames["time"].to_numpy(), sound.duration)
    tables = {"frames": frames}
    for name, table in pulse_tables(sound, pulse).items():
        tables[name] = table.round(6)
    if out is not None:
        write_new({Path(out, f"{name}.tsv"): format_table(each) for name, each in tables.items()}, overwrite=overwrite)
    return tables


def _open(path: Path) -> Sound:
    sound = open_sound(path)
    if sound.flaw:
        log.warning("%s It is analysed up to there.", sound.flaw)
    for note in sound.notes:
        log.warning("%s", note)
    return sound


def _read(path: Path, sound: Sound) -> np.ndarray:
    times, notes = read_onsets(path, sound.duration)
    for note in notes:
        log.warning("%s", note)
    return times
