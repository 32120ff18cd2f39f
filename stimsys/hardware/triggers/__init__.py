"""Trigger boxes, parallel ports and marker streams."""
