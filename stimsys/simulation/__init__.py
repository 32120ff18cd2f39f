"""A simulated participant, a mock amplifier and whole simulated studies."""
