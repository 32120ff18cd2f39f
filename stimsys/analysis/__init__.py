"""Recipes: from recordings to result tables."""
