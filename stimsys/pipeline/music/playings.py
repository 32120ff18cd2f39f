"""Where in a recording each moment of a piece lies."""

from collections.abc import Mapping
from dataclasses import dataclass

import mne
import numpy as np
import pandas as pd

from stimsys.base.errors import InputError, quoted
from stimsys.pipeline.conditions import events_labelled
from stimsys.pipeline.music.pieces import Catalogue
from stimsys.pipeline.music.recipe import Piece
from stimsys.protocols.events import SYNC
from stimsys.protocols.stored_events import later_events_in
from stimsys.storage.events.marks import marks_of
from stimsys.storage.events.matching import keeps_step
from stimsys.storage.recording import Recording

NOT_RECORDED, OUT_OF_STEP = "not recorded", "in a passage with a gap"

_USUAL_DRIFT = 50e-6
_NOTICEABLE = 0.005
_SLACK, _SLACK_SAMPLES = 0.005, 2


@dataclass(frozen=True)
class Playing:
    """One hearing of a piece, pinned to the recording by its first trigger and any sync triggers."""

    piece: str
    positions: np.ndarray
    """Seconds of the piece."""
    samples: np.ndarray
    until: float
    """How much of the piece is known to have sounded."""

    def place(self, times: np.ndarray, sfreq: float, seams: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give `times` of the piece as fractional samples, with the reason for each that cannot be placed."""
        passage = np.maximum(np.searchsorted(self.positions, times, "right") - 1, 0)
        lengths, spans = np.diff(self.positions), np.diff(self.samples)
        in_step = _is_in_step(lengths, spans / sfreq, sfreq)
        usual = spans[in_step].sum() / lengths[in_step].sum() if in_step.any() else sfreq
        rates = np.append(np.where(in_step, spans / lengths, usual), usual)
        samples = self.samples[passage] + rates[passage] * (times - self.positions[passage])
        seams_before_trigger = np.searchsorted(seams, self.samples[passage], "right")
        beyond_a_seam = seams_before_trigger < np.searchsorted(seams, samples, "right")
        problems = [~np.append(in_step, True)[passage], (times > self.until) | beyond_a_seam]
        return samples, np.select(problems, [OUT_OF_STEP, NOT_RECORDED], "")


def find_playings(
    recording: Recording, catalogue: Catalogue, pieces: Mapping[str, Piece]
) -> tuple[list[Playing], list[str]]:
    """Find each time that a piece was played, by a session's plan or by the events that `pieces` name."""
    if recording.cut:
        raise InputError(f"This recipe needs a continuous recording, and not {recording.stage}. Try stimsys sources.")
    notes: list[str] = []
    if recording.trials is not None:
        playings = _of_plan(recording, catalogue)
    else:
        playings = _of_labels(recording, catalogue, pieces, notes)
    for playing in playings:
        duration = catalogue.durations[playing.piece]
        if len(playing.samples) == 1 and _USUAL_DRIFT * duration > _NOTICEABLE:
            notes.append(
                f"{playing.piece} has no sync triggers. If the clocks of sound and recording differ by "
                f"{1e6 * _USUAL_DRIFT:g} ppm, as they may, its last onsets are "
                f"{1000 * _USUAL_DRIFT * duration:.0f} ms off."
            )
    return playings, list(dict.fromkeys(notes))


def seams_of(raw: mne.io.BaseRaw) -> np.ndarray:
    """List the samples at which time jumps, and the recording's end."""
    return np.sort([raw.n_times, *(mark.sample for mark in marks_of(raw) if mark.label.upper().startswith("EDGE"))])


def place_moments(
    recording: Recording, moments: pd.DataFrame, catalogue: Catalogue, pieces: Mapping[str, Piece]
) -> tuple[pd.DataFrame, list[str]]:
    """Give a row for each time that a `moment` was played: its `sample`, and the reason if it is `dropped`.

    `moments` has the columns `piece`, `onset` and `kind`.
    """
    playings, notes = find_playings(recording, catalogue, pieces)
    seams = seams_of(recording.raw)
    tables = []
    for playing in playings:
        own = moments[moments["piece"] == playing.piece]
        samples, dropped = playing.place(own["onset"].to_numpy(), recording.raw.info["sfreq"], seams)
        numbered = own.rename_axis("moment").reset_index()
        tables.append(numbered.assign(sample=np.rint(samples).astype(int), dropped=dropped))
    placed = pd.concat(tables, ignore_index=True)
    onsets = placed[placed["kind"].isin(["onset", "notes"])]
    for (piece, reason), count in onsets[onsets["dropped"] != ""].groupby(["piece", "dropped"]).size().items():
        notes.append(f"{count} of the {onsets['piece'].eq(piece).sum()} onsets of {piece} are {reason}.")
    if placed["dropped"].ne("").all():
        raise InputError(f"No moment of the music can be placed in the recording. {' '.join(notes)}")
    return placed, notes


def _of_plan(recording: Recording, catalogue: Catalogue) -> list[Playing]:
    assert recording.trials is not None
    trials = recording.trials.assign(position=recording.trials.get("position", 0.0))
    playings = []
    for _, rows in trials.groupby(["session", "trial"], sort=False):
        rows = rows.sort_values("position")
        planned = later_events_in(rows.iloc[0].dropna().to_dict())
        # Sync triggers go on to the end of a piece, so the last that was recorded tells how far the piece got.
        has_syncs = any(event.label == SYNC for event in planned)
        until = rows["position"].iloc[-1] if has_syncs else np.inf
        if piece := catalogue.names.get(str(rows["sound"].iloc[0].resolve())):
            playings.append(Playing(piece, rows["position"].to_numpy(), rows["sample"].to_numpy(), until))
    if not playings:
        raise InputError("The session ended before any piece began. Resume it, or leave this participant out.")
    return playings


def _of_labels(
    recording: Recording, catalogue: Catalogue, pieces: Mapping[str, Piece], notes: list[str]
) -> list[Playing]:
    named = {name: piece for name, piece in pieces.items() if piece.audio and name in catalogue.durations}
    starts = {name: events_labelled(recording, piece.event) for name, piece in named.items()}
    every_start = np.sort(np.concatenate([[], *starts.values()]))
    if not len(every_start):
        found = ", ".join(f'"{label}" ({count})' for label, count in list(recording.event_counts.items())[:30])
        wanted = quoted(label for piece in named.values() for label in piece.event)
        lack = f"is labelled {wanted}" if named else "is known to start a piece"
        raise InputError(
            f"No event {lack}. Found: {found or 'none'}.\n"
            "Say what was played, and from which event: --set pieces.NAME.audio=FILE --set pieces.NAME.event=LABEL"
        )
    if not np.diff(every_start).all():
        raise InputError("Two pieces start at the same event. Give each piece an event of its own.")

    sfreq = recording.raw.info["sfreq"]
    seams = seams_of(recording.raw)
    playings = []
    notes += [f"No event starts {name}." for name, samples in starts.items() if not len(samples)]
    for name, piece in named.items():
        syncs = events_labelled(recording, piece.sync)
        duration = catalogue.durations[name]
        if piece.sync and not len(syncs):
            notes.append(f"No event is labelled {quoted(piece.sync)}, which should be the sync triggers of {name}.")
        for start in starts[name]:
            stop = min([np.inf, *every_start[every_start > start]])
            until_next_start = (stop - start) / sfreq
            if until_next_start < duration - 1:
                notes.append(f"Something starts while {name} would still play, so the rest of it is left out.")
            seam = seams[np.searchsorted(seams, start, "right")]
            within = syncs[(start < syncs) & (syncs < min(stop, seam, start + (piece.delay + duration + 1) * sfreq))]
            anchors = _anchors(piece, duration, start, within, sfreq)
            if anchors.is_whole:
                until = until_next_start - piece.delay
            else:
                until = anchors.positions[-1]
                notes.append(
                    f"The sync triggers of {name} fall out of step after {max(0, until):g} s, so the rest is "
                    "left out. If the recording has no break there, check its sync_interval and delay."
                )
            playings.append(Playing(name, anchors.positions, anchors.samples, until))
    return playings


@dataclass(frozen=True)
class _Anchors:
    positions: np.ndarray
    samples: np.ndarray
    is_whole: bool
    """Whether every sync trigger could be given its position."""


def _anchors(piece: Piece, duration: float, start: int, syncs: np.ndarray, sfreq: float) -> _Anchors:
    """Give each sync trigger its position by counting intervals.

    They may count from the start event or from the sound's own start, and the last may mark its end. One that is lost
    shifts nothing. After one that is out of step, nobody can tell how many intervals are missing.
    """
    positions, samples = [-piece.delay], [start]
    origins = np.array([-piece.delay, 0.0])
    for sample in syncs:
        assert piece.sync_interval
        elapsed = (sample - samples[-1]) / sfreq
        guess = positions[-1] + elapsed
        places = np.append(origins + piece.sync_interval * np.rint((guess - origins) / piece.sync_interval), duration)
        step = places[np.abs(places - guess).argmin()] - positions[-1]
        if not _is_in_step(step, elapsed, sfreq):
            return _Anchors(np.array(positions), np.array(samples), is_whole=False)
        if step > _SLACK:
            positions.append(positions[-1] + step)
            samples.append(sample)
            origins = np.array(positions[-1:])
    return _Anchors(np.array(positions), np.array(samples), is_whole=True)


def _is_in_step(lengths: np.ndarray | float, recorded: np.ndarray | float, sfreq: float) -> np.ndarray:
    return keeps_step(lengths, np.asarray(recorded), max(_SLACK, _SLACK_SAMPLES / sfreq))
