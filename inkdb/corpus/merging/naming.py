"""Decides which of our writers, classes and sessions each of theirs is, and adds those that we lack."""

import json
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence, Set
from types import SimpleNamespace
from typing import Any

from sqlalchemy import Connection, select

from inkdb.corpus.db import schema
from inkdb.corpus.db.bulk import insert_row
from inkdb.corpus.history.catalogs import CATALOGS, CLASSES, SESSIONS, WRITERS, CatalogTable
from inkdb.corpus.history.changes import DETAIL, Edit, linked_table
from inkdb.corpus.history.imports import writer_prefixes
from inkdb.corpus.merging.record import MergeRecord
from inkdb.corpus.merging.shared_samples import SharedSamples
from inkdb.corpus.merging.summary import Conflict, MergeSummary
from inkdb.corpus.query.lookup import fresh_name
from inkdb.corpus.upkeep.erased import Erased
from inkdb.text.names import clean, counted
from inkdb.text.shell import command_line
from inkdb.vocabularies.writer_details import refuses_consent, same_detail

ABSENT = -1
REUSED = " (new)"  # ends the name here of a class that took over the name of another there


class MergedNames:
    """`ids` leads, by table, from their id to ours. `added` are their rows that came over as they were.

    A writer in `blocked` has a namesake here who may be someone else. `edits` fill in the details that we lacked.
    `withdrawn` are the names that they have for writers whom we erased. `refusals` of consent are by our name.
    """

    def __init__(
        self,
        theirs: Connection,
        ours: Connection,
        shared: SharedSamples,
        prefix: str,
        record: MergeRecord,
        summary: MergeSummary,
    ) -> None:
        self._theirs, self._ours, self._pairing, self._summary = theirs, ours, shared, summary
        self.prefix, self._record = prefix, record
        self.ids: dict[str, dict[int, int]] = {catalog.table.name: {} for catalog in CATALOGS}
        self.added: set[tuple[str, int]] = set()
        self.blocked: set[int] = set()
        self.withdrawn: set[str] = set()
        self.refusals: dict[str, str] = {}
        self.edits: list[Edit] = []
        self._merged: dict[tuple[str, int], set[int]] = defaultdict(set)
        self._unmerged: dict[int, int] = {}  # their class, to our row of it that is merged into another
        self._arriving = {writer for _, writer in shared.new.values()}
        self._erased = Erased.read(ours)
        self._their_prefixes, self._our_prefixes = (writer_prefixes(side) for side in (theirs, ours))
        for catalog in CATALOGS:
            self._join(catalog)

    def _join(self, catalog: CatalogTable) -> None:
        table, ids, shared = catalog.table, self.ids[catalog.table.name], self._pairing
        erased, erased_names = (set(shared.erased.values()), shared.erased_names) if catalog is WRITERS else ((), ())
        past = [
            catalog.past_names(side, merged=merged) for merged in (True, False) for side in (self._theirs, self._ours)
        ]
        arriving = {
            session
            for i, session in shared.new_sessions.items()
            if i not in shared.erased and shared.new[i][1] not in self.blocked
        }
        left_out = {shared.new_sessions[i] for i in shared.erased}
        for row in self._theirs.execute(select(table).order_by(table.c.merged_into.is_not(None), table.c.id)).all():
            name = clean(self.prefix + row.name if catalog is WRITERS else row.name, f"{catalog.noun}'s name")
            own = self._counterpart(catalog, row, name, past)
            if catalog is CLASSES and row.merged_into is None:
                name, own = self._apart_from_renamed(row, own, past[2])
                self._note_merged_here(row, own)
            if catalog is WRITERS:
                row = self._without_erased_details(row)
            if own is None and (row.id in erased or row.name in erased_names):
                # Their other samples are the same withdrawn person's.
                shared.erased |= {i: row.id for i, (_, writer) in shared.new.items() if writer == row.id}
                self.withdrawn |= past[0][row.id] - WRITERS.ids(self._ours).keys()
            elif own is None and catalog is SESSIONS and self._is_unwanted(row, arriving, left_out):
                continue
            elif own is None and (row.merged_into is None or row.merged_into in ids):
                taken = catalog.row(self._ours, name) is not None
                facts = {"details": row.details, "declared": row.declared, "merged_into": ids.get(row.merged_into)}
                ids[row.id] = insert_row(
                    self._ours, table, name=fresh_name(self._ours, table, "import") if taken else name, **facts
                )
                self.added |= set() if taken or name != row.name else {(table.name, row.id)}
                self._record.note_details(ids[row.id], row.details if catalog is WRITERS else {}, row.details)
            elif own is not None:
                ids[row.id] = own.id
                if row.merged_into is None:
                    self._compare(catalog, row, own)
                else:
                    self._merged[table.name, row.merged_into].add(own.id)

    def _apart_from_renamed(self, row: Any, own: Any, their_past: Mapping[int, Set[str]]) -> tuple[str, Any]:
        """The class's name and row here. A side that renamed a class may have used the old name for a new one."""
        ids = self.ids["classes"]
        if own is None and row.name.endswith(REUSED):
            plain = row.name.removesuffix(REUSED)
            namesake, ours = CLASSES.row(self._theirs, plain), CLASSES.resolve(self._ours, plain)
            if namesake and ours and ids.get(namesake.id, ours.id) != ours.id:
                return row.name, ours
        if own is None or own.name != row.name or own.id in self._pairing.first_classes.get(row.id, ()):
            return row.name, own
        standing = CLASSES.names_by_id(self._theirs)
        renamed = [other for other, here in ids.items() if here == own.id and row.name in their_past[other]]
        if not any(standing[other] != row.name for other in renamed):
            return row.name, own
        name = row.name + REUSED
        self._summary.warn(f"the class that is called '{row.name}' there is another than ours. Here it is '{name}'.")
        return name, CLASSES.resolve(self._ours, name)

    def _note_merged_here(self, row: Any, own: Any) -> None:
        named = CLASSES.row(self._ours, row.name)
        if own is not None and named is not None and named.merged_into == own.id:
            self._unmerged[row.id] = named.id

    def _without_erased_details(self, row: Any) -> Any:
        """A writer there may have taken over the details of one who was merged into them, and whom we erased."""
        if not self._erased:
            return row
        merged = self._theirs.execute(select(WRITERS.table).where(WRITERS.table.c.merged_into == row.id))
        theirs = {item for one in merged if self._erased.times(one.name) for item in one.details.items()}
        details = {key: value for key, value in row.details.items() if (key, value) not in theirs}
        return SimpleNamespace(**row._asdict() | {"details": details})

    def _is_unwanted(self, session: Any, arriving: Set[int], left_out: Set[int]) -> bool:
        """With no samples, a numbered session would come anew each time, and a withdrawn writer's is about them."""
        return session.id not in arriving and (session.id in left_out or _is_numbered(SESSIONS, session.name))

    def _counterpart(self, catalog: CatalogTable, row: Any, name: str, past: Sequence[Mapping[int, Set[str]]]) -> Any:
        """Samples that both sides have tell more than a name, which a rename may have passed on to another."""
        table, own = catalog.table, catalog.resolve(self._ours, name)
        linked = self._pairing.links[catalog.noun].get(row.id, set())
        first = self._pairing.first_classes.get(row.id, set()) if catalog is CLASSES else set()
        if own is not None and own.id in (first or linked):
            return own
        numbered, (theirs, ours) = _is_numbered(catalog, name), past[:2] if own is None else past[2:]
        others = select(table.c.name).where(table.c.id.in_(first or linked)).order_by(table.c.id)
        for linked_name in self._ours.scalars(others).all() if first or linked else ():
            other: Any = catalog.resolve(self._ours, linked_name)
            if numbered or other.name == row.name or (own is not None and other.id == own.id):
                return other
            if catalog is WRITERS and self._is_prefixed(row.name, other.name):
                return other
            if theirs[row.id] & ours[other.id] or (own is None and other.id in first):
                if row.merged_into is None:
                    told = f"the {catalog.noun} '{other.name}' is called '{row.name}' there. It keeps its name here."
                    self._summary.warn(told)
                return other
        return None if numbered else own

    def _is_prefixed(self, theirs: str | None, ours: str | None) -> bool:
        """One side has the other's writer under the prefix of an earlier merge."""
        there, here = (
            {f"{prefix}{ours}" for prefix in self._their_prefixes},
            {f"{p}{theirs}" for p in self._our_prefixes},
        )
        return theirs in there or ours in here

    def _is_another(self, row: Any, own: Any) -> bool:
        """They have our writer's samples under a prefix, and so apart from their own writer of that name."""
        links = self._pairing.links["writer"]
        twins = (WRITERS.row(self._theirs, prefix + own.name) for prefix in self._their_prefixes)
        return own.id not in links.get(row.id, ()) and any(twin and own.id in links.get(twin.id, ()) for twin in twins)

    def warn_of_merges(self) -> None:
        """A merge of two classes or writers comes over only for the samples that it moved."""
        for catalog in (WRITERS, CLASSES):
            ids, names = self.ids[catalog.table.name], catalog.names_by_id(self._ours)
            listed = set(catalog.names(self._ours))
            for (table, target), sources in self._merged.items():
                if table == catalog.table.name and target in ids:
                    into = names[ids[target]]
                    for name in sorted({names[source] for source in sources} & listed - {into}):
                        self._summary.warn(
                            f"the {catalog.noun} '{name}' is merged into '{into}' there, but not here. "
                            f"To do the same: {command_line(['inkdb', table, 'merge', name, into])}"
                        )

    def _compare(self, catalog: CatalogTable, row: Any, own: Any) -> None:
        differing = [k for k, value in row.details.items() if not same_detail(k, own.details.get(k, value), value)]
        has_withdrawn = catalog is WRITERS and self._has_withdrawn_there(row, own)
        if has_withdrawn and "consent" in differing:
            differing.remove("consent")
        told = ", ".join(f"{key}={row.details[key][:40]} there and {own.details[key][:40]} here" for key in differing)
        self._summary.conflicts += [
            Conflict(catalog.noun, own.name, k, own.details[k], row.details[k]) for k in differing
        ]
        telling = catalog is WRITERS and set(differing) & set(catalog.usual_details)
        if catalog is WRITERS and self._is_another(row, own):
            self.blocked.add(row.id)
            self._summary.problem(
                f"the other side keeps its writer {row.name} apart from ours, so their samples stayed out. "
                "Merge again with --writer-prefix TEXT."
            )
            return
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
        lacking = [key for key in row.details if key not in own.details and not (has_withdrawn and key == "consent")]
        if has_withdrawn:
            self.refusals[own.name] = row.details["consent"]
        done = {edit[:3] for edit in self.edits}
        wanted: list[tuple[str, Any, Any]] = [(DETAIL + key, None, row.details[key]) for key in lacking]
        wanted += [("declared", False, True)] if row.declared and not own.declared else []
        self.edits += [
            Edit(catalog.table.name, own.id, *edit)
            for edit in wanted
            if (catalog.table.name, own.id, edit[0]) not in done
        ]
        self._record.note_details(own.id, row.details if catalog is WRITERS else {}, lacking)
        self._summary.known_writers += catalog is WRITERS and row.id in self._arriving

    def _has_withdrawn_there(self, row: Any, own: Any) -> bool:
        """Whether they know of a refusal that is news here. One that was taken back here is not."""
        if not refuses_consent(row.details) or refuses_consent(own.details):
            return False
        edits = schema.edits.c
        earlier = select(edits.old).where(
            edits.subject == "writers", edits.subject_id == own.id, edits.field == DETAIL + "consent"
        )
        return not any(refuses_consent({"consent": json.loads(old) or ""}) for old in self._ours.scalars(earlier))

    def translated(self, field: str, value: Any) -> Any:
        """One of their samples' values, as it is here. It is `ABSENT` for a row that did not come over."""
        if field == "imported_writer":
            return value and self.prefix + value
        table = linked_table(field)
        return self.ids[table].get(value, ABSENT) if table and value else value

    def as_said(self, field: str, value: Any) -> Any:
        """As `translated`, for what a vote or a decision said. It keeps its own class, since a merge can be undone."""
        if linked_table(field) == "classes" and value in self._unmerged:
            return self._unmerged[value]
        return self.translated(field, value)

    def same(self, field: str, theirs: Any, ours: Any) -> bool:
        """A class or a writer of ours that they have merged into another is that other to them."""
        if field == "imported_writer" and (theirs == ours or self._is_prefixed(theirs, ours)):
            return True
        return self.translated(field, theirs) == ours or ours in self._merged.get(
            (linked_table(field) or "", theirs), ()
        )


def _is_numbered(catalog: CatalogTable, name: str) -> bool:
    """Two sessions that inkdb happened to number alike are not one session."""
    return catalog is SESSIONS and bool(re.fullmatch("import-[0-9]+", name))
