"""Chooses the screens of `inkdb label`."""
