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
    """A writer, class or session, with its details and how many of its samples have each status.

    `samples` counts only those whose status is ok.
    """

    name: str
    details: Mapping[str, str]
    samples: int
    held: int
    rejected: int


@dataclass(frozen=True, eq=False)
class CatalogTable:
    """Reads and changes the writers, the classes or the sessions.

    `noun` is the word for one of them in messages, and `link` the column of the samples that points to `table`.
    `usual_details` are the standard details, which are listed first.

    A row is `declared` if it was added on purpose, so that it is listed even with no samples. A row that was merged
    into another stays, with that one's id in `merged_into`.
    """

    noun: str
    table: Table
    link: Column[Any]
    usual_details: tuple[str, ...]

    @property
    def listed(self) -> ColumnElement[bool]:
        """A condition: the row is not merged away, and was declared or has samples.

        Any other row is out of sight, and stays for the history that points to it.
        """
        in_use = select(samples.c.id).where(self.link == self.table.c.id).correlate(self.table).exists()
        return self.table.c.merged_into.is_(None) & (self.table.c.declared | in_use)

    def names(self, connection: Connection) -> list[str]:
        """The names of the listed rows, sorted."""
        return sorted(connection.scalars(select(self.table.c.name).where(self.listed)))

    def ids(self, connection: Connection) -> dict[str, int]:
        """Every row's id by its name, listed or not. Merges are not followed."""
        return {row.name: row.id for row in connection.execute(select(self.table.c.name, self.table.c.id))}

    def details(self, connection: Connection) -> dict[str, dict[str, str]]:
        """The details of each listed row, by its name."""
        return {row.name: row.details for row in connection.execute(select(self.table).where(self.listed))}

    def names_by_id(self, connection: Connection) -> dict[int, str]:
        """Map each row's id to its name today. A merged row has the name of the row that it was merged into."""
        rows = connection.execute(select(self.table.c.id, self.table.c.name, self.table.c.merged_into)).all()
        names = {row.id: row.name for row in rows}
        return {row.id: names[row.merged_into or row.id] for row in rows}

    def names_of(self, connection: Connection, ids: Iterable[int | None]) -> dict[int, str]:
        """As `names_by_id`, for some ids only."""
        wanted = [row_id for row_id in set(ids) if row_id is not None]
        names: dict[int, str] = {}
        for chunk in chunks(wanted):
            for row_id, name in connection.execute(self._names_query, {"ids": chunk}):
                names[row_id] = name
        return names

    @cached_property
    def _names_query(self) -> Select[int, str]:
        """A query for each id in the parameter `ids`, with its name today."""
        stored = self.table
        today = self.table.alias()
        id_today = func.coalesce(stored.c.merged_into, stored.c.id)
        query = select(stored.c.id, today.c.name).join(today, today.c.id == id_today)
        return query.where(stored.c.id.in_(bindparam("ids", expanding=True)))

    def today(self, row_id: ColumnElement[Any]) -> ColumnElement[Any]:
        """An SQL expression for what an id that was stored earlier stands for now, after any merge."""
        row = self.table.alias()
        id_today = select(func.coalesce(row.c.merged_into, row.c.id)).where(row.c.id == row_id)
        return id_today.correlate_except(row).scalar_subquery()

    def former_names(self, connection: Connection) -> dict[str, str]:
        """Map each name that was renamed or merged away to the name that its row has today."""
        today = self.names_by_id(connection)
        edits = schema.edits.c
        renames = select(edits.old, edits.subject_id).where(edits.subject == self.table.name, edits.field == "name")
        former = {json.loads(old): today[row_id] for old, row_id in connection.execute(renames)}
        former |= {row.name: today[row.id] for row in connection.execute(select(self.table.c.id, self.table.c.name))}
        return {name: now for name, now in former.items() if name != now}

    def past_names(self, connection: Connection, *, merged: bool = True) -> dict[int, frozenset[str]]:
        """Map each row's id to every name that it has had. With `merged`, add those of the rows merged into it."""
        rows = connection.execute(select(*self.table.c["id", "name", "merged_into"])).all()
        targets = {row.id: row.merged_into for row in rows} if merged else {}
        edits = schema.edits.c
        renames = select(edits.subject_id, edits.old).where(edits.subject == self.table.name, edits.field == "name")
        present = [(row.id, row.name) for row in rows]
        former = [(row_id, json.loads(old)) for row_id, old in connection.execute(renames)]
        names_by_row = defaultdict(list)
        for row_id, name in present + former:
            for owner in {row_id, targets.get(row_id) or row_id}:
                names_by_row[owner].append(name)
        return {row_id: frozenset(names) for row_id, names in names_by_row.items()}

    def reuse_warnings(self, connection: Connection, names: Iterable[str | None]) -> list[str]:
        """A warning for each of the names that once stood for another row, as it still may in an older file."""
        ids = self.ids(connection)
        today = self.names_by_id(connection)
        wanted = set(names)
        warnings = []
        for row_id, past in self.past_names(connection, merged=False).items():
            for name in sorted(past & wanted & ids.keys()):
                if today[ids[name]] != today[row_id]:
                    warnings.append(
                        f"'{name}' was once the name of the {self.noun} that is now '{today[row_id]}'. "
                        f"It was read as today's '{name}', which is wrong if the file is older than that renaming."
                    )
        return warnings

    def detail_names(self, connection: Connection) -> list[str]:
        """The usual details, and then all others that any row has, sorted."""
        in_use = {name for details in connection.scalars(select(self.table.c.details)) for name in details}
        return [*self.usual_details, *sorted(in_use - set(self.usual_details))]

    def entries(self, connection: Connection) -> list[Entry]:
        """The listed rows with their counts of samples, sorted by name."""
        tally = select(self.link, samples.c.status, func.count()).group_by(self.link, samples.c.status)
        counts = {(row_id, status): count for row_id, status, count in connection.execute(tally)}
        rows = connection.execute(select(self.table).where(self.listed))
        return [
            Entry(
                name=row.name,
                details=row.details,
                samples=counts.get((row.id, "ok"), 0),
                held=counts.get((row.id, "held"), 0),
                rejected=counts.get((row.id, "rejected"), 0),
            )
            for row in sorted(rows, key=lambda row: row.name)
        ]

    def row(self, connection: Connection, name: str) -> Row[Any] | None:
        """The row with exactly this name, even if it is merged or out of sight."""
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
        wanted = [name for name in dict.fromkeys(names) if name]
        columns = self.table.c
        ids: dict[str | None, int] = {}
        for chunk in chunks(wanted):
            query = select(columns.name, func.coalesce(columns.merged_into, columns.id)).where(columns.name.in_(chunk))
            for name, row_id in connection.execute(query):
                ids[name] = row_id
        new_names = [name for name in wanted if name not in ids]
        new_rows = [{"name": name, "details": {}, "declared": False} for name in new_names]
        ids.update(zip(new_names, add_rows(connection, self.table, new_rows), strict=True))
        return ids

    def find(self, connection: Connection, name: str) -> Row[Any]:
        """The listed row with this name. Raises `NotFoundError`, with the nearest name, if there is none."""
        name = clean(name, self.noun)
        row = connection.execute(select(self.table).where(self.table.c.name == name, self.listed)).first()
        if row is None:
            raise NotFoundError(
                f"There is no {self.noun} '{name}'.{nearest(name, self.names(connection))} "
                f"List them with: inkdb {self.table.name}"
            )
        return row

    def set(self, connection: Connection, name: str, details: Mapping[str, str | None], create: bool) -> Change | None:
        """Set a row's details, and return the change, or None if nothing changed.

        None or an empty value removes a detail. With `create`, the row is added if it is new, and is declared.
        """
        wanted = dict(self._checked_detail(key, value) for key, value in details.items())
        edits = self.edits_to_set(connection, name, wanted, create=create)
        if not edits:
            return None
        assignments = " ".join(f"{key}={value or ''}" for key, value in wanted.items())
        return _record(connection, f"set {self.noun} {name} {assignments}".strip(), edits)

    def edits_to_set(
        self, connection: Connection, name: str, details: Mapping[str, str | None], *, create: bool
    ) -> list[Edit]:
        """Return the edits that give the row called `name` these `details`, without applying them.

        None or an empty value removes a detail. With `create`, a new row is added at once, and an edit declares it.
        Without it, an unknown name raises `NotFoundError`.
        """
        name = clean(name, self.noun)
        row = None
        if create:
            self.ensure(connection, name)
            row = self.resolve(connection, name)
        if row is None:
            row = self.find(connection, name)
        wanted = dict(self._checked_detail(key, value) for key, value in details.items())
        edits = [
            self._edit(row, DETAIL + key, row.details.get(key), value)
            for key, value in wanted.items()
            if row.details.get(key) != value
        ]
        if create and not row.declared:
            edits.append(self._edit(row, "declared", old=False, new=True))
        return edits

    def _checked_detail(self, key: str, value: str | None) -> tuple[str, str | None]:
        """Check a detail, and return its key and value as they are stored. An empty value becomes None."""
        key = attribute_name(key)
        if key == "name":
            raise UsageError(f"To change a name, use: inkdb {self.table.name} rename OLD NEW")
        if value and self.noun == "writer":
            value = writer_detail(key, value)
            if key == "age" and value and not _is_number(value):
                raise UsageError(f"An age is a number of years, not '{value}'.")
        return key, clean(value, key) if value else None

    def rename(self, connection: Connection, old: str, new: str) -> Change:
        """Give a row another name. Raises `ConflictError` if that stands for another row in use.

        If a row that is not listed has the name `new`, the row `old` is merged into that one instead.
        """
        row = self.find(connection, old)
        new = clean(new, self.noun)
        summary = f"rename {self.noun} {row.name} to {new}"
        holder = self.row(connection, new)
        if holder is None:
            return _record(connection, summary, [self._edit(row, "name", row.name, new)])
        if holder.id == row.id:
            raise UsageError(f"The {self.noun} is called '{new}' already.")
        stands_for_another = holder.merged_into not in (None, row.id)
        if new in self.names(connection) or stands_for_another:
            raise ConflictError(
                f"The corpus already knows a {self.noun} '{new}'. If the two are the same, join them with: "
                f"inkdb {self.table.name} merge {row.name} {self.names_by_id(connection)[holder.id]}"
            )
        # The name belongs to a row that is out of sight, so that row takes over.
        edits = self._merge_edits(connection, row, holder)
        # Its own details are out of date. One that `row` got from it in a merge, and lacks now, was removed since.
        for key, outdated in holder.details.items():
            wanted = row.details.get(key, None if holder.merged_into else outdated)
            if wanted != outdated:
                edits.append(self._edit(holder, DETAIL + key, old=outdated, new=wanted))
        if holder.merged_into:
            edits.append(self._edit(holder, "merged_into", old=row.id, new=None))
        return _record(connection, summary, edits)

    def merge(self, connection: Connection, source: str, target: str) -> Change:
        """Merge the row named `source` into `target`, which takes its samples and the details that it lacks.

        Two writers or classes must not differ in a usual detail. A writer's refusal of consent passes to the target.
        """
        row = self.find(connection, source)
        into = self.find(connection, target)
        if row.id == into.id:
            raise UsageError(f"A {self.noun} cannot be merged into itself. Name two different ones.")
        for key in self.usual_details:
            values = {row.details.get(key), into.details.get(key)} - {None}
            if self.noun != "session" and len(values) > 1:
                raise ConflictError(
                    f"{row.name} has {key}={row.details[key]} and {into.name} has {key}={into.details[key]}. If they "
                    f"are the same {self.noun}, first make them agree: inkdb {self.table.name} set NAME {key}=VALUE"
                )
        summary = f"merge {self.noun} {row.name} into {into.name}"
        edits = self._merge_edits(connection, row, into)
        if self.noun == "writer" and refuses_consent(row.details) and not refuses_consent(into.details):
            summary += f", who now has consent={row.details['consent']} too"
            if "consent" in into.details:  # otherwise it came with the details that the target lacked
                edits.append(self._edit(into, f"{DETAIL}consent", into.details["consent"], row.details["consent"]))
        return _record(connection, summary, edits)

    def _merge_edits(self, connection: Connection, row: Row[Any], into: Row[Any]) -> list[Edit]:
        """The edits that move a row's samples, details and earlier merged names to the row `into`."""
        moved = connection.scalars(select(samples.c.id).where(self.link == row.id))
        edits = [Edit("samples", sample_id, self.link.name, row.id, into.id) for sample_id in moved]
        edits.append(self._edit(row, "merged_into", old=None, new=into.id))
        earlier = select(self.table).where(self.table.c.merged_into == row.id, self.table.c.id != into.id)
        edits += [self._edit(alias, "merged_into", row.id, into.id) for alias in connection.execute(earlier)]
        lacking = {key: value for key, value in row.details.items() if key not in into.details}
        edits += [self._edit(into, DETAIL + key, old=None, new=value) for key, value in lacking.items()]
        if row.declared and not into.declared:
            edits.append(self._edit(into, "declared", old=False, new=True))
        return edits

    def _edit(self, row: Row[Any], field: str, old: object, new: object) -> Edit:
        return Edit(self.table.name, row.id, field, old, new)


def _is_number(text: str) -> bool:
    """Whether the text is ASCII digits, with at most one decimal point."""
    return text.isascii() and text.replace(".", "", 1).isdigit()


WRITERS = CatalogTable("writer", schema.writers, samples.c.writer_id, ("age", "sex", "hand", "country"))
CLASSES = CatalogTable("class", schema.classes, samples.c.class_id, ("script", "description"))
SESSIONS = CatalogTable("session", schema.sessions, samples.c.session_id, ("date", "device", "notes"))
CATALOGS = (WRITERS, CLASSES, SESSIONS)
