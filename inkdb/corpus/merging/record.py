"""Notes what a merge adds, so that it can be listed and retracted."""

from collections.abc import Iterable, Mapping
from functools import cached_property

from sqlalchemy import Connection

from inkdb.corpus.db.table_rules import Merge, merged_as
from inkdb.corpus.history import imports
from inkdb.text.names import storable

# The tables to which a merge adds rows with ids, apart from those whose rows just go with an owner.
_NOTED = [table for table in merged_as(Merge.MATCHED, Merge.WHOLE) if "id" in table.c]


class MergeRecord:
    """A merge's entry in the list of imports.

    A merge that changes nothing is not recorded, so its row is made when `id` is first used.
    """

    def __init__(self, ours: Connection, other: str, prefix: str) -> None:
        """Note each table's highest id in `ours`, so that `finish` can tell which rows the merge added.

        `other` is the other corpus's path or URL, and `prefix` goes before its writers' names. Both are stored as the
        merge's options.
        """
        self._ours = ours
        self._options = {"other": storable(other)}
        if prefix:
            self._options["writer_prefix"] = prefix
        self._last_ids_before = {table: imports.last_id(ours, table) for table in _NOTED}
        self._details: list[tuple[int, Mapping[str, str], list[str]]] = []

    @cached_property
    def id(self) -> int:
        """The merge's id among the imports. Reading it for the first time adds the row."""
        return imports.begin(self._ours, imports.MERGE, self._options)

    def note_details(self, writer_id: int, said: Mapping[str, str], filled: Iterable[str]) -> None:
        """Remember the details that they have for our writer (`said`), and which keys we took (`filled`)."""
        if said:
            self._details.append((writer_id, said, list(filled)))

    def finish(self, added: int) -> None:
        """Record the rows that were added since the start, if any. `added` is the number of new samples."""
        spans = [(table, self._last_ids_before[table] + 1, imports.last_id(self._ours, table)) for table in _NOTED]
        if all(first > last for _, first, last in spans):
            return
        for table, first, last in spans:
            imports.note_rows(self._ours, self.id, table, first, last)
        for writer_id, said, filled in self._details:
            imports.note_details(self._ours, self.id, writer_id, said, filled)
        imports.note_progress(self._ours, self.id, added)
