"""Event-related potentials in two conditions."""
