"""Writers, classes and sessions: named things with details, which samples point to."""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from sqlalchemy import Column, ColumnElement, Connection, Row, Select, Table, bindparam, func, select

from inkdb.corpus.db import schema
from inkdb.corpus.db.bulk import add_rows, chunks, insert_row
from inkdb.corpus.db.schema import samples
from inkdb.corpus.history import changes
from inkdb.corpus.history.changes import DETAIL, Edit
from inkdb.errors import ConflictError, NotFoundError, UsageError, nearest
from inkdb.records import Change
from inkdb.text.names import attribute_name, clean
from inkdb.vocabularies.writer_details import refuses_consent, writer_detail

_record = partial(changes.record, kind="catalog")


@dataclass(frozen=True)
class Entry:
    """A writer, class or session, with how many of its samples have each status."""

    name: str
    details: Mapping[str, str]
    samples: int
    held: int
    rejected: int


@dataclass(frozen=True, eq=False)
class CatalogTable:
    noun: str
    table: Table
    link: Column[Any]
    usual_details: tuple[str, ...]

    @property
    def listed(self) -> ColumnElement[bool]:
        """A row that no sample uses is out of sight, and stays for the history that points to it."""
        in_use = select(samples.c.id).where(self.link == self.table.c.id).correlate(self.table).exists()
        return self.table.c.merged_into.is_(None) & (self.table.c.declared | in_use)

    def names(self, connection: Connection) -> list[str]:
        return sorted(connection.scalars(select(self.table.c.name).where(self.listed)))

    def ids(self, connection: Connection) -> dict[str, int]:
        return {row.name: row.id for row in connection.execute(select(self.table.c.name, self.table.c.id))}

    def details(self, connection: Connection) -> dict[str, dict[str, str]]:
        return {row.name: row.details for row in connection.execute(select(self.table).where(self.listed))}

    def names_by_id(self, connection: Connection) -> dict[int, str]:
        """Every id's name today: a merged row goes by the name of what it was merged into."""
        rows = connection.execute(select(self.table.c.id, self.table.c.name, self.table.c.merged_into)).all()
        own = {row.id: row.name for row in rows}
        return {row.id: own[row.merged_into or row.id] for row in rows}

    def names_of(self, connection: Connection, ids: Iterable[int | None]) -> dict[int, str]:
        """As `names_by_id`, for some ids only."""
        return {
            row_id: name
            for some in chunks([row_id for row_id in set(ids) if row_id is not None])
            for row_id, name in connection.execute(self._naming, {"ids": some})
        }

    @cached_property
    def _naming(self) -> Select[int, str]:
        own, today = self.table, self.table.alias()
        query = select(own.c.id, today.c.name).join(today, today.c.id == func.coalesce(own.c.merged_into, own.c.id))
        return query.where(own.c.id.in_(bindparam("ids", expanding=True)))

    def today(self, row_id: ColumnElement[Any]) -> ColumnElement[Any]:
        """An id that was stored earlier, following any merge since."""
        row = self.table.alias()
        found = select(func.coalesce(row.c.merged_into, row.c.id)).where(row.c.id == row_id)
        return found.correlate_except(row).scalar_subquery()

    def former_names(self, connection: Connection) -> dict[str, str]:
        """The names that were renamed or merged away, each with what it is called now."""
        today, edits = self.names_by_id(connection), schema.edits.c
        renames = select(edits.old, edits.subject_id).where(edits.subject == self.table.name, edits.field == "name")
        former = {json.loads(old): today[row_id] for old, row_id in connection.execute(renames)}
        former |= {row.name: today[row.id] for row in connection.execute(select(self.table.c.id, self.table.c.name))}
        return {name: now for name, now in former.items() if name != now}

    def past_names(self, connection: Connection, *, merged: bool = True) -> dict[int, frozenset[str]]:
        """Every name that each row has had. With `merged`, also those of the rows that are merged into it."""
        rows, edits = connection.execute(select(*self.table.c["id", "name", "merged_into"])).all(), schema.edits.c
        today, found = {row.id: row.merged_into for row in rows if merged}, defaultdict(list)
        renames = select(edits.subject_id, edits.old).where(edits.subject == self.table.name, edits.field == "name")
        for row_id, name in (*(row[:2] for row in rows), *((i, json.loads(t)) for i, t in connection.execute(renames))):
            for owner in {row_id, today.get(row_id) or row_id}:
                found[owner].append(name)
        return {row_id: frozenset(names) for row_id, names in found.items()}

    def reuse_warnings(self, connection: Connection, names: Iterable[str | None]) -> list[str]:
        """A warning for each of the names that once stood for another row, as it still may in an older file."""
        ids, today, wanted = self.ids(connection), self.names_by_id(connection), set(names)
        return [
            f"'{name}' was once the name of the {self.noun} that is now '{today[row_id]}'. It was read as today's "
            f"'{name}', which is wrong if the file is older than that renaming."
            for row_id, past in self.past_names(connection, merged=False).items()
            for name in sorted(past & wanted & ids.keys())
            if today[ids[name]] != today[row_id]
        ]

    def detail_names(self, connection: Connection) -> list[str]:
        found = {name for details in connection.scalars(select(self.table.c.details)) for name in details}
        return [*self.usual_details, *sorted(found - set(self.usual_details))]

    def entries(self, connection: Connection) -> list[Entry]:
        tally = select(self.link, samples.c.status, func.count()).group_by(self.link, samples.c.status)
        counts = {(row_id, status): count for row_id, status, count in connection.execute(tally)}
        return [
            Entry(row.name, row.details, *(counts.get((row.id, status), 0) for status in ("ok", "held", "rejected")))
            for row in sorted(connection.execute(select(self.table).where(self.listed)), key=lambda row: row.name)
        ]

    def row(self, connection: Connection, name: str) -> Row[Any] | None:
        return connection.execute(select(self.table).where(self.table.c.name == name)).first()

    def resolve(self, connection: Connection, name: str) -> Row[Any] | None:
        """The row that a name stands for today, following a merge."""
        row = self.row(connection, name)
        if row is None or row.merged_into is None:
            return row
        return connection.execute(select(self.table).where(self.table.c.id == row.merged_into)).one()

    def ensure(self, connection: Connection, name: str) -> int:
        """The id that a name stands for, added if it is new."""
        if row := self.resolve(connection, name):
            return int(row.id)
        return insert_row(connection, self.table, name=name, details={}, declared=False)

    def ensure_all(self, connection: Connection, names: Iterable[str | None]) -> dict[str | None, int]:
        """As `ensure`, for many names. New ones are numbered in the order given."""
        wanted, c = [name for name in dict.fromkeys(names) if name], self.table.c
        ids: dict[str | None, int] = {}
        for some in chunks(wanted):
            query = select(c.name, func.coalesce(c.merged_into, c.id)).where(c.name.in_(some))
            ids |= {row[0]: row[1] for row in connection.execute(query)}
        new = [{"name": name, "details": {}, "declared": False} for name in wanted if name not in ids]
        return ids | dict(
            zip((name for name in wanted if name not in ids), add_rows(connection, self.table, new), strict=True)
        )

    def find(self, connection: Connection, name: str) -> Row[Any]:
        name = clean(name, self.noun)
        row = connection.execute(select(self.table).where(self.table.c.name == name, self.listed)).first()
        if row is None:
            raise NotFoundError(
                f"There is no {self.noun} '{name}'.{nearest(name, self.names(connection))} "
                f"List them with: inkdb {self.table.name}"
            )
        return row

    def set(self, connection: Connection, name: str, details: Mapping[str, str | None], create: bool) -> Change | None:
        """Set details; None or an empty value removes one."""
        wanted = dict(self._detail(key, value) for key, value in details.items())
        made = self.setting(connection, name, wanted, create)
        told = " ".join(f"{key}={value or ''}" for key, value in wanted.items())
        return _record(connection, f"set {self.noun} {name} {told}".strip(), made) if made else None

    def setting(self, connection: Connection, name: str, details: Mapping[str, str | None], create: bool) -> list[Edit]:
        name = clean(name, self.noun)
        if create:
            self.ensure(connection, name)
        row = (self.resolve(connection, name) if create else None) or self.find(connection, name)
        made = [
            self._edit(row, DETAIL + key, row.details.get(key), value)
            for key, value in dict(self._detail(key, value) for key, value in details.items()).items()
            if row.details.get(key) != value
        ]
        return made + ([self._edit(row, "declared", False, True)] if create and not row.declared else [])

    def _detail(self, key: str, value: str | None) -> tuple[str, str | None]:
        key = attribute_name(key)
        if key == "name":
            raise UsageError(f"To change a name, use: inkdb {self.table.name} rename OLD NEW")
        if value and self.noun == "writer":
            value = writer_detail(key, value)
            if key == "age" and value and not (value.isascii() and value.replace(".", "", 1).isdigit()):
                raise UsageError(f"An age is a number of years, not '{value}'.")
        return key, clean(value, key) if value else None

    def rename(self, connection: Connection, old: str, new: str) -> Change:
        row, new = self.find(connection, old), clean(new, self.noun)
        summary = f"rename {self.noun} {row.name} to {new}"
        holder = self.row(connection, new)
        if holder is None:
            return _record(connection, summary, [self._edit(row, "name", row.name, new)])
        if holder.id == row.id:
            raise UsageError(f"The {self.noun} is called '{new}' already.")
        if new in self.names(connection) or holder.merged_into not in (None, row.id):
            raise ConflictError(
                f"The corpus already knows a {self.noun} '{new}'. If the two are the same, join them with: "
                f"inkdb {self.table.name} merge {row.name} {self.names_by_id(connection)[holder.id]}"
            )
        # The name belongs to a row that is out of sight, so that row takes over.
        made = self._merging(connection, row, holder)
        made += [self._edit(holder, "merged_into", row.id, None)] if holder.merged_into else []
        return _record(connection, summary, made)

    def merge(self, connection: Connection, source: str, target: str) -> Change:
        row, into = self.find(connection, source), self.find(connection, target)
        if row.id == into.id:
            raise UsageError(f"A {self.noun} cannot be merged into itself. Name two different ones.")
        for key in self.usual_details:
            if self.noun != "session" and len({row.details.get(key), into.details.get(key)} - {None}) > 1:
                raise ConflictError(
                    f"{row.name} has {key}={row.details[key]} and {into.name} has {key}={into.details[key]}. If they "
                    f"are the same {self.noun}, first make them agree: inkdb {self.table.name} set NAME {key}=VALUE"
                )
        summary = f"merge {self.noun} {row.name} into {into.name}"
        made = self._merging(connection, row, into)
        if self.noun == "writer" and refuses_consent(row.details) and not refuses_consent(into.details):
            summary += f", who now has consent={row.details['consent']} too"
            if "consent" in into.details:
                made.append(self._edit(into, f"{DETAIL}consent", into.details["consent"], row.details["consent"]))
        return _record(connection, summary, made)

    def _merging(self, connection: Connection, row: Row[Any], into: Row[Any]) -> list[Edit]:
        moved = connection.scalars(select(samples.c.id).where(self.link == row.id))
        made = [Edit("samples", sample_id, self.link.name, row.id, into.id) for sample_id in moved]
        made.append(self._edit(row, "merged_into", None, into.id))
        earlier = select(self.table).where(self.table.c.merged_into == row.id, self.table.c.id != into.id)
        made += [self._edit(alias, "merged_into", row.id, into.id) for alias in connection.execute(earlier)]
        made += [self._edit(into, DETAIL + k, None, value) for k, value in row.details.items() if k not in into.details]
        if row.declared and not into.declared:
            made.append(self._edit(into, "declared", False, True))
        return made

    def _edit(self, row: Row[Any], field: str, old: object, new: object) -> Edit:
        return Edit(self.table.name, row.id, field, old, new)


WRITERS = CatalogTable("writer", schema.writers, samples.c.writer_id, ("age", "sex", "hand", "country"))
CLASSES = CatalogTable("class", schema.classes, samples.c.class_id, ("script", "description"))
SESSIONS = CatalogTable("session", schema.sessions, samples.c.session_id, ("date", "device", "notes"))
CATALOGS = (WRITERS, CLASSES, SESSIONS)
