"""Decides which of our writers, classes and sessions each of theirs is, and adds those that we lack."""

import re
from typing import Any

from sqlalchemy import Connection, select

from inkdb.corpus.db.bulk import insert_row
from inkdb.corpus.history.catalogs import CATALOGS, SESSIONS, WRITERS, CatalogTable
from inkdb.corpus.history.changes import DETAIL, Edit
from inkdb.corpus.merging.shared_samples import SharedSamples
from inkdb.corpus.merging.summary import Conflict, MergeSummary
from inkdb.corpus.query.lookup import fresh_name
from inkdb.text.names import clean, counted


class Names:
    """`ids` leads, by table, from their id to ours. `added` are their rows that came over as they were.

    A writer in `blocked` has a namesake here who may be someone else. `edits` fill in the details that we lacked.
    """

    def __init__(
        self, theirs: Connection, ours: Connection, shared: SharedSamples, prefix: str, summary: MergeSummary
    ) -> None:
        self._theirs, self._ours, self._pairing, self._prefix, self._summary = theirs, ours, shared, prefix, summary
        self.ids: dict[str, dict[int, int]] = {catalog.table.name: {} for catalog in CATALOGS}
        self.added: set[tuple[str, int]] = set()
        self.blocked: set[int] = set()
        self.edits: list[Edit] = []
        self._arriving = {writer for _, writer in shared.new.values()}
        for catalog in CATALOGS:
            self._join(catalog)

    def _join(self, catalog: CatalogTable) -> None:
        table, ids = catalog.table, self.ids[catalog.table.name]
        withdrawn = set(self._pairing.erased.values()) if catalog is WRITERS else set()
        former = catalog.former_names(self._theirs), catalog.former_names(self._ours)
        for row in self._theirs.execute(select(table).order_by(table.c.merged_into.is_not(None), table.c.id)).all():
            name = clean(self._prefix + row.name if catalog is WRITERS else row.name, f"{catalog.noun}'s name")
            own = self._counterpart(catalog, row, name, former)
            if own is None and row.id in withdrawn:
                # Their other samples are the same withdrawn person's.
                self._pairing.erased |= {i: row.id for i, (_, writer) in self._pairing.new.items() if writer == row.id}
            elif own is None and (row.merged_into is None or row.merged_into in ids):
                taken = catalog.row(self._ours, name) is not None
                facts = {"details": row.details, "declared": row.declared, "merged_into": ids.get(row.merged_into)}
                ids[row.id] = insert_row(
                    self._ours, table, name=fresh_name(self._ours, table, "import") if taken else name, **facts
                )
                self.added |= set() if taken or name != row.name else {(table.name, row.id)}
            elif own is not None:
                ids[row.id] = own.id
                if row.merged_into is None:
                    self._compare(catalog, row, own)

    def _counterpart(self, catalog: CatalogTable, row: Any, name: str, former: tuple[dict[str, str], ...]) -> Any:
        table, own = catalog.table, catalog.resolve(self._ours, name)
        linked = self._pairing.links[catalog.noun].get(row.id, set())
        if own is not None and own.id in linked:
            return own
        # Two sessions that inkdb happened to number alike are not one session.
        numbered = catalog is SESSIONS and re.fullmatch("import-[0-9]+", name)
        if own is not None and not numbered:
            return own
        for other in self._ours.execute(select(table).where(table.c.id.in_(linked)).order_by(table.c.id)).all():
            if numbered or other.name == row.name:
                return other
            if former[0].get(other.name) == row.name or former[1].get(row.name) == other.name:
                self._summary.warn(
                    f"the {catalog.noun} '{other.name}' is called '{row.name}' there. It keeps its name here."
                )
                return other
        return None

    def _compare(self, catalog: CatalogTable, row: Any, own: Any) -> None:
        differing = [k for k, value in row.details.items() if own.details.get(k, value).casefold() != value.casefold()]
        told = ", ".join(f"{key}={row.details[key][:40]} there and {own.details[key][:40]} here" for key in differing)
        self._summary.conflicts += [
            Conflict(catalog.noun, own.name, k, own.details[k], row.details[k]) for k in differing
        ]
        telling = catalog is WRITERS and set(differing) & set(catalog.usual_details)
        if telling and own.id not in self._pairing.links["writer"].get(row.id, ()):
            self.blocked.add(row.id)
            count = sum(writer == row.id for _, writer in self._pairing.new.values())
            self._summary.problem(
                f"the writer {own.name} has {told}, so their {counted(count, 'sample')} stayed out. If they are two "
                "people, merge again with --writer-prefix TEXT. If not, make the details agree with "
                "`inkdb writers set`."
            )
            return
        if differing:
            (self._summary.problem if telling else self._summary.warn)(
                f"the {catalog.noun} {own.name} has {told}. Ours is kept."
            )
        done = {edit[:3] for edit in self.edits}
        wanted: list[tuple[str, Any, Any]] = [
            (DETAIL + k, None, value) for k, value in row.details.items() if k not in own.details
        ]
        wanted += [("declared", False, True)] if row.declared and not own.declared else []
        self.edits += [
            Edit(catalog.table.name, own.id, *edit)
            for edit in wanted
            if (catalog.table.name, own.id, edit[0]) not in done
        ]
        self._summary.known_writers += catalog is WRITERS and row.id in self._arriving

    def translated(self, field: str, value: Any) -> Any:
        """One of their samples' values, in our ids. It is -1 for a row that did not come over."""
        table = {"class_id": "classes", "writer_id": "writers", "session_id": "sessions"}.get(field)
        return value if table is None or value is None else self.ids[table].get(value, -1)
