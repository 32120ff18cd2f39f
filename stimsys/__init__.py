"""Music-EEG studies, from a protocol file to the figures of the paper."""

__version__ = "0.1.0"
