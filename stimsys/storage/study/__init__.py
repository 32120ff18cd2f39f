"""The study folder that stimsys writes, and reading it back."""
