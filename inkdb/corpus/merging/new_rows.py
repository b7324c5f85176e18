"""Brings over their new samples, splits, runs and history, under our ids."""

import json
from collections.abc import Mapping, Set
from itertools import count
from typing import Any

from sqlalchemy import Connection, Table, select

from inkdb.corpus.db import schema
from inkdb.corpus.db.bulk import add_rows, chunks
from inkdb.corpus.db.schema import changes, edits, runs, samples, sources, split_members, splits
from inkdb.corpus.ingest.insert import note_attributes
from inkdb.corpus.merging.naming import Names
from inkdb.corpus.merging.shared_samples import SharedSamples
from inkdb.corpus.merging.summary import MergeSummary
from inkdb.corpus.query.values import among
from inkdb.corpus.upkeep.copy import Row, rows_of
from inkdb.records import Progress


class NewRows:
    """`ids` leads, by table, from their id to ours."""

    def __init__(
        self,
        theirs: Connection,
        ours: Connection,
        names: Names,
        shared: SharedSamples,
        prefix: str,
        summary: MergeSummary,
    ) -> None:
        self._theirs, self._ours, self._names, self._prefix, self._summary = theirs, ours, names, prefix, summary
        arriving = {i: own for i, own in shared.new.items() if i not in shared.erased}
        self._keys = {i: key for i, (key, writer) in arriving.items() if writer not in names.blocked}
        self._waiting = arriving.keys() - self._keys.keys()
        self.ids: dict[str, dict[int, int]] = {**names.ids, "samples": dict(shared.same)}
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

    def _add_parts(self, table: Table, owner: str, owners: list[int]) -> None:
        for some in chunks(owners):
            for rows in rows_of(self._theirs, table, among(some, table.c[owner])):
                if kept := [own for row in rows if (own := self._translated(table, row))]:
                    self._ours.execute(table.insert(), kept)

    def samples(self, progress: Progress) -> None:
        self._sources()
        writers = set()
        for done, ids in enumerate(chunks(list(self._keys))):
            progress("Merging", done * len(ids), len(self._keys))
            for rows in rows_of(self._theirs, samples, among(ids)):
                for row in rows:
                    row |= {"key": self._keys[row["id"]], "imported_writer": self._prefixed(row["imported_writer"])}
                self._add(samples, rows)
                self._summary.held += sum(row["status"] == "held" for row in rows)
                writers |= {row["writer_id"] for row in rows}
                note_attributes(self._ours, {name for row in rows for name in row["attributes"] or ()})
            for table in (schema.ink, schema.glyphs, schema.tags):
                self._add_parts(table, "sample_id", list(ids))
        self._summary.added, self._summary.writers = len(self._keys), len(writers - {None})

    def _prefixed(self, writer: str | None) -> str | None:
        return writer and self._prefix + writer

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
                self._add_parts(schema.scans, "source_id", [row["id"] for row in new])

    def splits_and_runs(self) -> None:
        members = (
            self._theirs.execute(select(split_members.c.split_id, split_members.c.sample_id)) if self._waiting else ()
        )
        incomplete = {split for split, sample_id in members if sample_id in self._waiting}
        new_splits = self._named(splits, self._summary.splits, incomplete)
        self._add_parts(split_members, "split_id", new_splits)
        new_runs = self._named(runs, self._summary.runs, set())
        for table in (schema.run_labels, schema.predictions):
            self._add_parts(table, "run_id", new_runs)
        self.ids["models"] = {}
        for rows in rows_of(self._theirs, schema.models, among(new_runs, schema.models.c.run_id)):
            self._add(schema.models, rows)
        for table in (schema.model_classes, schema.model_arrays):
            self._add_parts(table, "model_id", list(self.ids["models"]))

    def _named(self, table: Table, told: list[str], incomplete: Set[int]) -> list[int]:
        """Add the splits or the runs that we lack, and return their ids on the other side."""
        own = self._ours.execute(select(*table.c["id", "uid", "name"])).all()
        by_uid, taken, noun = {row.uid: row.id for row in own}, {row.name for row in own}, table.name.removesuffix("s")
        ids, added = self.ids.setdefault(table.name, {}), []
        for row in (row for rows in rows_of(self._theirs, table) for row in rows):
            if row["uid"] in by_uid:
                ids[row["id"]] = by_uid[row["uid"]]
            elif row["id"] in incomplete or self._translated(table, row) is None:
                self._summary.warn(f"the {noun} {row['name']} stayed out, since some of its samples did.")
            else:
                name = next(name for n in count(1) if (name := row["name"] + (f"-{n}" if n > 1 else "")) not in taken)
                if name != row["name"]:
                    self._summary.warn(f"the {noun} {row['name']} is called {name} here, since the name was taken.")
                self._add(table, [row | {"name": name}])
                taken.add(name)
                told.append(name)
                added.append(row["id"])
        return added

    def history(self, taken: Set[tuple[int, str]]) -> None:
        """Their changes keep their authors and times. Of the samples that we had, only the `taken` edits come along."""
        known = {row.uid: row for row in self._ours.execute(select(*changes.c["id", "uid", "undone_by"]))}
        theirs = [row for rows in rows_of(self._theirs, changes) for row in rows]
        ids = {row["id"]: known[row["uid"]].id for row in theirs if row["uid"] in known}
        for change in theirs:
            is_new, concerns_us, kept = change["id"] not in ids, False, []
            for row in (
                row for rows in rows_of(self._theirs, edits, edits.c.change_id == change["id"]) for row in rows
            ):
                subject = row["subject"], row["subject_id"]
                concerns_us |= subject[1] in self.ids.get(subject[0], ())
                arrived = subject in self._names.added or (subject[0] == "samples" and subject[1] in self._keys)
                wanted = arrived or (is_new and subject[0] == "samples" and (subject[1], row["field"]) in taken)
                kept += [own] if wanted and (own := self._edit(row)) else []
            if is_new and concerns_us:
                facts = {k: v for k, v in change.items() if k != "id"} | {
                    "undoes": ids.get(change["undoes"]),
                    "undone_by": None,
                }
                (ids[change["id"]],) = add_rows(self._ours, changes, [facts])
                self._summary.changes += 1
            if kept:
                self._ours.execute(edits.insert(), [row | {"change_id": ids[change["id"]]} for row in kept])
        for change in theirs:
            if change["id"] in ids and change["undone_by"] in ids:
                still_in_force = (changes.c.id == ids[change["id"]], changes.c.undone_by.is_(None))
                self._ours.execute(changes.update().where(*still_in_force).values(undone_by=ids[change["undone_by"]]))

    def _edit(self, row: Row) -> Row | None:
        field, ids = row["field"], self.ids[row["subject"]]
        if field == "key" and self._prefix:
            return None
        values = [self._value(field, json.loads(row[side]), ids) for side in ("old", "new")]
        if field.endswith(("_id", "merged_into")) and -1 in values:
            return None
        return row | {"subject_id": ids[row["subject_id"]], "old": json.dumps(values[0]), "new": json.dumps(values[1])}

    def _value(self, field: str, value: Any, own_table: Mapping[int, int]) -> Any:
        if field == "merged_into":
            return value and own_table.get(value, -1)
        return self._prefixed(value) if field == "imported_writer" else self._names.translated(field, value)
