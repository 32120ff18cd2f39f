"""The study folder, the XDF writer and the readers."""
