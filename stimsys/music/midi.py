"""Scores as Standard MIDI Files."""

import io
from itertools import accumulate

import mido

from stimsys.music.score import Note, Score

# At 120 beats a minute this makes one tick one sample at 48 kHz, so a file holds every onset exactly.
_TEMPO = 500_000
_TICKS_PER_BEAT = 24_000
_CHANNEL_VOLUME = 7
_REVERB_SEND = 91


def to_midi(score: Score) -> mido.MidiFile:
    """Write a score as a one-track MIDI file, at full volume and with no reverberation."""
    track = mido.MidiTrack(
        [
            mido.MetaMessage("set_tempo", tempo=_TEMPO),
            mido.Message("program_change", program=score.program),
            mido.Message("control_change", control=_CHANNEL_VOLUME, value=127),
            mido.Message("control_change", control=_REVERB_SEND, value=0),
        ]
    )
    presses = [(_tick(note.start), "note_on", note.pitch, note.velocity) for note in score.notes]
    releases = [(_tick(note.start + note.duration), "note_off", note.pitch, 0) for note in score.notes]
    previous = 0
    # "note_off" sorts before "note_on", so that a note's release cannot cut off its own repetition.
    for tick, kind, pitch, velocity in sorted(presses + releases):
        track.append(mido.Message(kind, note=pitch, velocity=velocity, time=tick - previous))
        previous = tick
    track.append(mido.MetaMessage("end_of_track"))
    return mido.MidiFile(type=0, ticks_per_beat=_TICKS_PER_BEAT, tracks=[track])


def from_midi(file: mido.MidiFile) -> Score:
    """Read back what `to_midi` wrote."""
    notes, down, program = [], {}, 0
    for time, message in timed_messages(file):
        if message.type == "program_change":
            program = message.program
        elif message.type == "note_on":
            down[message.note] = time, message.velocity
        elif message.type == "note_off" and message.note in down:
            start, velocity = down.pop(message.note)
            notes.append(Note(start, time - start, message.note, velocity))
    return Score(tuple(sorted(notes)), program)


def timed_messages(file: mido.MidiFile) -> list[tuple[float, mido.Message]]:
    """List what a synthesizer must be sent, each message with its time from the start."""
    messages = list(file)
    times = accumulate(message.time for message in messages)
    return [(time, message) for time, message in zip(times, messages, strict=True) if not message.is_meta]


def midi_bytes(score: Score, *, tail: float = 0.0) -> bytes:
    """Encode a score as the content of a ``.mid`` file that ends `tail` seconds after the last release."""
    file = to_midi(score)
    file.tracks[0][-1].time = _tick(tail)
    content = io.BytesIO()
    file.save(file=content)
    return content.getvalue()


def _tick(seconds: float) -> int:
    return round(seconds * 1e6 / _TEMPO * _TICKS_PER_BEAT)
