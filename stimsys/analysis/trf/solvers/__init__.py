"""The ways to a ridge regression's accuracy in held-out folds, for all penalties at once."""
