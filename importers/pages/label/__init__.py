"""Gives characters their labels, or holds them."""
