"""Expands the paths given to an import into files, in an order that is the same everywhere."""

import os
from collections.abc import Iterator, Sequence

from inkdb.errors import InputError
from inkdb.text.names import natural

_LITTER = {"thumbs.db", "desktop.ini", "__macosx"}


def files_under(paths: Sequence[str]) -> list[str]:
    """Each file once. Folders are walked in natural order (2 before 10), without hidden files."""
    for path in paths:
        if not os.path.exists(path):
            raise InputError(f"{path}: there is no such file or folder. Check the path.")
        if not (os.path.isdir(path) or os.path.isfile(path)):
            raise InputError(f"{path}: is not an ordinary file or folder. Save it as a file first.")
    found: dict[str, str] = {}
    visited: set[str] = set()
    for path in paths:
        for file, real in _walk(path, visited) if os.path.isdir(path) else [(path, os.path.realpath(path))]:
            found.setdefault(real, file)
    return list(found.values())


def _walk(folder: str, visited: set[str]) -> Iterator[tuple[str, str]]:
    real = os.path.realpath(folder)
    if real in visited:
        return
    visited.add(real)
    try:
        entries = sorted(os.scandir(folder), key=lambda entry: natural(entry.name))
    except OSError as error:
        raise InputError(f"{folder}: cannot be listed ({error.strerror}). Check its permissions.") from error
    for entry in entries:
        if entry.name.startswith(".") or entry.name.lower() in _LITTER:
            continue
        if entry.is_dir():
            yield from _walk(entry.path, visited)
        elif entry.is_symlink() and (entry.is_file() or not os.path.exists(entry.path)):
            yield entry.path, os.path.realpath(entry.path)  # a broken link goes on, to be reported
        elif entry.is_file():
            yield entry.path, os.path.join(real, entry.name)
