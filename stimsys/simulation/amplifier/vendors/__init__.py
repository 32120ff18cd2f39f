"""Mocks of vendors' LSL programs, faults included. They share no code with the readers that they test."""
