"""Finds what is printed on a page, from a blank copy or from repetition, and takes it away."""
