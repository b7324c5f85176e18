"""Expands the paths given to an import into files, in an order that is the same everywhere.

A path may lead into an archive, as `set.zip/a/1.png` does. A real path has its links resolved.
"""

import os
from collections.abc import Iterable, Iterator, Sequence

from inkdb.errors import InputError
from inkdb.files.archives import locate
from inkdb.text.names import natural

_LITTER = {"thumbs.db", "desktop.ini", "__macosx"}


def files_under(paths: Sequence[str], *, in_archives: bool = False) -> list[str]:
    """List the files at or under `paths`, each once.

    Folders are walked in natural order (2 before 10), without hidden files. With `in_archives`, an archive that is
    named counts as a folder.
    """
    by_real_path: dict[str, str] = {}
    visited: set[str] = set()
    for path in paths:
        members = _members(path) if in_archives else []
        for file, real in members or _on_disk(path, visited):
            by_real_path.setdefault(real, file)
    extras = _beside_exports(by_real_path.values()) - set(paths)
    return [file for file in by_real_path.values() if file not in extras]


def _beside_exports(files: Iterable[str]) -> set[str]:
    """Return the paths of the documents of any export among `files`, such as its contact sheet, which are no samples.

    An export is known by its `croissant.json`.
    """
    folders = (os.path.dirname(file) for file in files if file.endswith("croissant.json"))
    names = ("croissant.json", "SHA256SUMS", "contact-sheet.jpg", "contact-sheet.png")
    return {os.path.join(folder, name) for folder in folders for name in names}


def _on_disk(path: str, visited: set[str]) -> Iterable[tuple[str, str]]:
    """The file at `path`, or the files under it, each as its path and its real path."""
    if not os.path.exists(path):
        raise InputError(f"{path}: there is no such file or folder. Check the path.")
    if not (os.path.isdir(path) or os.path.isfile(path)):
        raise InputError(f"{path}: is not an ordinary file or folder. Save it as a file first.")
    return _walk(path, visited) if os.path.isdir(path) else [(path, os.path.realpath(path))]


def _members(path: str) -> list[tuple[str, str]]:
    """The files at or under a path into an archive, each as its path and its real path. Empty for any other path."""
    try:
        located = locate(path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    if located is None:
        return []
    archive, inner = located  # `inner` is the rest of the path, and `archive.sizes` has each file's size by its name
    real = os.path.realpath(path)
    if inner in archive.sizes:
        return [(path, real)]
    wanted = []
    for name in archive.sizes:
        if not inner or name.startswith(f"{inner}/"):
            parts = name[len(inner) :].lstrip("/").split("/")
            if not any(map(_is_litter, parts)):
                wanted.append(parts)
    if not wanted:
        raise InputError(f"{path}: {'is not in the archive' if inner else 'has no files'}. Check the path.")
    return [(os.path.join(path, *parts), os.path.join(real, *parts)) for parts in wanted]


def _is_litter(name: str) -> bool:
    """Whether a file or a folder is hidden, or is one that Windows or macOS leaves behind."""
    return name.startswith(".") or name.lower() in _LITTER


def _walk(folder: str, visited: set[str]) -> Iterator[tuple[str, str]]:
    """Yield each file under `folder` as its path and its real path.

    `visited` has the real paths of the folders walked so far, so that links cannot make a loop.
    """
    real = os.path.realpath(folder)
    if real in visited:
        return
    visited.add(real)
    try:
        entries = sorted(os.scandir(folder), key=lambda entry: natural(entry.name))
    except OSError as error:
        raise InputError(f"{folder}: cannot be listed ({error.strerror}). Check its permissions.") from error
    for entry in entries:
        if _is_litter(entry.name):
            continue
        if entry.is_dir():
            yield from _walk(entry.path, visited)
        elif entry.is_symlink() and (entry.is_file() or not os.path.exists(entry.path)):
            yield entry.path, os.path.realpath(entry.path)  # a broken link goes on, to be reported
        elif entry.is_file():
            yield entry.path, os.path.join(real, entry.name)
