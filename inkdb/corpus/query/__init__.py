"""Selects, lists and counts samples."""
