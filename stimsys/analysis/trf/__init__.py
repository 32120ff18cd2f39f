"""Temporal response functions, after Leahy et al. (2021)."""
