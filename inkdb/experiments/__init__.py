"""Runs a recipe over a split and scores the stored predictions."""
