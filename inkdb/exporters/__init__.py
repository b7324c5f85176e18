"""Writes a selection in other formats. One format a module; `run` stages what they write and puts it in place."""
