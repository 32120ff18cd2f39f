"""Responses to notes against those to phrase boundaries, after Feng et al. (2022)."""
