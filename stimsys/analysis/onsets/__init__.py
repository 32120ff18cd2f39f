"""Responses to the onsets in whole pieces, after Haumann et al. (2021)."""
