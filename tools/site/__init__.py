"""Builds the manual into a searchable site: ``python -m tools.site``."""
