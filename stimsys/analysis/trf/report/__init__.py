"""The figures and text of a TRF report."""
