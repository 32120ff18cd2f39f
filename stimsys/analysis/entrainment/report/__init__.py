"""The figures and text of an entrainment report."""
