"""`SHA256SUMS`, as `sha256sum --check` reads it."""

import hashlib
import os
from collections.abc import Iterable
from pathlib import Path

from inkdb.exporters.filenames import path_in

NAME = "SHA256SUMS"


def checksum_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def note_checksums(folder: Path, sums: Iterable[tuple[str, str]]) -> None:
    """Add to the folder's list of checksums. Each of `sums` is a path below the folder, with its hash."""
    with (folder / NAME).open("a", encoding="utf-8", newline="\n") as file:
        file.writelines(f"{digest}  {path}\n" for path, digest in sums)


def checksums(folder: Path, parts: Iterable[str], known: Iterable[str] = ()) -> dict[str, str]:
    """Return the checksum of each file directly in the folder or in one of its parts, unless its path is `known`.

    Files in deeper folders are left out: the exporter that writes them calls `note_checksums` itself.
    """
    sums = {}
    for part in dict.fromkeys(["", *parts]):
        if not (folder / part).is_dir():
            continue
        for name in sorted(entry.name for entry in os.scandir(folder / part) if entry.is_file()):
            path = path_in(part, name)
            if path != NAME and path not in known:
                sums[path] = checksum_of(folder / path)
    return sums
