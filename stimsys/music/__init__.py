"""Scores, cadences, MIDI files and synthesis."""
