"""`corpus.writers`, `corpus.classes` and `corpus.sessions`."""

from collections.abc import Iterator, Mapping

from inkdb.corpus.catalogs import CatalogTable, Entry
from inkdb.corpus.database import Database
from inkdb.records import Change


class Catalog:
    """The writers, classes or sessions of a corpus. Every change goes into the history and can be undone."""

    def __init__(self, database: Database, table: CatalogTable) -> None:
        self._database, self._table = database, table

    def __iter__(self) -> Iterator[Entry]:
        """In order of name."""
        with self._database.read() as connection:
            return iter(self._table.entries(connection))

    def __len__(self) -> int:
        return len(self.names())

    def __contains__(self, name: object) -> bool:
        return name in self.names()

    def __getitem__(self, name: str) -> Entry:
        with self._database.read() as connection:
            stored = self._table.find(connection, name).name
        return next(entry for entry in self if entry.name == stored)

    def names(self) -> list[str]:
        with self._database.read() as connection:
            return self._table.names(connection)

    def descriptions(self) -> dict[str, str]:
        """Each name with its `description`, or an empty one. Unlike iterating, this counts no samples."""
        with self._database.read() as connection:
            return {name: details.get("description", "") for name, details in self._table.details(connection).items()}

    def set(self, name: str, details: Mapping[str, object], *, create: bool = False) -> Change | None:
        """Set details, or remove those given as None. With `create`, the name need not exist or have samples."""
        spelt = {key: None if value is None else str(value) for key, value in details.items()}
        with self._database.write() as connection:
            return self._table.set(connection, name, spelt, create)

    def rename(self, old: str, new: str) -> Change:
        with self._database.write() as connection:
            return self._table.rename(connection, old, new)

    def merge(self, name: str, into: str) -> Change:
        """Move all of `name`'s samples to `into`. Later imports of `name` go there too."""
        with self._database.write() as connection:
            return self._table.merge(connection, name, into)
