"""Watching and steering a session from another process."""
