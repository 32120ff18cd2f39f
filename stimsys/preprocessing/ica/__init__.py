"""Removing artifacts by independent component analysis."""
