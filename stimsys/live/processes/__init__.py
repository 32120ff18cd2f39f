"""The timed processes of a session: sound, triggers, screen and mock amplifier."""
