"""An export is written beside its destination, and moved there only when it is whole."""

import json
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from inkdb.errors import ConflictError, InputError

MANIFEST = ".inkdb-export"  # lists what an export put in a folder, so that --force removes that and nothing else


@contextmanager
def staged(destination: Path, *, is_folder: bool, force: bool, protected: Path | None) -> Iterator[Path]:
    """An empty folder to write in. Its files go into `destination`, or unless `is_folder` into its parent."""
    destination = Path(os.path.abspath(destination))
    try:
        _refuse(destination, is_folder, force, protected)
        inside = is_folder and destination.is_dir()
        home = destination if inside else next(folder for folder in destination.parents if folder.exists())
        stage = Path(tempfile.mkdtemp(".partial", f".{destination.name[:40]}.", home))
        try:
            (stage / "new").mkdir()
            yield stage / "new"
            destination.parent.mkdir(parents=True, exist_ok=True)
            if is_folder:
                (stage / "new" / MANIFEST).write_text(json.dumps(sorted(os.listdir(stage / "new"))))
            if is_folder and not inside:
                (stage / "new").rename(destination)
            else:
                _swap(stage, destination if inside else destination.parent, force, protected, inside)
        finally:
            shutil.rmtree(stage, ignore_errors=True)
    except OSError as error:
        raise InputError(
            f"{destination}: cannot be written ({error.strerror or error}), so nothing was exported. "
            "Check the folder's permissions and free space."
        ) from error


def _refuse(destination: Path, is_folder: bool, force: bool, protected: Path | None) -> None:
    if not os.path.lexists(destination):
        return
    if destination.is_dir() != is_folder:
        kinds = ("a file", "a folder")
        raise ConflictError(
            f"{destination}: is {kinds[not is_folder]}, and this export is {kinds[is_folder]}. Name another."
        )
    if not is_folder:
        _protect(destination, protected)
    if not force and (not is_folder or any(destination.iterdir())):
        raise ConflictError(f"{destination}: already exists. Name another, or replace it with --force.")


def _protect(path: Path, protected: Path | None) -> None:
    if protected and (
        protected.resolve().is_relative_to(path.resolve()) or (path.exists() and path.samefile(protected))
    ):
        raise ConflictError(f"{path}: is or holds the corpus itself. Export to somewhere else.")
    if os.path.exists(f"{path}-wal"):
        raise ConflictError(f"{path}: is a corpus that is open, or was not closed. Name another file.")


def _swap(stage: Path, folder: Path, force: bool, protected: Path | None, whole: bool) -> None:
    """Move the old entries out and the new ones in, and put everything back if that fails."""
    new = os.listdir(stage / "new")
    old = [name for name in dict.fromkeys(new + (_listed(folder) if whole else [])) if os.path.lexists(folder / name)]
    for name in old:
        _protect(folder / name, protected)
        if not force:
            raise ConflictError(f"{folder / name}: already exists. Name another, or replace it with --force.")
    (stage / "old").mkdir()
    moves = [(folder / name, stage / "old" / name) for name in old] + [(stage / "new" / n, folder / n) for n in new]
    made: list[tuple[Path, Path]] = []
    try:
        for source, target in moves:
            source.rename(target)
            made.append((source, target))
    except BaseException:
        for source, target in reversed(made):
            target.rename(source)
        raise


def _listed(folder: Path) -> list[str]:
    with suppress(OSError, ValueError, TypeError):
        present = set(os.listdir(folder))
        return [name for name in json.loads((folder / MANIFEST).read_text()) if name in present]
    return []
