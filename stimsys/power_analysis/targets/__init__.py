"""For each analysis: the effect that it is meant to find, and the test that finds it."""
