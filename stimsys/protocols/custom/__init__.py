"""A paradigm from a user's Python module."""
