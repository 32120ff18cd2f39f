"""Checking and calibrating a rig before a session."""
