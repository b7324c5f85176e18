"""Finds the files that a typed path means."""

import glob
import os
import unicodedata
from pathlib import PurePath

from inkdb.text.names import natural


def on_disk(path: str) -> str:
    """Return the path as the file system spells it, or unchanged if there is no such file.

    An `é` may be typed as one code point and stored as `e` with an accent, or the other way round.
    """
    if path.isascii() or os.path.lexists(path):
        return path
    spelt = ""
    for part in PurePath(path).parts:
        if not os.path.lexists(os.path.join(spelt, part)):
            try:
                part = next(name for name in os.listdir(spelt or ".") if _nfc(name) == _nfc(part))
            except (OSError, ValueError, StopIteration):
                return path
        spelt = os.path.join(spelt, part)
    return spelt


def expanded(path: str) -> list[str]:
    """Return the paths that match a path's wildcards, in natural order, or the path itself if none do.

    Windows' shells leave wildcards to the program. A path that exists is taken as it is.
    """
    path = on_disk(path)
    has_wildcards = "*" in path or "?" in path
    if os.path.lexists(path) or not has_wildcards:
        return [path]
    matches: set[str] = set()
    for spelling in {path, _nfc(path), unicodedata.normalize("NFD", path)}:
        pattern = spelling.replace("[", "[[]")  # a bracket is no wildcard here
        matches.update(glob.glob(pattern, recursive=True))
    return sorted(matches, key=natural) or [path]


def _nfc(text: str) -> str:
    return unicodedata.normalize("NFC", text)
