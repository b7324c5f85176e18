"""Finds a page's printed lines, and the cells that they make."""
