"""The rig schema, and adapters for sound, triggers and LSL."""
