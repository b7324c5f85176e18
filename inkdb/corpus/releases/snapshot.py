"""Reads all that a release freezes, in one pass, and gives its digest."""

import hashlib
import json
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Connection, Text, cast, func, select, true

from inkdb.blobs import HASH_BYTES
from inkdb.corpus.db.schema import CREDIT_HEADERS, samples, sources
from inkdb.corpus.db.views import View, viewing
from inkdb.corpus.history.catalogs import CATALOGS
from inkdb.corpus.query.releases import members_of
from inkdb.corpus.query.values import Where, among

_OWN = ("id", "digest", "class_id", "position", "row", "column", "imported_label")
_SHARED = (
    "writer_id",
    "session_id",
    "source_id",
    "reviews",
    "status",
    "labelled_by",
    "reason",
    "y_axis",
    "reason_code",
    "checked",
)


class SharedValues(NamedTuple):
    """What many samples have in common. `attributes` is JSON."""

    writer: int | None
    session: int
    source: int
    reviews: int
    status: str
    labelled_by: str
    reason: str | None
    y_axis: str | None
    reason_code: str | None
    checked: bool
    attributes: str | None
    part: str | None = None
    fold: int | None = None


class Named(NamedTuple):
    name: str
    details: dict[str, str]


@dataclass(frozen=True, eq=False)
class Snapshot:
    """`columns` have a value for each sample, in id order, and `group` among them is an index into `groups`.

    `names` has the classes, writers, sessions and sources in use, by table and by id.
    """

    columns: dict[str, list[Any]]
    groups: list[SharedValues]
    names: dict[str, dict[int, Named]]

    def __len__(self) -> int:
        return len(self.columns["id"])

    @cached_property
    def digest(self) -> str:
        """It depends on no id, path or order. `docs/corpus.md` gives the method."""
        labels: dict[int | None, bytes] = {i: _hash(own.name) for i, own in self.names["classes"].items()}
        labels[None] = _hash(None)
        keys = [(group.writer, group.y_axis, group.status, group.part, group.fold) for group in self.groups]
        hashes = {key: _hash([self.names["writers"].get(key[0] or 0), *key[1:]]) for key in set(keys)}
        rest, own = [hashes[key] for key in keys], self.columns
        parts = (own["digest"], map(labels.__getitem__, own["class_id"]), map(rest.__getitem__, own["group"]))
        records = np.hstack([np.fromiter(part, f"S{HASH_BYTES}", len(self))[:, None] for part in parts])
        return hashlib.sha256(np.sort(records.view(f"S{3 * HASH_BYTES}").ravel()).tobytes()).hexdigest()


def _hash(value: object) -> bytes:
    return hashlib.sha256(json.dumps(value, sort_keys=True, separators=(",", ":")).encode()).digest()[:HASH_BYTES]


def take_snapshot(connection: Connection, where: Where, split_id: int | None) -> Snapshot:
    """With a split, of its members only."""
    shared: list[Any] = [*samples.c[_SHARED], cast(samples.c.attributes, Text)]
    query = select(*samples.c[_OWN]).where(where)
    if split_id is None:
        query = query.order_by(samples.c.id)
    else:
        members = members_of(connection, split_id)
        query = query.join_from(samples, members, members.c.sample_id == samples.c.id).order_by(members.c.sample_id)
        shared += members.c["part", "fold"]
    # One text is read much faster than its ten columns.
    as_array = func.json_array if connection.dialect.name == "sqlite" else func.json_build_array
    query = query.add_columns(cast(as_array(*shared), Text))
    columns: dict[str, list[Any]] = {name: [] for name in (*_OWN, "group")}
    numbers = defaultdict[str, int](count().__next__)
    for rows in connection.execute(query.execution_options(yield_per=5000)).partitions():
        *values, keys = zip(*rows, strict=True)
        for name, column_values in zip(_OWN, values, strict=True):
            columns[name] += column_values
        columns["group"] += map(numbers.__getitem__, keys)
    groups = [SharedValues(*json.loads(key)) for key in numbers]
    return Snapshot(columns, groups, _names(connection, set(columns["class_id"]), groups))


def _names(connection: Connection, classes: set[int | None], groups: list[SharedValues]) -> dict[str, dict[int, Named]]:
    """The names and details of the classes, writers, sessions and sources in use, by table and then by id.

    A source's name is its path, and its details are the headers that give credit.
    """
    names = {}
    for catalog in CATALOGS:
        used = classes if catalog.noun == "class" else {getattr(group, catalog.noun) for group in groups}
        rows = connection.execute(select(*catalog.table.c["id", "name", "details"]))
        names[catalog.table.name] = {row.id: Named(row.name, row.details) for row in rows if row.id in used}
    files = select(*sources.c["id", "path", "headers"]).where(among({group.source for group in groups}, sources.c.id))
    names["sources"] = {
        number: Named(path, {key: headers[key] for key in CREDIT_HEADERS if key in (headers or ())})
        for number, path, headers in connection.execute(files)
    }
    return names


def stored_digest(connection: Connection, view: View) -> str:
    with viewing(connection, view):
        return take_snapshot(connection, true(), view.split_id).digest
