"""Writing scores as Standard MIDI Files."""

import io

import mido
import numpy as np

from stimsys.music.score import Note, Score

# At 120 beats a minute this makes one tick one sample at 48 kHz, so a file holds every onset exactly.
_TEMPO = 500_000
_TICKS_PER_BEAT = 24_000
_CHANNEL_VOLUME = 7
_REVERB_SEND = 91


def to_midi(score: Score) -> mido.MidiFile:
    """Write a score at full volume and with no reverberation. Each line gets a track and a channel of its own."""
    tracks = []
    for channel, (name, notes) in enumerate(score.lines.items()):
        tracks.append(_track(name, notes, channel, score.program_of(name)))
    ticks = _TICKS_PER_BEAT
    if pulse := score.pulse:  # a tick stays a sample
        ticks = _tick(pulse.times[1] - pulse.times[0])
        tracks[0].insert(0, mido.MetaMessage("time_signature", numerator=pulse.meter, denominator=4))
    if score.phrases:
        steps = np.diff([0, *map(_tick, score.phrases)]).tolist()
        tracks.append(mido.MidiTrack(mido.MetaMessage("marker", text="phrase", time=step) for step in steps))
    tracks[0].insert(0, mido.MetaMessage("set_tempo", tempo=round(_TEMPO * ticks / _TICKS_PER_BEAT)))
    return mido.MidiFile(type=1 if len(tracks) > 1 else 0, ticks_per_beat=ticks, tracks=tracks)


def midi_bytes(score: Score, *, tail: float = 0.0) -> bytes:
    """Encode a score as the content of a ``.mid`` file whose first track ends `tail` seconds after its last release."""
    file = to_midi(score)
    file.tracks[0][-1].time = _tick(tail)
    content = io.BytesIO()
    file.save(file=content)
    return content.getvalue()


def _track(name: str, notes: list[Note], channel: int, program: int) -> mido.MidiTrack:
    track = mido.MidiTrack([mido.MetaMessage("track_name", name=name)] if name else [])
    track.append(mido.Message("program_change", channel=channel, program=program))
    for control, value in ((_CHANNEL_VOLUME, 127), (_REVERB_SEND, 0)):
        track.append(mido.Message("control_change", channel=channel, control=control, value=value))
    presses = [(_tick(note.start), "note_on", note.pitch, note.velocity) for note in notes]
    releases = [(_tick(note.start + note.duration), "note_off", note.pitch, 0) for note in notes]
    previous = 0
    # "note_off" sorts before "note_on", so that a note's release cannot cut off its own repetition.
    for tick, kind, pitch, velocity in sorted(presses + releases):
        track.append(mido.Message(kind, channel=channel, note=pitch, velocity=velocity, time=tick - previous))
        previous = tick
    track.append(mido.MetaMessage("end_of_track"))
    return track


def _tick(seconds: float) -> int:
    return round(round(seconds * 1e6 / _TEMPO * _TICKS_PER_BEAT, 3))  # so that a sum and its parts round alike
