"""Conducting a session. Nothing here has to be on time."""
