"""Finding and offering LSL streams."""
