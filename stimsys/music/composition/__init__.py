"""Composing the built-in stimuli."""
