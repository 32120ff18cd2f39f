"""For each analysis: the effect that it is meant to find, and the test that finds it.

A module has the name of its analysis, and gives its subclass of `Target` as ``TARGET``.
"""
