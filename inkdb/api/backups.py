"""Makes a backup, and remembers where, so that erasing a writer can name it."""

from contextlib import suppress
from pathlib import Path

from inkdb.corpus.database import Database, now
from inkdb.corpus.provenance import note_backup
from inkdb.corpus.sqlite import copy_file
from inkdb.errors import CorpusError, UsageError
from inkdb.exporters.staging import staged
from inkdb.text.names import storable


def back_up(database: Database, destination: Path, force: bool) -> Path:
    if database.path is None:
        raise UsageError(
            "backup copies a file, and this corpus is on a server. "
            "Use `inkdb export corpus FILE` for a file that holds all of it, or PostgreSQL's pg_dump."
        )
    if destination.is_dir():
        destination /= f"{database.path.stem}-{now():%Y%m%dT%H%M%SZ}.inkdb"
    with staged(destination, is_folder=False, force=force, protected=database.path) as folder:
        with database.read() as connection:
            sound = copy_file(connection, folder / destination.name)
        if not sound:
            raise CorpusError(f"{database.name}: is damaged, so no backup was made. `inkdb check` says more.")
    with suppress(CorpusError), database.write() as connection:  # a read-only corpus is worth backing up too
        note_backup(connection, storable(str(destination.resolve())))
    return destination
