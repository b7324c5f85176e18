"""Joins another corpus into this one. Throughout, `theirs` is the other corpus and `ours` is this one."""
