"""Simulated amplifiers, live and offline."""
