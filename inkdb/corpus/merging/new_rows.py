"""Brings over their new samples, releases, splits, runs and changes, under our ids."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence, Set
from itertools import count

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
from inkdb.corpus.upkeep.mentions import Reach
from inkdb.records import Progress

_UNLINKED = "change a writer's name or details in another corpus"


class NewRows:
    """`ids` leads, by table, from their id to ours."""

    def __init__(
        self,
        theirs: Connection,
        ours: Connection,
        names: MergedNames,
        shared: SharedSamples,
        record: MergeRecord,
        summary: MergeSummary,
    ) -> None:
        self._theirs, self._ours, self._names, self._record, self._summary = theirs, ours, names, record, summary
        arriving = {i: own for i, own in shared.new.items() if i not in shared.erased}
        self._keys = {i: key for i, (key, writer) in arriving.items() if writer not in names.blocked}
        self._waiting = arriving.keys() - self._keys.keys()
        self.ids: dict[str, dict[int, int]] = {**names.ids, "samples": dict(shared.same)}
        self._releases: list[int] = []
        self._runs: list[int] = []
        self._erased = list(shared.erased)
        self._unwanted: dict[Table, set[int]] = defaultdict(set)
        summary.left_out = len(self._waiting) + len(shared.erased)

    def _translated(self, table: Table, row: Row) -> Row | None:
        """The row with our ids, or None if it belongs to one that did not come over."""
        for key in table.foreign_keys:
            if row[key.parent.name] is not None:
                if (own := self.ids[key.column.table.name].get(row[key.parent.name])) is None:
                    return None
                row = row | {key.parent.name: own}
        return row

    def _add(self, table: Table, rows: list[Row]) -> None:
        kept = [(row["id"], own) for row in rows if (own := self._translated(table, row))]
        new_ids = add_rows(self._ours, table, [{k: v for k, v in row.items() if k != "id"} for _, row in kept])
        self.ids.setdefault(table.name, {}).update(zip([i for i, _ in kept], new_ids, strict=True))

    def _add_owned(self, table: Table, owners: Sequence[int]) -> None:
        """Bring all that comes with these rows of theirs, which have come themselves."""
        for other, link in owned_by(table):
            if RULES[other].merge is Merge.WITH_OWNER:
                for some in chunks(owners):
                    for rows in rows_of(self._theirs, other, among(some, link)):
                        self._add_parts(other, rows)

    def _add_parts(self, table: Table, rows: list[Row]) -> None:
        if "id" in table.c:
            rows = [row for row in rows if row["id"] not in self._unwanted[table]]
            self._add(table, rows)
            self._add_owned(table, [row["id"] for row in rows if row["id"] in self.ids[table.name]])
            return
        kept = [(row, own) for row in rows if (own := self._translated(table, row))]
        if table is schema.votes:
            kept = [(row, own | {"class_id": self._names.as_said("class_id", row["class_id"])}) for row, own in kept]
        if kept:
            self._ours.execute(table.insert(), [own for _, own in kept])

    def samples(self, progress: Progress) -> None:
        self._sources()
        writers = set()
        for done, ids in enumerate(chunks(list(self._keys))):
            progress("Merging", done * len(ids), len(self._keys))
            for rows in rows_of(self._theirs, samples, among(ids)):
                for row in rows:
                    row["key"] = self._keys[row["id"]]
                    row["imported_writer"] = self._names.translated("imported_writer", row["imported_writer"])
                self._add(samples, rows)
                self._originals({row["id"]: row for row in rows})
                self._summary.held += sum(row["status"] == "held" for row in rows)
                writers |= {row["writer_id"] for row in rows}
                note_attributes(self._ours, {name for row in rows for name in row["attributes"] or ()})
            self._add_owned(samples, ids)
        self._summary.added, self._summary.writers = len(self._keys), len(writers - {None})

    def _originals(self, added: dict[int, Row]) -> None:
        """A sample that was once taken for a withdrawn writer's comes without that name."""
        for rows in rows_of(self._theirs, originals, among(added, originals.c.sample_id)):
            for row in rows:
                row["imported_writer"] = self._names.translated("imported_writer", row["imported_writer"])
                if self._names.translated("writer_id", row["writer_id"]) == ABSENT:
                    row |= {name: added[row["sample_id"]][name] for name in ("writer_id", "imported_writer")}
            self._ours.execute(originals.insert(), [self._translated(originals, row) or {} for row in rows])

    def _sources(self) -> None:
        links = self._theirs.execute(select(samples.c.id, samples.c.source_id))
        needed = sorted({source for sample_id, source in links if sample_id in self._keys})
        self.ids |= {"imports": {}, "sources": {}}
        for some in chunks(needed):
            for rows in rows_of(self._theirs, sources, among(some, sources.c.id)):
                alike = select(*sources.c["path", "sha256", "id"]).where(
                    sources.c.path.in_([row["path"] for row in rows])
                )
                known = {(path, sha256): own for path, sha256, own in self._ours.execute(alike)}
                self.ids["sources"] |= {
                    r["id"]: known[r["path"], r["sha256"]] for r in rows if (r["path"], r["sha256"]) in known
                }
                new = [row for row in rows if row["id"] not in self.ids["sources"]]
                lacking = {row["import_id"] for row in new} - self.ids["imports"].keys()
                for made in rows_of(self._theirs, schema.imports, among(lacking, schema.imports.c.id)):
                    self._add(schema.imports, made)
                self._add(sources, new)
                self._add_owned(sources, [row["id"] for row in new])

    def sheets(self) -> None:
        """So that a page can come back to either corpus."""
        known = set(self._ours.scalars(select(schema.sheets.c.code)))
        for rows in rows_of(self._theirs, schema.sheets):
            new = [row for row in rows if row["code"] not in known and row["writer_id"] not in self._names.blocked]
            self._add(
                schema.sheets,
                [row if row["session_id"] in self.ids["sessions"] else row | {"session_id": None} for row in new],
            )
        self._add_owned(schema.sheets, list(self.ids.get("sheets", ())))

    def releases(self) -> None:
        self.ids |= twins(self._theirs, self._ours)
        incomplete = incomplete_releases(self._theirs, self._waiting)
        self._releases = self._named(schema.releases, self._summary.releases, incomplete)
        for number, name in zip(self._releases, self._summary.releases, strict=True):
            if not copy_release(self._theirs, self._ours, number, self.ids):
                self._summary.warn(f"the release {name} is not whole here, because one of its writers was erased.")
        self._add_owned(schema.releases, self._releases)

    def mark_arrival(self) -> None:
        """A release's and a run's numbers of samples and changes mean nothing here, so they become ours."""
        numbers = newest(self._ours)
        new_releases = among(self._here(schema.releases, self._releases), schema.releases.c.id)
        self._ours.execute(schema.releases.update().where(new_releases).values(numbers))
        new_runs = among(self._here(runs, self._runs), runs.c.id)
        self._ours.execute(runs.update().where(new_runs).values(last_change=numbers["last_change"]))

    def _here(self, table: Table, theirs: Iterable[int]) -> list[int]:
        """Our ids of those of their rows that we have."""
        ids = self.ids.get(table.name, {})
        return [ids[row_id] for row_id in theirs if row_id in ids]

    def reach_of_erasures(self) -> Reach:
        """Our sessions, files and new releases that have samples there which we erased."""
        erased = self._theirs.execute(select(*samples.c["session_id", "source_id"]).where(among(self._erased))).all()
        members = schema.release_members.c
        holding = self._theirs.scalars(select(members.release_id).where(among(self._erased, members.sample_id)))
        return Reach(
            sessions=self._here(schema.sessions, {row.session_id for row in erased}),
            sources=self._here(sources, {row.source_id for row in erased}),
            releases=self._here(schema.releases, set(holding).intersection(self._releases)),
        )

    def splits_and_runs(self) -> None:
        members = (
            self._theirs.execute(select(split_members.c.split_id, split_members.c.sample_id)) if self._waiting else ()
        )
        incomplete = {split for split, sample_id in members if sample_id in self._waiting}
        bound = self._theirs.execute(select(schema.release_splits)).all()
        incomplete |= {row.split_id for row in bound if row.release_id not in self.ids["releases"]}
        ours = {row.id: f"{row.facts['split']}@{row.name}" for row in self._ours.execute(select(schema.releases))}
        names = {
            row.split_id: ours[self.ids["releases"][row.release_id]]
            for row in bound
            if row.own and row.split_id not in incomplete
        }
        new_splits = self._named(splits, self._summary.splits, incomplete, names)
        self._add_owned(splits, new_splits)
        today, split_of = (
            self.ids["classes"],
            {r.id: r.split_id for r in self._theirs.execute(select(*runs.c["id", "split_id"]))},
        )
        self._runs = self._named(runs, self._summary.runs, set())
        self._leave_out_models()
        for run_id in self._runs:
            self.ids["classes"] = today | classes_of_split(self._theirs, self._ours, split_of[run_id], self.ids)
            self._add_owned(runs, [run_id])
        self.ids["classes"] = today

    def _leave_out_models(self) -> None:
        """A model can hold the very samples that it learnt from, so one that learnt from an erased writer stays out."""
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

    def _named(
        self, table: Table, told: list[str], incomplete: Set[int], names: Mapping[int, str] | None = None
    ) -> list[int]:
        """Add the releases, splits or runs that we lack, and return their ids on the other side.

        `names` are for those that are to be called otherwise here.
        """
        own = self._ours.execute(select(*table.c["id", "uid", "name"])).all()
        by_uid, taken, noun = {row.uid: row.id for row in own}, {row.name for row in own}, table.name.removesuffix("s")
        ids, added = self.ids.setdefault(table.name, {}), []
        for row in (row for rows in rows_of(self._theirs, table) for row in rows):
            if row["id"] in ids or row["uid"] in by_uid:
                ids[row["id"]] = ids.get(row["id"]) or by_uid[row["uid"]]
            elif row["id"] in incomplete or self._translated(table, row) is None:
                self._summary.warn(f"the {noun} {row['name']} stayed out, since some of its samples did.")
            else:
                row["name"] = (names or {}).get(row["id"], row["name"])
                name = next(name for n in count(1) if (name := row["name"] + (f"-{n}" if n > 1 else "")) not in taken)
                if name != row["name"]:
                    self._summary.warn(f"the {noun} {row['name']} is called {name} here, since the name was taken.")
                self._add(table, [row | {"name": name}])
                taken.add(name)
                told.append(name)
                added.append(row["id"])
        return added

    def history(self) -> None:
        """Their changes keep their authors and times. Only the edits of new rows come along here."""
        ids = {row.uid: row.id for row in self._ours.execute(select(*changes.c["id", "uid"]))}
        theirs = [row for rows in rows_of(self._theirs, changes) for row in rows]
        here = {row["id"]: ids[row["uid"]] for row in theirs if row["uid"] in ids}
        for change in (row for row in theirs if self._keys or self._names.added or row["id"] not in here):
            concerns_us, kept, about_writers = False, [], False
            for edit in edits_of(self._theirs, change["id"]):
                concerns_us |= change["kind"] != MERGE and edit.subject_id in self.ids.get(edit.subject, ())
                about_writers |= edit.subject == "writers"
                arrived = edit.subject_id in self._keys if edit.subject == "samples" else edit[:2] in self._names.added
                kept += [own] if arrived and (own := self._edit(edit)) else []
            if change["id"] not in here and (concerns_us or kept):
                links = {"undoes": here.get(change["undoes"]), "undone_by": None}
                facts = {name: value for name, value in change.items() if name != "id"} | links
                if about_writers and not any(edit.subject == "writers" for edit in kept):
                    facts["summary"] = _UNLINKED  # with no edit that leads to it, erasing the writer would not find it
                (here[change["id"]],) = add_rows(self._ours, changes, [facts])
                self._summary.changes += 1
            if kept:
                add_edits(self._ours, here[change["id"]], kept, self._record.id)
        for change in theirs:
            if change["id"] in here and change["undone_by"] in here:
                still_in_force = (changes.c.id == here[change["id"]], changes.c.undone_by.is_(None))
                self._ours.execute(changes.update().where(*still_in_force).values(undone_by=here[change["undone_by"]]))

    def _edit(self, edit: Edit) -> Edit | None:
        ids = self.ids[edit.subject]
        if edit.field == "merged_into":
            old, new = (value and ids.get(value, ABSENT) for value in (edit.old, edit.new))
        else:
            old, new = (self._names.as_said(edit.field, value) for value in (edit.old, edit.new))
        lacking = (linked_table(edit.field) or edit.field == "merged_into") and ABSENT in (old, new)
        withdrawn = edit.field == "imported_writer" and not self._names.withdrawn.isdisjoint((edit.old, edit.new))
        return None if lacking or withdrawn else edit._replace(subject_id=ids[edit.subject_id], old=old, new=new)
