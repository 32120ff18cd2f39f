"""The beats of anybody's piece, from the best source that there is, and what the music does on each."""

from pathlib import Path

import numpy as np
import pandas as pd

from stimsys.acoustics.beats import find_bars, track_beats
from stimsys.acoustics.keys import tonal_features
from stimsys.acoustics.sound import Sound
from stimsys.music.beat_files import beats_beside, read_beats
from stimsys.music.midi.bars import keeps_to, midi_beats
from stimsys.music.midi.files import open_midi, timed_messages
from stimsys.music.pieces import is_midi, open_sound
from stimsys.music.score import Pulse


def find_pulse(
    path: Path, sound: Sound | None = None, *, beats: Path | None = None, meter: int | None = None
) -> tuple[Pulse, list[str]]:
    """Take a file of `beats`, or one beside the piece, or a MIDI file's own, or else track them. Note what is a guess.

    With a `meter`, the bars have that many beats whatever the source says.
    """
    sound, start, notes = sound or open_sound(path), 0.0, []
    if listed := (beats := beats or beats_beside(path)) and read_beats(beats, sound.duration):
        times, counts, start, notes = listed.times, listed.counts, listed.start, listed.notes
    else:
        times, counts = _of_midi(path) if is_midi(path) else (np.empty(0), None)
    if tracked := not len(times):
        times = track_beats(sound)
    is_counted = counts is not None
    if counts is None or (meter and meter != Pulse((), tuple(counts)).meter):
        first = None if tracked else 1 if counts is None else int(counts[0])
        counts = find_bars(sound, times, meter, first=first)
    pulse = Pulse(tuple(times.round(6).tolist()), tuple(counts.tolist()), start)
    if tracked:
        notes.append(f"The beats and bars of {path.name} were tracked, as {pulse.meter} to the bar. Check them.")
    elif not (is_counted or meter):
        notes.append(f"{path.name} is taken to have {pulse.meter} beats to the bar, from the first. Give its meter.")
    return pulse, notes


def pulse_tables(sound: Sound, pulse: Pulse) -> dict[str, pd.DataFrame]:
    """Tabulate the ``beats`` and the whole ``bars``, each with its tonal features. A pickup is bar 0."""
    beats = pd.DataFrame({"onset": np.array(pulse.times), "accent": pulse.accents, "beat": np.array(pulse.counts, int)})
    beats.insert(2, "bar", beats["beat"].eq(1).cumsum())
    bars = beats.query("beat == 1")[["onset", "bar"]].reset_index(drop=True)
    return {
        name: table.join(tonal_features(sound, table["onset"].to_numpy()))
        for name, table in (("beats", beats), ("bars", bars))
    }


def _of_midi(path: Path) -> tuple[np.ndarray, np.ndarray | None]:
    file = open_midi(path)
    onsets = np.array([time for time, each in timed_messages(file) if each.type == "note_on" and each.velocity])
    beats = midi_beats(file)
    beats = beats[beats["onset"].between(onsets.min() - 0.05, onsets.max() + 0.05)]
    if not keeps_to(beats["onset"].to_numpy(), onsets):
        return np.empty(0), None
    return beats["onset"].to_numpy(), beats["beat"].to_numpy()
