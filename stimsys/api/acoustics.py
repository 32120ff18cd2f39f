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
    """Find the onsets in an audio or MIDI file, or take those `given` in a file, and return tables by name.

    ``onsets`` is always there. A file to `compare` them with adds ``agreement``, and a number of `triggers` per set
    adds those of the published picker. `out` gets the tables, Audacity labels, a plain list and, with `clicks`, a
    click track.

    >>> stimsys.onsets("tango.flac", compare="by_ear.txt")["agreement"]
    """
    if not (0 < threshold < float("inf") and 0 < tolerance <= 1 and triggers >= 0):
        raise InputError("The threshold must be above 0, the tolerance between 0 and 1 s, and the triggers 0 or more.")
    if clicks and out is None:
        raise InputError("A click track is a file. Give a folder as out.")
    sound = _open(Path(audio))
    tables = {"onsets": onset_table(_read(Path(given), sound)) if given else detect_onsets(sound, threshold)}
    if not len(times := tables["onsets"]["onset"].to_numpy()):
        log.warning("No onset was found in %s. Try a lower threshold.", audio)
    if compare:
        tables["agreement"] = pd.DataFrame([agreement(_read(Path(compare), sound), times, tolerance)])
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
        write_new({Path(out, f"{Path(audio).stem}_{end}"): text for end, text in texts.items()}, overwrite=overwrite)
        if clicks:
            track = Path(out, f"{Path(audio).stem}_clicks.wav")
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
    """Describe an audio or MIDI file, and return the tables ``frames`` (one every 12.5 ms), ``beats`` and ``bars``.

    The beats are tracked, unless a file lists them or the piece is MIDI. `meter` is their number in a bar.

    >>> stimsys.features("tango.flac")["frames"].plot("time", "brightness")
    """
    if meter is not None and not 2 <= meter <= 12:
        raise InputError(f"A bar cannot have {meter} beats. Give a meter from 2 to 12.")
    sound = _open(Path(audio))
    pulse, notes = find_pulse(Path(audio), sound, beats=Path(beats) if beats else None, meter=meter)
    for note in notes:
        log.warning("%s", note)
    frames = frame_features(sound)
    frames["event_density"] = event_density(
        detect_onsets(sound)["onset"].to_numpy(), frames["time"].to_numpy(), sound.duration
    )
    tables = {"frames": frames, **{name: table.round(6) for name, table in pulse_tables(sound, pulse).items()}}
    if out is not None:
        write_new({Path(out, f"{name}.tsv"): format_table(each) for name, each in tables.items()}, overwrite=overwrite)
    return tables


def _open(path: Path) -> Sound:
    if (sound := open_sound(path)).flaw:
        log.warning("%s It is analysed up to there.", sound.flaw)
    return sound


def _read(path: Path, sound: Sound) -> np.ndarray:
    times, notes = read_onsets(path, sound.duration)
    for note in notes:
        log.warning("%s", note)
    return times
