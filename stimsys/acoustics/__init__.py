"""Measuring sound: arrays in, arrays out."""
