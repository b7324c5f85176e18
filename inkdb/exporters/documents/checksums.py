"""`SHA256SUMS`, as `sha256sum --check` reads it."""

import hashlib
import os
from collections.abc import Iterable
from pathlib import Path

NAME = "SHA256SUMS"


def checksum_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def note_checksums(folder: Path, sums: Iterable[tuple[str, str]]) -> None:
    """Each is a path below the folder, with its hash."""
    with (folder / NAME).open("a", encoding="utf-8", newline="\n") as file:
        file.writelines(f"{digest}  {path}\n" for path, digest in sums)


def checksums(folder: Path, parts: Iterable[str], known: Iterable[str] = ()) -> dict[str, str]:
    """Of the files in the folder and in its parts. An exporter that writes further down notes those itself."""
    found = {}
    for part in dict.fromkeys(["", *parts]):
        names = (
            sorted(entry.name for entry in os.scandir(folder / part) if entry.is_file())
            if (folder / part).is_dir()
            else []
        )
        for path in (f"{part}/{name}" if part else name for name in names):
            if path != NAME and path not in known:
                found[path] = checksum_of(folder / path)
    return found
