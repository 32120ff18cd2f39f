"""The recorder: LSL streams to an XDF file as they arrive."""
