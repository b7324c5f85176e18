"""`corpus`: the selection as a corpus of its own, in which every sample keeps its id."""

from pathlib import Path
from typing import Any

from inkdb.corpus.db.database import Database
from inkdb.corpus.query.compile import Filter
from inkdb.corpus.upkeep.anonymity import anonymous
from inkdb.corpus.upkeep.copy import copy_corpus
from inkdb.corpus.upkeep.release_copy import copy_release
from inkdb.exporters.job import Options
from inkdb.exporters.staging import staged
from inkdb.files.urls import is_url
from inkdb.records import Progress


def write_corpus(
    connection: Any,
    destination: str,
    chosen: Filter | None,
    options: Options,
    protected: Path | None,
    progress: Progress,
) -> int:
    """Copy the chosen samples, or with None everything, to a new file or to a server. Return how many were copied.

    `protected` is the open corpus's own file, which is never replaced. If `chosen` is of a release, the samples are
    copied as that froze them.
    """

    def fill(database: Database) -> int:
        """Copy the samples into the database, and close it."""
        try:
            with database.write() as target:
                # The changes to make to the rows as they are copied.
                rewrites = anonymous(connection, chosen) if options.anonymize else {}
                if chosen and chosen.view:  # it is of a release
                    return copy_release(connection, target, chosen.view, chosen, progress, rewrites)
                return copy_corpus(connection, target, chosen, progress, rewrites)
        finally:
            database.close()

    if is_url(destination):
        return fill(Database(destination, create=True))
    path = Path(destination).expanduser()
    with staged(path, is_folder=False, force=options.force, protected=protected) as folder:
        return fill(Database(folder / path.name, create=True))
