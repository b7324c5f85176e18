"""Decides which of our writers, classes and sessions each of theirs is, and adds those that we lack.

`ours` is the corpus that is merged into, and `theirs` is the other one, which is only read. A "catalog" is the table of
writers, classes or sessions. In the methods, `row` is their row of a catalog, and `our_row` is its match here.

`shared` divides their samples, by their ids. `new` are those that we lack, and `erased` those of them that we erased,
each with its writer's id or None. For the samples that both have, `links` leads from their row of a catalog to the rows
that its samples have here. `first_classes` does so for the classes that the samples were first imported into.
"""

import re
from collections import defaultdict
from collections.abc import Mapping, Set
from types import SimpleNamespace
from typing import Any, NamedTuple

from sqlalchemy import Connection, select

from inkdb.corpus.db.bulk import insert_row
from inkdb.corpus.history.catalogs import CATALOGS, CLASSES, SESSIONS, WRITERS, CatalogTable
from inkdb.corpus.history.changes import linked_table
from inkdb.corpus.history.imports import writer_prefixes
from inkdb.corpus.merging.details import MergedDetails
from inkdb.corpus.merging.record import MergeRecord
from inkdb.corpus.merging.shared_samples import SharedSamples
from inkdb.corpus.merging.summary import MergeSummary
from inkdb.corpus.query.lookup import fresh_name
from inkdb.corpus.upkeep.erased import Erased
from inkdb.text.names import clean
from inkdb.text.shell import command_line

ABSENT = -1  # in place of our id for a row of theirs that did not come over
REUSED = " (new)"  # ends the name here of a class that took over the name of another there


class _PastNames(NamedTuple):
    """Every name that each row of one catalog has had, by its id, on each side."""

    theirs: Mapping[int, Set[str]]
    ours: Mapping[int, Set[str]]


class MergedNames:
    """Matches their writers, classes and sessions with ours. Making one adds the rows that we lack.

    `ids` maps their id to ours, for each table's name. `added` has the table and their id of each row that came over
    under its own name. `withdrawn` are the names that they have for writers whom we erased. `details` has what came of
    comparing the details of the rows that both sides have.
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
        """Match every name, and add the rows that we lack.

        `shared` says which of their samples we have, and `prefix` goes before their writers' names. What is added is
        noted in `record`, so that the merge can be retracted. Warnings and problems go into `summary`.
        """
        self._theirs = theirs
        self._ours = ours
        self._shared = shared
        self._summary = summary
        self.prefix = prefix
        self._record = record
        self.ids: dict[str, dict[int, int]] = {catalog.table.name: {} for catalog in CATALOGS}
        self.added: set[tuple[str, int]] = set()
        self.withdrawn: set[str] = set()
        self.details = MergedDetails(theirs, ours, shared, record, summary)
        # By table and their id: our rows that they have merged into that one.
        self._merged: dict[tuple[str, int], set[int]] = defaultdict(set)
        self._unmerged: dict[int, int] = {}  # their class, to our row of it that is merged into another
        self._erased = Erased.read(ours)
        self._their_prefixes = writer_prefixes(theirs)
        self._our_prefixes = writer_prefixes(ours)
        for catalog in CATALOGS:
            self._match_catalog(catalog)

    def _match_catalog(self, catalog: CatalogTable) -> None:
        """Find or add our row for each of theirs. Merged rows come last, so that their targets are known."""
        table = catalog.table
        ids = self.ids[table.name]
        shared = self._shared
        erased_ids = set(shared.erased.values()) if catalog is WRITERS else set()
        erased_names = shared.erased_names if catalog is WRITERS else set()
        past_with_merged = self._past_names(catalog, merged=True)
        past = self._past_names(catalog, merged=False)
        arriving_sessions = {
            sample.session_id
            for sample_id, sample in shared.new.items()
            if sample_id not in shared.erased and sample.writer_id not in self.details.blocked
        }
        erased_sessions = {shared.new[sample_id].session_id for sample_id in shared.erased}
        prefix = self.prefix if catalog is WRITERS else ""
        for row in self._theirs.execute(select(table).order_by(table.c.merged_into.is_not(None), table.c.id)).all():
            name = clean(prefix + row.name, f"{catalog.noun}'s name")
            our_row = self._counterpart(catalog, row, name, past, past_with_merged)
            if catalog is CLASSES and row.merged_into is None:
                name, our_row = self._apart_from_renamed(row, our_row, past.theirs)
                self._note_merged_here(row, our_row)
            if catalog is WRITERS:
                row = self._without_erased_details(row)
                if row.id in erased_ids and self._was_kept_apart(row, our_row):
                    our_row = None

            if our_row is not None:
                ids[row.id] = our_row.id
                if row.merged_into is None:
                    self.details.compare(catalog, row, our_row)
                else:
                    self._merged[table.name, row.merged_into].add(our_row.id)
            elif row.id in erased_ids or row.name in erased_names:
                self._leave_out_writer(row.id, past_with_merged.theirs[row.id])
            elif catalog is SESSIONS and self._is_unwanted(row, arriving_sessions, erased_sessions):
                continue
            elif row.merged_into is None or row.merged_into in ids:
                self._add(catalog, row, name)

    def _was_kept_apart(self, row: Any, our_row: Any) -> bool:
        """Whether their writer `row`, whom we erased, had a prefix here, and `our_row` only has the same name."""
        if our_row is None or our_row.id in self._shared.links["writer"].get(row.id, ()):
            return False
        prefixed_names = {prefix + row.name for prefix in self._our_prefixes} - {our_row.name}
        return any(map(self._erased.has_name, prefixed_names))

    def _leave_out_writer(self, writer_id: int, past_names: Set[str]) -> None:
        """Keep out all new samples of their writer, whom we erased, and add the writer's names to `withdrawn`."""
        for sample_id, sample in self._shared.new.items():
            if sample.writer_id == writer_id:
                self._shared.erased[sample_id] = writer_id
        self.withdrawn.update(past_names - WRITERS.ids(self._ours).keys())

    def _past_names(self, catalog: CatalogTable, *, merged: bool) -> _PastNames:
        """Read both sides' past names. With `merged`, a row also has those of the rows merged into it."""
        return _PastNames(
            catalog.past_names(self._theirs, merged=merged), catalog.past_names(self._ours, merged=merged)
        )

    def _add(self, catalog: CatalogTable, row: Any, name: str) -> None:
        """Add their row here as `name`, or as `import-N` if that is taken."""
        table = catalog.table
        ids = self.ids[table.name]
        is_taken = catalog.row(self._ours, name) is not None
        ids[row.id] = insert_row(
            self._ours,
            table,
            name=fresh_name(self._ours, table, "import") if is_taken else name,
            details=row.details,
            declared=row.declared,
            merged_into=ids.get(row.merged_into),
        )
        if not is_taken and name == row.name:
            self.added.add((table.name, row.id))
        if catalog is WRITERS:
            self._record.note_details(ids[row.id], said=row.details, filled=row.details)

    def _apart_from_renamed(self, row: Any, our_row: Any, their_past: Mapping[int, Set[str]]) -> tuple[str, Any]:
        """Return the name that their class `row` has here, and our row for it, or None if it must be added.

        `our_row` is the match so far, and `their_past` has every name that each of their classes has had, by id. A side
        that renamed a class may have used the old name for a new one. That one is kept apart, as `NAME (new)`.
        """
        ids = self.ids["classes"]
        if our_row is None and row.name.endswith(REUSED):  # it may be ours, which an earlier merge kept apart there
            plain = row.name.removesuffix(REUSED)
            namesake = CLASSES.row(self._theirs, plain)
            ours = CLASSES.resolve(self._ours, plain)
            if namesake and ours and ids.get(namesake.id, ours.id) != ours.id:
                return row.name, ours
        if our_row is None or our_row.name != row.name:
            return row.name, our_row
        if our_row.id in self._shared.first_classes.get(row.id, ()):  # its samples show that it is the same class
            return row.name, our_row
        their_names = CLASSES.names_by_id(self._theirs)
        # Their classes that are matched with `our_row` already, and have had this name.
        earlier_holders = [
            their_id for their_id, our_id in ids.items() if our_id == our_row.id and row.name in their_past[their_id]
        ]
        if not any(their_names[their_id] != row.name for their_id in earlier_holders):
            return row.name, our_row
        name = row.name + REUSED
        self._summary.warn(f"the class that is called '{row.name}' there is another than ours. Here it is '{name}'.")
        return name, CLASSES.resolve(self._ours, name)

    def _note_merged_here(self, row: Any, our_row: Any) -> None:
        """Remember, for `as_said`, if our class of the same name as theirs is merged into `our_row`."""
        named = CLASSES.row(self._ours, row.name)
        if our_row is not None and named is not None and named.merged_into == our_row.id:
            self._unmerged[row.id] = named.id

    def _without_erased_details(self, row: Any) -> Any:
        """Their writer's row, without details taken over from a merged writer whom we erased."""
        if not self._erased:
            return row
        merged = self._theirs.execute(select(WRITERS.table).where(WRITERS.table.c.merged_into == row.id))
        erased_details: set[tuple[str, str]] = set()
        for writer in merged:
            if self._erased.times(writer.name):
                erased_details.update(writer.details.items())
        details = {key: value for key, value in row.details.items() if (key, value) not in erased_details}
        return SimpleNamespace(**row._asdict() | {"details": details})

    def _is_unwanted(self, session: Any, arriving: Set[int | None], left_out: Set[int | None]) -> bool:
        """Whether their `session` row stays out.

        `arriving` are their ids of the sessions whose samples come over, and those always come. `left_out` are the
        sessions of samples that we erased, which would say something about the erased writer. A session called
        `import-N` also stays out, since every merge would add it again.
        """
        return session.id not in arriving and (session.id in left_out or _is_numbered(SESSIONS, session.name))

    def _counterpart(
        self, catalog: CatalogTable, row: Any, name: str, past: _PastNames, past_with_merged: _PastNames
    ) -> Any:
        """Return our row that is the same as their `row`, or None. `name` is what theirs would be called here.

        Samples that both sides have tell more than a name, which a rename may have passed on to another. So the rows
        that those samples have here are tried first, and our row called `name` last.

        Such a row matches if, among other signs, the two have ever had a name in common. `past` has each row's own
        names, and `past_with_merged` also those of the rows merged into it. The latter is used only if no row here is
        called `name`.
        """
        table = catalog.table
        namesake = catalog.resolve(self._ours, name)
        first_classes = self._shared.first_classes.get(row.id, set()) if catalog is CLASSES else set()
        linked_ids = first_classes or self._shared.links[catalog.noun].get(row.id, set())
        if namesake is not None and namesake.id in linked_ids:
            return namesake
        is_numbered = _is_numbered(catalog, name)
        past_names = past_with_merged if namesake is None else past
        query = select(table.c.name).where(table.c.id.in_(linked_ids)).order_by(table.c.id)
        linked_names = self._ours.scalars(query).all() if linked_ids else ()
        for linked_name in linked_names:
            linked: Any = catalog.resolve(self._ours, linked_name)
            is_namesake = namesake is not None and linked.id == namesake.id
            if is_numbered or linked.name == row.name or is_namesake:
                return linked
            if catalog is WRITERS and self._is_prefixed(row.name, linked.name):
                return linked
            names_in_common = past_names.theirs[row.id] & past_names.ours[linked.id]
            if names_in_common or (namesake is None and linked.id in first_classes):
                if row.merged_into is None:
                    self._summary.warn(
                        f"the {catalog.noun} '{linked.name}' is called '{row.name}' there. It keeps its name here."
                    )
                return linked
        return None if is_numbered else namesake

    def _is_prefixed(self, theirs: str | None, ours: str | None) -> bool:
        """Whether one of the two writers' names is the other with the prefix of an earlier merge."""
        ours_as_there = {f"{prefix}{ours}" for prefix in self._their_prefixes}
        theirs_as_here = {f"{prefix}{theirs}" for prefix in self._our_prefixes}
        return theirs in ours_as_there or ours in theirs_as_here

    def warn_of_merges(self) -> None:
        """Warn of the writers and classes that are merged there and not here.

        A merge of two classes or writers comes over only for the samples that it moved.
        """
        for catalog in (WRITERS, CLASSES):
            ids = self.ids[catalog.table.name]
            names = catalog.names_by_id(self._ours)
            listed = set(catalog.names(self._ours))
            for (table, target), sources in self._merged.items():
                if table != catalog.table.name or target not in ids:
                    continue
                into = names[ids[target]]
                source_names = {names[source] for source in sources}
                for name in sorted((source_names & listed) - {into}):
                    self._summary.warn(
                        f"the {catalog.noun} '{name}' is merged into '{into}' there, but not here. "
                        f"To do the same: {command_line(['inkdb', table, 'merge', name, into])}"
                    )

    def translated(self, field: str, value: Any) -> Any:
        """Convert their `value` of a sample's `field` to ours: an id becomes our id, and a writer's name is prefixed.

        Returns `ABSENT` for the id of a row that did not come over. Any other value is returned as it is.
        """
        if field == "imported_writer":
            return value and self.prefix + value
        table = linked_table(field)
        return self.ids[table].get(value, ABSENT) if table and value else value

    def as_said(self, field: str, value: Any) -> Any:
        """As `translated`, for what a vote or a decision said.

        A class that we have merged into another is not replaced by that one, since the merge can be undone.
        """
        if linked_table(field) == "classes" and value in self._unmerged:
            return self._unmerged[value]
        return self.translated(field, value)

    def same(self, field: str, theirs: Any, ours: Any) -> bool:
        """Whether their value of a sample's field means the same as ours.

        A class or a writer of ours that they have merged into another is that other to them.
        """
        if field == "imported_writer" and (theirs == ours or self._is_prefixed(theirs, ours)):
            return True
        if self.translated(field, theirs) == ours:
            return True
        table = linked_table(field) or ""
        return ours in self._merged.get((table, theirs), ())


def _is_numbered(catalog: CatalogTable, name: str) -> bool:
    """Whether it is a session that inkdb named by a number. Two that are numbered alike are not one session."""
    return catalog is SESSIONS and bool(re.fullmatch("import-[0-9]+", name))
