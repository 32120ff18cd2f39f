"""The settings of a rig."""
