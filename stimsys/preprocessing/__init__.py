"""From a recording to clean epochs: channels, reference, filter, ICA, artifact rejection, and their cache."""
