"""An export is written beside its destination, and moved there only when it is whole."""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import NamedTuple

from inkdb.errors import ConflictError, InputError
from inkdb.exporters.documents.checksums import checksum_of
from inkdb.exporters.manifest import exported_files, files_in, write_manifest
from inkdb.text.names import some


class Move(NamedTuple):
    source: Path
    target: Path


@contextmanager
def staged(
    destination: Path,
    *,
    is_folder: bool,
    force: bool,
    protected: Path | None,
    warn: Callable[[str], object] = lambda warning: None,
) -> Iterator[Path]:
    """Give an empty folder to write in, and move its files into place if the block ends without an error.

    With `is_folder` they go into `destination`, and otherwise into its parent. With `force`, they replace the file that
    is named, or in a folder the files of the last export. `protected` is the open corpus's file, which is never
    replaced. `warn` is called with a message if edited files of the last export are kept.
    """
    destination = Path(os.path.abspath(destination))
    try:
        _refuse(destination, is_folder, force, protected)
        into_existing_folder = is_folder and destination.is_dir()
        home = destination if into_existing_folder else _nearest_existing_parent(destination)
        stage = Path(tempfile.mkdtemp(suffix=".partial", prefix=f".{destination.name[:40]}.", dir=home))
        try:
            (stage / "new").mkdir()
            yield stage / "new"
            destination.parent.mkdir(parents=True, exist_ok=True)
            if is_folder:
                write_manifest(stage / "new")
            if into_existing_folder:
                _replace_export(stage, destination, protected, warn)
            elif is_folder:
                (stage / "new").rename(destination)
            else:
                _replace_files(stage, destination.parent, force, protected)
        finally:
            shutil.rmtree(stage, ignore_errors=True)
    except OSError as error:
        raise InputError(
            f"{destination}: cannot be written ({error.strerror or error}), so nothing was exported. "
            "Check the folder's permissions and free space."
        ) from error


def _nearest_existing_parent(path: Path) -> Path:
    return next(folder for folder in path.parents if folder.exists())


def _refuse(destination: Path, is_folder: bool, force: bool, protected: Path | None) -> None:
    """Refuse a destination of the wrong kind, the `protected` corpus file, or, without `force`, one in use."""
    if not os.path.lexists(destination):
        return
    if destination.is_dir() != is_folder:
        existing, wanted = ("a file", "a folder") if is_folder else ("a folder", "a file")
        raise ConflictError(f"{destination}: is {existing}, and this export is {wanted}. Name another.")
    if not is_folder:
        _protect(destination, protected)
    if force:
        return
    is_empty_folder = is_folder and not any(destination.iterdir())
    if not is_empty_folder:
        raise ConflictError(f"{destination}: already exists. Name another, or replace it with --force.")


def _protect(path: Path, protected: Path | None) -> None:
    """Refuse to replace `path` if it is `protected`, this corpus's own file, or another corpus that is open."""
    if protected and path.exists() and path.samefile(protected):
        raise ConflictError(f"{path}: is or holds the corpus itself. Export to somewhere else.")
    if os.path.exists(f"{path}-wal"):  # SQLite keeps this log beside a database that is open
        raise ConflictError(f"{path}: is a corpus that is open, or was not closed. Name another file.")


def _replace_files(stage: Path, folder: Path, force: bool, protected: Path | None) -> None:
    """Move a single-file export, with the files that are named after it, from `stage/new` into `folder`.

    Files that are there already are replaced only with `force`, and never if one is the corpus file `protected`.
    """
    new = os.listdir(stage / "new")
    old = [name for name in new if os.path.lexists(folder / name)]
    for name in old:
        _refuse(folder / name, is_folder=False, force=force, protected=protected)
    arrivals = [Move(stage / "new" / name, folder / name) for name in new]
    _carry_out([*_discarding(stage, folder, old), *arrivals])


def _replace_export(stage: Path, folder: Path, protected: Path | None, warn: Callable[[str], object]) -> None:
    """Replace the last export in `folder` with the files in `stage/new`.

    An old file that someone has edited is renamed and kept, and `warn` is called with a message about it. The corpus
    file `protected` is never replaced.
    """
    old = exported_files(folder)  # by path, each one's checksum when it was exported, or None
    edited = [path for path, digest in old.items() if digest and checksum_of(folder / path) != digest]
    for path in old:
        if "/" not in path:
            _protect(folder / path, protected)
    kept = [Move(folder / path, _edited_name(folder / path)) for path in edited]
    discarded = _discarding(stage, folder, sorted(old.keys() - edited))
    _refuse_foreign(folder, files_in(stage / "new"), {(folder / path) for path in old})
    _carry_out([*kept, *discarded, *_arrivals(stage / "new", folder)])
    _remove_emptied(folder, old)
    if kept:
        names = [move.target.relative_to(folder).as_posix() for move in kept]
        warn(f"Files of the last export had been edited, and are kept under other names: {some(names)}.")


def _edited_name(path: Path) -> Path:
    """Return the first free one of NAME.edited, NAME.edited2 and so on."""
    names = (path.with_name(f"{path.name}.edited{number if number > 1 else ''}") for number in count(1))
    return next(name for name in names if not os.path.lexists(name))


def _discarding(stage: Path, folder: Path, paths: Iterable[str]) -> list[Move]:
    """Return the moves of old files into the stage, from where they can come back until the new ones are in place."""
    (stage / "old").mkdir()
    return [Move(folder / path, stage / "old" / str(number)) for number, path in enumerate(paths)]


def _refuse_foreign(folder: Path, new: Iterable[str], old: set[Path]) -> None:
    """Refuse if something that no export made is where a new file or one of its folders must go.

    `new` has the new files' paths within `folder`, and `old` the full paths of the last export's files.
    """
    in_the_way = set()
    homes: set[Path] = set()
    for path in map(Path, new):
        homes.update(path.parents[:-1])  # the last parent is "."
        if folder / path not in old and os.path.lexists(folder / path):
            in_the_way.add(path.as_posix())
    for home in homes:
        place = folder / home
        if place not in old and (place.is_symlink() or place.is_file()):
            in_the_way.add(home.as_posix())
    if in_the_way:
        raise ConflictError(
            f"{folder}: this export would replace {some(sorted(in_the_way))}, which no export made. "
            "Nothing was changed. Move that away, or name another folder."
        )


def _arrivals(new: Path, folder: Path) -> Iterator[Move]:
    """Yield the moves of the new files into `folder`. A folder moves whole, unless one of its name is there already."""
    for entry in os.scandir(new):
        if entry.is_dir() and (folder / entry.name).is_dir():
            yield from _arrivals(new / entry.name, folder / entry.name)
        else:
            yield Move(new / entry.name, folder / entry.name)


def _carry_out(moves: Iterable[Move]) -> None:
    """Make all the moves, or if one fails, none."""
    completed: list[Move] = []
    try:
        for move in moves:
            move.source.rename(move.target)
            completed.append(move)
    except BaseException:
        for move in reversed(completed):
            move.target.rename(move.source)
        raise


def _remove_emptied(folder: Path, removed: Iterable[str]) -> None:
    """Remove the folders inside `folder` that are empty now that the files at the `removed` paths are gone."""
    homes = {home for path in removed for home in Path(path).parents[:-1]}
    for home in sorted(homes, reverse=True):  # a folder comes after those inside it
        with suppress(OSError):  # it has other files
            (folder / home).rmdir()
