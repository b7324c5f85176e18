"""Makes a backup, and remembers where, so that erasing a writer can name it."""

from contextlib import suppress
from pathlib import Path

from inkdb.corpus.database import Database, now
from inkdb.corpus.provenance import note_backup
from inkdb.errors import CorpusError
from inkdb.exporters.staging import staged
from inkdb.text.names import storable


def back_up(database: Database, destination: Path, force: bool) -> Path:
    if destination.is_dir():
        destination /= f"{database.path.stem if database.path else 'corpus'}-{now():%Y%m%dT%H%M%SZ}.inkdb"
    with staged(destination, is_folder=False, force=force, protected=database.path) as folder:
        database.copy_to(folder / destination.name)
    with suppress(CorpusError), database.write() as connection:  # a read-only corpus is worth backing up too
        note_backup(connection, storable(str(destination.resolve())))
    return destination
