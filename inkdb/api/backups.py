"""Makes a backup, and remembers where, so that erasing a writer can name it."""

import glob
from contextlib import suppress
from pathlib import Path

from inkdb.corpus.db.database import Database, now
from inkdb.corpus.db.sqlite import copy_file
from inkdb.corpus.ingest.provenance import note_backup
from inkdb.errors import CorpusError, UsageError
from inkdb.exporters.staging import staged
from inkdb.files.urls import is_url
from inkdb.text.names import storable


def back_up(database: Database, place: str, force: bool) -> Path:
    """Copy a corpus file to `place`, which is a file or a folder, and return the copy's path.

    With `force`, a file of that name is replaced.
    """
    if is_url(place):
        raise UsageError("A backup is a file. To copy a corpus to a server, use: inkdb export corpus URL")
    if database.path is None:
        raise UsageError(
            "backup copies a file, and this corpus is on a server. "
            "Use `inkdb export corpus FILE` for a file that holds all of it, or PostgreSQL's pg_dump."
        )
    destination = Path(place).expanduser()
    if destination.is_dir():
        destination /= f"{database.path.stem}-{now():%Y%m%dT%H%M%SZ}.inkdb"
    # What is written in `folder` is moved to `destination` only if the block ends without an error.
    with staged(destination, is_folder=False, force=force, protected=database.path) as folder:
        with database.read() as connection:
            passed_check = copy_file(connection, folder / destination.name)
        if not passed_check:
            raise CorpusError(f"{database.name}: is damaged, so no backup was made. `inkdb check` says more.")
    with suppress(CorpusError), database.write() as connection:  # a read-only corpus is worth backing up too
        note_backup(connection, storable(str(destination.resolve())))
    return destination


def backups_beside(path: Path | None) -> list[str]:
    """The copies that migrations have left next to a corpus file, and next to the link that `path` may be."""
    if path is None:
        return []
    copies: set[Path] = set()
    for file in (path.resolve(), path.parent.resolve() / path.name):
        copies.update(file.parent.glob(f"{glob.escape(file.name)}*.backup"))
    return [str(copy) for copy in sorted(copies)]
