"""Finds the files that a typed path means."""

import glob
import os
import unicodedata
from pathlib import PurePath

from inkdb.text.names import natural


def on_disk(path: str) -> str:
    """The path as the file system spells it. Accents may be composed in one and apart in the other."""
    if path.isascii() or os.path.lexists(path):
        return path
    found = ""
    for part in PurePath(path).parts:
        if not os.path.lexists(os.path.join(found, part)):
            try:
                part = next(name for name in os.listdir(found or ".") if _nfc(name) == _nfc(part))
            except (OSError, ValueError, StopIteration):
                return path
        found = os.path.join(found, part)
    return found


def expanded(path: str) -> list[str]:
    """Return the paths that match a path's wildcards, in natural order, or the path itself if none do.

    Windows' shells leave wildcards to the program. A path that exists is taken as it is.
    """
    if os.path.lexists(path := on_disk(path)) or not {"*", "?"} & set(path):
        return [path]
    spellings = dict.fromkeys((path, _nfc(path), unicodedata.normalize("NFD", path)))
    found = {name for spelling in spellings for name in glob.glob(spelling.replace("[", "[[]"), recursive=True)}
    return sorted(found, key=natural) or [path]


def _nfc(text: str) -> str:
    return unicodedata.normalize("NFC", text)
