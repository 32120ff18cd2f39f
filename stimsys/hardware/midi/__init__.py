"""Synthesizers on MIDI ports."""
