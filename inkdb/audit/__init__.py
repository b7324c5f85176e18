"""Finds what is worth reviewing. One check a module; `run` gathers their evidence and stores what they find."""
