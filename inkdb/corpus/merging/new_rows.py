"""Brings over their new samples, releases, splits, runs and changes, under our ids.

`ours` is the corpus that is merged into, and `theirs` is the other one, which is only read. A writer of theirs is
"blocked" if our writer of that name may be someone else. Their samples then wait for a later merge.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence, Set
from itertools import chain

from sqlalchemy import Connection, Table, select

from inkdb.corpus.db import schema
from inkdb.corpus.db.bulk import add_rows, chunks
from inkdb.corpus.db.schema import changes, originals, runs, samples, sources, split_members, splits
from inkdb.corpus.db.table_rules import RULES, Merge, owned_by
from inkdb.corpus.history.changes import Edit, add_edits, edits_of, linked_table
from inkdb.corpus.history.imports import MERGE
from inkdb.corpus.ingest.insert import note_attributes
from inkdb.corpus.merging.naming import ABSENT, MergedNames
from inkdb.corpus.merging.record import MergeRecord
from inkdb.corpus.merging.releases import classes_of_split, copy_release, incomplete_releases, twins
from inkdb.corpus.merging.shared_samples import SharedSamples
from inkdb.corpus.merging.summary import MergeSummary
from inkdb.corpus.query.values import among
from inkdb.corpus.releases.create import newest
from inkdb.corpus.runs.read import models_trained_on
from inkdb.corpus.upkeep.copy import Row, rows_of
from inkdb.corpus.upkeep.erased import Erased
from inkdb.corpus.upkeep.mentions import Reach
from inkdb.records import Progress

# The summary of a change that comes without its edits of writers, since the real one names them.
_UNLINKED = "change a writer's name or details in another corpus"


def _free_name(wanted: str, taken: Set[str]) -> str:
    """The name, or the first of `NAME-2`, `NAME-3` and so on that is not taken."""
    name = wanted
    number = 1
    while name in taken:
        number += 1
        name = f"{wanted}-{number}"
    return name


class NewRows:
    """Copies the rows that only they have, one kind at a time. `ids` maps their id to ours, for each table's name."""

    def __init__(
        self,
        theirs: Connection,
        ours: Connection,
        names: MergedNames,
        shared: SharedSamples,
        record: MergeRecord,
        summary: MergeSummary,
    ) -> None:
        """Work out which of their samples come over, and count the others in `summary.left_out`.

        `names` has matched their writers, classes and sessions with ours. `shared` says which of their samples we have,
        lack or erased. `record` is the merge's entry among the imports, whose id marks the edits that come over.
        """
        self._theirs = theirs
        self._ours = ours
        self._names = names
        self._record = record
        self._summary = summary
        arriving = {their_id: sample for their_id, sample in shared.new.items() if their_id not in shared.erased}
        # The samples that come over, with their keys here, and those that wait because their writer is blocked.
        self._keys = {
            their_id: sample.key
            for their_id, sample in arriving.items()
            if sample.writer_id not in names.details.blocked
        }
        self._waiting = arriving.keys() - self._keys.keys()
        self.ids: dict[str, dict[int, int]] = {**names.ids, "samples": dict(shared.same)}
        self._releases: list[int] = []  # their ids of those that came over, and likewise for the runs
        self._runs: list[int] = []
        self._erased = list(shared.erased)
        self._unwanted: dict[Table, set[int]] = defaultdict(set)  # rows that stay out though their owner comes
        summary.left_out = len(self._waiting) + len(shared.erased)

    def _translated(self, table: Table, row: Row) -> Row | None:
        """Return their row with our ids in its foreign keys, or None if one points to a row that did not come over."""
        for key in table.foreign_keys:
            their_id = row[key.parent.name]
            if their_id is None:
                continue
            our_id = self.ids[key.column.table.name].get(their_id)
            if our_id is None:
                return None
            row = row | {key.parent.name: our_id}
        return row

    def _add(self, table: Table, rows: list[Row]) -> None:
        """Insert their rows under new ids, and note those in `ids`. One whose owner did not come is left out."""
        their_ids = []
        our_rows = []
        for row in rows:
            if translated := self._translated(table, row):
                their_ids.append(row["id"])
                our_rows.append({column: value for column, value in translated.items() if column != "id"})
        our_ids = add_rows(self._ours, table, our_rows)
        self.ids.setdefault(table.name, {}).update(zip(their_ids, our_ids, strict=True))

    def _add_owned(self, table: Table, owners: Sequence[int]) -> None:
        """Bring the rows of other tables that belong to their rows of `table`, such as a sample's ink and tags.

        `owners` are their ids of those rows, which have come over already.
        """
        for other, link in owned_by(table):
            if RULES[other].merge is Merge.WITH_OWNER:
                for chunk in chunks(owners):
                    for rows in rows_of(self._theirs, other, among(chunk, link)):
                        self._add_parts(other, rows)

    def _add_parts(self, table: Table, rows: list[Row]) -> None:
        """Insert rows that belong to one that came over, and in turn all that belongs to them."""
        if "id" in table.c:
            rows = [row for row in rows if row["id"] not in self._unwanted[table]]
            self._add(table, rows)
            self._add_owned(table, [row["id"] for row in rows if row["id"] in self.ids[table.name]])
            return
        our_rows = []
        for row in rows:
            if translated := self._translated(table, row):
                if table is schema.votes:
                    translated = translated | {"class_id": self._names.as_said("class_id", row["class_id"])}
                our_rows.append(translated)
        if our_rows:
            self._ours.execute(table.insert(), our_rows)

    def bring_samples(self, progress: Progress) -> None:
        """Bring the new samples, with their sources and all that belongs to them, and count them in the summary."""
        self._bring_sources()
        writers = set()
        done = 0
        for ids in chunks(list(self._keys)):
            progress("Merging", done, len(self._keys))
            done += len(ids)
            for rows in rows_of(self._theirs, samples, among(ids)):
                for row in rows:
                    row["key"] = self._keys[row["id"]]
                    row["imported_writer"] = self._names.translated("imported_writer", row["imported_writer"])
                self._add(samples, rows)
                self._bring_originals({row["id"]: row for row in rows})
                self._summary.held += sum(row["status"] == "held" for row in rows)
                writers |= {row["writer_id"] for row in rows}
                attributes = [row["attributes"] for row in rows if row["attributes"]]
                note_attributes(self._ours, set(chain.from_iterable(attributes)))
            self._add_owned(samples, ids)
        self._summary.added = len(self._keys)
        self._summary.writers = len(writers - {None})

    def _bring_originals(self, added: dict[int, Row]) -> None:
        """Bring the values that the new samples had before any change. `added` has those samples' rows, by their id.

        If a sample's original writer did not come over, as an erased one does not, its present writer takes that place.
        """
        for rows in rows_of(self._theirs, originals, among(added, originals.c.sample_id)):
            for row in rows:
                row["imported_writer"] = self._names.translated("imported_writer", row["imported_writer"])
                if self._names.translated("writer_id", row["writer_id"]) == ABSENT:
                    row |= {name: added[row["sample_id"]][name] for name in ("writer_id", "imported_writer")}
            self._ours.execute(originals.insert(), [self._translated(originals, row) or {} for row in rows])

    def _bring_sources(self) -> None:
        """Bring the new samples' files, and the imports of those. A file with the same path and hash is reused.

        A scan that also shows samples which we erased stays out, whether or not they have those samples.
        """
        links = self._theirs.execute(select(samples.c.id, samples.c.source_id))
        needed = sorted({source for sample_id, source in links if sample_id in self._keys})
        showing_erased = set(self._theirs.scalars(select(samples.c.source_id).where(among(self._erased))))
        erasures = Erased.read(self._ours)
        self.ids |= {"imports": {}, "sources": {}}
        for chunk in chunks(needed):
            for rows in rows_of(self._theirs, sources, among(chunk, sources.c.id)):
                self._match_sources(rows)
                new = [row for row in rows if row["id"] not in self.ids["sources"]]
                lacking = {row["import_id"] for row in new} - self.ids["imports"].keys()
                for import_rows in rows_of(self._theirs, schema.imports, among(lacking, schema.imports.c.id)):
                    self._add(schema.imports, import_rows)
                self._add(sources, new)
                showing_erased.update(row["id"] for row in new if erasures.has_scan(row["sha256"]))
                self._add_owned(sources, [row["id"] for row in new if row["id"] not in showing_erased])

    def _match_sources(self, rows: list[Row]) -> None:
        """Note in `ids` those of their sources that we have, with the same path and hash."""
        paths = [row["path"] for row in rows]
        alike = select(*sources.c["path", "sha256", "id"]).where(sources.c.path.in_(paths))
        known = {(path, sha256): our_id for path, sha256, our_id in self._ours.execute(alike)}
        for row in rows:
            if our_id := known.get((row["path"], row["sha256"])):
                self.ids["sources"][row["id"]] = our_id

    def bring_sheets(self) -> None:
        """Bring the printed sheets that we lack, so that a page can come back to either corpus."""
        known = set(self._ours.scalars(select(schema.sheets.c.code)))
        for rows in rows_of(self._theirs, schema.sheets):
            new = [
                row for row in rows if row["code"] not in known and row["writer_id"] not in self._names.details.blocked
            ]
            for row in new:
                if row["session_id"] not in self.ids["sessions"]:
                    row["session_id"] = None
            self._add(schema.sheets, new)
        self._add_owned(schema.sheets, list(self.ids.get("sheets", ())))

    def bring_releases(self) -> None:
        """Bring the releases that we lack, apart from those with samples of a blocked writer."""
        self.ids |= twins(self._theirs, self._ours)
        incomplete = incomplete_releases(self._theirs, self._waiting)
        self._releases = self._add_named(schema.releases, self._summary.releases, incomplete)
        for their_id, name in zip(self._releases, self._summary.releases, strict=True):
            if not copy_release(self._theirs, self._ours, their_id, self.ids):
                self._summary.warn(f"the release {name} is not whole here, because one of its writers was erased.")
        self._add_owned(schema.releases, self._releases)

    def mark_arrival(self) -> None:
        """Set `last_sample` and `last_change` of the releases that came over to our newest ids, in place of theirs.

        The runs that came over get `last_change` too. These ids tell later what has happened here since.
        """
        numbers = newest(self._ours)
        new_releases = among(self._our_ids(schema.releases, self._releases), schema.releases.c.id)
        self._ours.execute(schema.releases.update().where(new_releases).values(numbers))
        new_runs = among(self._our_ids(runs, self._runs), runs.c.id)
        self._ours.execute(runs.update().where(new_runs).values(last_change=numbers["last_change"]))

    def _our_ids(self, table: Table, theirs: Iterable[int]) -> list[int]:
        """Our ids of those of their rows that we have."""
        ids = self.ids.get(table.name, {})
        return [ids[row_id] for row_id in theirs if row_id in ids]

    def reach_of_erasures(self) -> Reach:
        """Our sessions, files and new releases that have samples there which we erased."""
        erased = self._theirs.execute(select(*samples.c["session_id", "source_id"]).where(among(self._erased))).all()
        members = schema.release_members.c
        holding = self._theirs.scalars(select(members.release_id).where(among(self._erased, members.sample_id)))
        return Reach(
            sessions=self._our_ids(schema.sessions, {row.session_id for row in erased}),
            sources=self._our_ids(sources, {row.source_id for row in erased}),
            releases=self._our_ids(schema.releases, set(holding).intersection(self._releases)),
        )

    def bring_splits(self) -> None:
        """Bring the splits that we lack, apart from those whose samples or release stayed out."""
        incomplete: set[int] = set()
        if self._waiting:
            members = self._theirs.execute(select(split_members.c.split_id, split_members.c.sample_id))
            incomplete = {split_id for split_id, sample_id in members if sample_id in self._waiting}
        of_releases = self._theirs.execute(select(schema.release_splits)).all()
        incomplete |= {row.split_id for row in of_releases if row.release_id not in self.ids["releases"]}

        # A release's own split is named after the release, which may have another name here.
        name_by_release = {
            row.id: f"{row.facts['split']}@{row.name}" for row in self._ours.execute(select(schema.releases))
        }
        names = {
            row.split_id: name_by_release[self.ids["releases"][row.release_id]]
            for row in of_releases
            if row.own and row.split_id not in incomplete
        }
        new_splits = self._add_named(splits, self._summary.splits, incomplete, names)
        self._add_owned(splits, new_splits)

    def bring_runs(self) -> None:
        """Bring the runs that we lack, apart from those whose split stayed out."""
        class_ids = self.ids["classes"]
        split_of = {row.id: row.split_id for row in self._theirs.execute(select(*runs.c["id", "split_id"]))}
        self._runs = self._add_named(runs, self._summary.runs, incomplete=set())
        self._leave_out_models()
        for run_id in self._runs:
            # A run on a release's split links to that release's classes, so those stand in while its rows come.
            self.ids["classes"] = class_ids | classes_of_split(self._theirs, self._ours, split_of[run_id], self.ids)
            self._add_owned(runs, [run_id])
        self.ids["classes"] = class_ids

    def _leave_out_models(self) -> None:
        """Keep out the models that learnt from an erased writer, since a model can hold its very samples."""
        models = schema.models
        trained = models_trained_on(self._theirs, self._erased) if self._erased else {}
        tainted = select(*models.c["id", "run_id"]).where(models.c.learnt_from_erased | among(trained, models.c.id))
        rows = self._theirs.execute(tainted).all()
        self._unwanted[models] = {row.id for row in rows}
        for run_id, name in zip(self._runs, self._summary.runs, strict=True):
            if any(row.run_id == run_id for row in rows):
                self._summary.warn(
                    f"the run {name} came without its model, which learnt from an erased writer. Its predictions came."
                )

    def _add_named(
        self, table: Table, added_names: list[str], incomplete: Set[int], names: Mapping[int, str] | None = None
    ) -> list[int]:
        """Add the releases, splits or runs that we lack, and return their ids on the other side.

        Their names here are appended to `added_names`. `incomplete` are their ids of those that must stay out. `names`
        maps their id to the name that a row is to have here, where that differs. A name that is taken gets a number.
        """
        our_rows = self._ours.execute(select(*table.c["id", "uid", "name"])).all()
        id_by_uid = {row.uid: row.id for row in our_rows}
        taken = {row.name for row in our_rows}
        noun = table.name.removesuffix("s")
        ids = self.ids.setdefault(table.name, {})
        added = []
        for row in chain.from_iterable(rows_of(self._theirs, table)):
            their_id = row["id"]
            if their_id in ids:
                continue
            if row["uid"] in id_by_uid:
                ids[their_id] = id_by_uid[row["uid"]]
            elif their_id in incomplete or self._translated(table, row) is None:
                self._summary.warn(f"the {noun} {row['name']} stayed out, since some of its samples did.")
            else:
                wanted = (names or {}).get(their_id, row["name"])
                name = _free_name(wanted, taken)
                if name != wanted:
                    self._summary.warn(f"the {noun} {wanted} is called {name} here, since the name was taken.")
                self._add(table, [row | {"name": name}])
                taken.add(name)
                added_names.append(name)
                added.append(their_id)
        return added

    def bring_history(self) -> None:
        """Bring their changes, which keep their authors and times. Only the edits of new rows come along here."""
        id_by_uid = {row.uid: row.id for row in self._ours.execute(select(*changes.c["id", "uid"]))}
        their_changes = list(chain.from_iterable(rows_of(self._theirs, changes)))
        our_ids = {change["id"]: id_by_uid[change["uid"]] for change in their_changes if change["uid"] in id_by_uid}
        has_new_rows = bool(self._keys or self._names.added)
        for change in their_changes:
            if has_new_rows or change["id"] not in our_ids:
                self._bring_change(change, our_ids)
        for change in their_changes:
            if change["id"] in our_ids and change["undone_by"] in our_ids:
                in_force = changes.update().where(changes.c.id == our_ids[change["id"]], changes.c.undone_by.is_(None))
                self._ours.execute(in_force.values(undone_by=our_ids[change["undone_by"]]))

    def _bring_change(self, change: Row, our_ids: dict[int, int]) -> None:
        """Add one of their changes if we lack it and it concerns a row of ours, and add its edits of new rows.

        `our_ids` leads from their change's id to ours, and gains the change that is added.
        """
        concerns_us = False  # whether it edits a row that we have; their own merges' edits do not count
        is_about_writers = False
        kept = []
        for edit in edits_of(self._theirs, change["id"]):
            concerns_us |= change["kind"] != MERGE and edit.subject_id in self.ids.get(edit.subject, ())
            is_about_writers |= edit.subject == "writers"
            if edit.subject == "samples":
                is_of_new_row = edit.subject_id in self._keys
            else:
                is_of_new_row = edit.row_key in self._names.added
            if is_of_new_row and (our_edit := self._translated_edit(edit)):
                kept.append(our_edit)
        if change["id"] not in our_ids and (concerns_us or kept):
            row = {name: value for name, value in change.items() if name != "id"}
            row |= {"undoes": our_ids.get(change["undoes"]), "undone_by": None}
            if is_about_writers and not any(edit.subject == "writers" for edit in kept):
                row["summary"] = _UNLINKED  # with no edit that leads to it, erasing the writer would not find it
            (our_ids[change["id"]],) = add_rows(self._ours, changes, [row])
            self._summary.changes += 1
        if kept:
            add_edits(self._ours, our_ids[change["id"]], kept, self._record.id)

    def _translated_edit(self, edit: Edit) -> Edit | None:
        """Their edit with our ids, or None if it names a row that did not come over or a withdrawn writer."""
        ids = self.ids[edit.subject]
        if edit.field == "merged_into":  # None, for a row that is not merged, stays None
            old = edit.old and ids.get(edit.old, ABSENT)
            new = edit.new and ids.get(edit.new, ABSENT)
        else:
            old = self._names.as_said(edit.field, edit.old)
            new = self._names.as_said(edit.field, edit.new)
        is_link = edit.field == "merged_into" or linked_table(edit.field) is not None
        if is_link and ABSENT in (old, new):
            return None
        if edit.field == "imported_writer" and not self._names.withdrawn.isdisjoint((edit.old, edit.new)):
            return None
        return edit._replace(subject_id=ids[edit.subject_id], old=old, new=new)
