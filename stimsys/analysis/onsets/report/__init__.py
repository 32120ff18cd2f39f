"""The figures and text of an onsets report."""
