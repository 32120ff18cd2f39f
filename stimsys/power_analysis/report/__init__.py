"""The figures and text of a power report."""
