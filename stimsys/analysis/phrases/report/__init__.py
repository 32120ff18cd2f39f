"""The figures and text of a phrases report."""
