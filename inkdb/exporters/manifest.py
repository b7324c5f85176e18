"""Which of a folder's files an earlier export made, and so may be replaced.

The manifest, `.inkdb-export`, names the export's top entries. `SHA256SUMS` (`checksums.NAME`) lists every file in them.
People make that list again after adding their own files, so the manifest ends with a seal: a hash of the original list.
"""

import hashlib
import json
import os
import re
from collections.abc import Iterator
from pathlib import Path

from inkdb.errors import ConflictError
from inkdb.exporters.documents import checksums

NAME = ".inkdb-export"
LAST_LISTED = "croissant.json"  # an export ends its checksums with this file, so later lines are someone else's
SEAL = "seal:"
# Earlier exports had no seal, or no checksums at all. In their folders, they made only files with such names:
# 17.png, metadata.jsonl, metadata.parquet, 00001-anna.dat or 00001-anna.inkml.
_EARLY_FILE = re.compile(r"[0-9]+\.png|metadata\.(jsonl|parquet)|[0-9]{5,}-.*\.(dat|inkml)")


def write_manifest(folder: Path) -> None:
    """Write the manifest of a folder that an export has just filled: its top entries, and the seal of its checksums."""
    entries = [*sorted(os.listdir(folder)), _seal(_listed_sums(folder))]
    (folder / NAME).write_text(json.dumps(entries))


def _seal(sums: dict[str, str]) -> str:
    return SEAL + hashlib.sha256(json.dumps(sums).encode()).hexdigest()


def files_in(folder: Path) -> Iterator[str]:
    """The paths of all files below a folder, with forward slashes. Links are not followed."""
    for entry in os.scandir(folder):
        if entry.is_dir(follow_symlinks=False):
            yield from (f"{entry.name}/{path}" for path in files_in(folder / entry.name))
        else:
            yield entry.name


def exported_files(folder: Path) -> dict[str, str | None]:
    """Return the files of the last export that are still in the folder: each path, with its listed checksum or None.

    Raises `ConflictError` if the list of checksums no longer matches the manifest's seal.
    """
    entries = _listed_entries(folder)
    if entries is None:
        return {}
    has_sums = checksums.NAME in entries
    sums = _listed_sums(folder) if has_sums else {}
    is_sealed = any(entry.startswith(SEAL) for entry in entries)
    anything_remains = any(entry != checksums.NAME and os.path.lexists(folder / entry) for entry in entries)
    if is_sealed and anything_remains and _seal(sums) not in entries:
        raise ConflictError(
            f"{folder}: its {checksums.NAME} is no longer the export's own, so nothing tells which files are yours. "
            "Nothing was changed. Name another folder."
        )
    present = set(os.listdir(folder))
    exported: dict[str, str | None] = {NAME: None}
    for entry in entries:
        if entry not in present or (folder / entry).is_symlink():
            continue
        if (folder / entry).is_file():
            has_folders_place = is_sealed and entry not in sums and entry != checksums.NAME  # so someone put it there
            if not has_folders_place:
                exported[entry] = sums.get(entry)
            continue
        for inner in files_in(folder / entry):
            path = f"{entry}/{inner}"
            name_fits = is_sealed or _EARLY_FILE.fullmatch(inner.rpartition("/")[2])
            is_unlisted = has_sums and path not in sums
            if name_fits and not is_unlisted:
                exported[path] = sums.get(path)
    return exported


def _listed_entries(folder: Path) -> list[str] | None:
    """The names in the manifest, or None if it is missing or damaged."""
    try:
        listed = json.loads((folder / NAME).read_text("utf-8"))
    except (OSError, ValueError):
        return None
    if not isinstance(listed, list):
        return None
    return [name for name in listed if isinstance(name, str)]


def _listed_sums(folder: Path) -> dict[str, str]:
    """The checksums that an earlier export listed, by path. Empty if its list is unreadable or incomplete."""
    sums = {}
    try:
        with (folder / checksums.NAME).open(encoding="utf-8", errors="replace") as lines:
            for line in lines:
                digest, _, path = line.rstrip("\n").partition("  ")
                sums[path] = digest
                if path == LAST_LISTED:
                    return sums
    except OSError:
        pass
    return {}
