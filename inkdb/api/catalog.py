"""`corpus.writers`, `corpus.classes` and `corpus.sessions`.

Each has a `CatalogTable`, whose `noun` is "writer", "class" or "session". Its `row` finds a name as it is stored, and
its `resolve` follows a merge to the row that the name stands for now.
"""

import os
from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from inkdb.corpus.db.database import Database
from inkdb.corpus.history import changes
from inkdb.corpus.history.catalogs import CatalogTable, Entry
from inkdb.errors import InkdbError, InputError, UsageError
from inkdb.records import Change
from inkdb.text.lookalikes import lookalike_warnings, writer_warnings
from inkdb.text.names import counted, sentence, some, storable

if TYPE_CHECKING:
    from inkdb.tables.rosters import RosterRow


@dataclass(frozen=True)
class Loaded:
    """What loading a table of writers or classes did.

    `rows` counts the rows that were read, and `added` are the names that the corpus did not have. `change` is None if
    nothing changed.
    """

    rows: int
    added: list[str]
    change: Change | None
    warnings: list[str]


class Catalog:
    """The writers, classes or sessions of a corpus. Every change goes into the history and can be undone."""

    def __init__(self, database: Database, table: CatalogTable) -> None:
        self._database = database
        self._table = table

    def __iter__(self) -> Iterator[Entry]:
        """Iterate over the entries in order of name."""
        with self._database.read() as connection:
            return iter(self._table.entries(connection))

    def __len__(self) -> int:
        return len(self.names())

    def __contains__(self, name: object) -> bool:
        return name in self.names()

    def __getitem__(self, name: str) -> Entry:
        """The entry with this name, with its details and its count of samples."""
        with self._database.read() as connection:
            stored = self._table.find(connection, name).name
        return next(entry for entry in self if entry.name == stored)

    def names(self) -> list[str]:
        """The names that are in use."""
        with self._database.read() as connection:
            return self._table.names(connection)

    def present_name(self, name: str) -> str:
        """The name that `name` has been changed to. One that is in use, or that never was, is returned as it is."""
        with self._database.read() as connection:
            if self._table.row(connection, name):
                return name
            return self._table.former_names(connection).get(name, name)

    def details_of(self, name: str) -> dict[str, str]:
        """The details of `name`, or an empty dict if it is unknown. Unlike `[name]`, this counts no samples."""
        with self._database.read() as connection:
            row = self._table.resolve(connection, name)
        return dict(row.details) if row else {}

    def merged_into(self, name: str) -> str | None:
        """The name that `name` has been merged into, or None if it has not been."""
        with self._database.read() as connection:
            row = self._table.resolve(connection, name)
        return row.name if row and row.name != name else None

    def descriptions(self) -> dict[str, str]:
        """Each name with its `description`, or an empty one. Unlike iterating, this counts no samples."""
        with self._database.read() as connection:
            return {name: details.get("description", "") for name, details in self._table.details(connection).items()}

    def set(self, name: str, details: Mapping[str, object], *, create: bool = False) -> Change | None:
        """Set the `details` of `name`, and remove those given as None. Returns None if that changes nothing.

        Values are stored as text. With `create`, the name need not exist or have samples.
        """
        spelt = {key: None if value is None else str(value) for key, value in details.items()}
        with self._database.write() as connection:
            return self._table.set(connection, name, spelt, create)

    def load(self, path: str | os.PathLike[str], *, key: str | None = None, encoding: str | None = None) -> Loaded:
        """Set details from the table of writers or classes at `path`, as one change.

        Names that the corpus lacks are added. `key` is the heading of the column of names, if that is unclear.
        `encoding` is the file's legacy code page, such as cp1251.
        """
        from inkdb.corpus.upkeep.erased import Erased
        from inkdb.tables.rosters import read_roster

        if self._table.noun == "session":
            raise UsageError("Only writers and classes are loaded from a sheet.")
        warnings: list[str] = []
        known = set(self.names())
        rows = read_roster(path, self._table.noun, known, key=key, encoding=encoding, notes=warnings)
        with self._database.write() as connection:
            former = self._table.former_names(connection)
            # A row may have a name that has been changed since. It then applies to the present one.
            names = [row.name if row.name in known else former.get(row.name, row.name) for row in rows]
            edits = self._edits_of(connection, path, rows, names, known)
            summary = f"load {self._table.table.name} from {storable(os.fspath(path))}"
            change = changes.record(connection, summary, edits, kind="catalog") if edits else None
            added = [name for name in dict.fromkeys(names) if name not in known]
            if self._table.noun == "writer":
                doubts = Erased.read(connection).namesakes(added) + writer_warnings(added, known)
                warnings += [f"{path}: {warning}" for warning in doubts]
        replaced = sum(bool(edit.old) for edit in edits)
        if replaced:
            warnings.append(f"Replaced {counted(replaced, 'detail')} that had another value. See them with: inkdb log")
        if self._table.noun == "class":
            not_in_table = {label.casefold() for label in known - set(names)}
            alike = [name for name in added if name.casefold() in not_in_table]
            if alike:
                warnings.append(f"Added as new, though the corpus has them in other letter case: {some(alike)}.")
            warnings += [f"{path}: {warning}" for warning in lookalike_warnings(added, known)]
        return Loaded(len(rows), added, change, warnings)

    def _edits_of(
        self,
        connection: Any,
        path: str | os.PathLike[str],
        rows: "Sequence[RosterRow]",
        names: Sequence[str],
        known: Set[str],
    ) -> list[changes.Edit]:
        """The edits that the `rows` of the table at `path` ask for. Names that are not `known` are added at once.

        `names` has each row's present name. Two rows that now have one name must not differ.
        """
        edits: dict[tuple[str, int, str], changes.Edit] = {}
        for name, row in zip(names, rows, strict=True):
            try:
                for edit in self._table.edits_to_set(connection, name, row.details, create=name not in known):
                    if edit.new is None:
                        continue
                    earlier_edit = edits.setdefault((edit.subject, edit.subject_id, edit.field), edit)
                    if earlier_edit != edit:
                        first = rows[names.index(name)]
                        raise InputError(
                            f"'{first.name}' on line {first.line} and '{row.name}' are one {self._table.noun} "
                            "now, and the two rows differ."
                        )
            except InkdbError as error:
                raise InputError(f"{path}, line {row.line}: {error} Nothing was changed.") from error
        return list(edits.values())

    def doubts(self, *names: str) -> list[str]:
        """Return the warnings to read before `names` are added: one may look like another, or be an erased writer's."""
        from inkdb.corpus.collecting.sheets import new_writer_warnings

        if self._table.noun == "class":
            return list(map(sentence, lookalike_warnings(names, self.names())))
        with self._database.read() as connection:
            return new_writer_warnings(connection, names) if self._table.noun == "writer" else []

    def rename(self, old: str, new: str) -> Change:
        """Change the name `old` to `new`. If `new` is in use, that is refused: use `merge` instead."""
        with self._database.write() as connection:
            return self._table.rename(connection, old, new)

    def merge(self, name: str, into: str) -> Change:
        """Move all of `name`'s samples to `into`. Later imports of `name` go there too."""
        with self._database.write() as connection:
            return self._table.merge(connection, name, into)
