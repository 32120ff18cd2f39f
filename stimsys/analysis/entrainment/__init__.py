"""Coherence between melodies and the EEG, after Wollman et al. (2020)."""
