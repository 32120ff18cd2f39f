"""Forms for a study, a rig and a protocol."""
