"""The live view of the EEG."""
