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

ROWS_AT_ONCE = 5000
# The columns that a snapshot keeps for each sample.
_PER_SAMPLE = ("id", "digest", "class_id", "position", "row", "column", "imported_label")
# The columns that it keeps once for each group, in the order of `SharedValues`.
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
    """The values that a group of samples has in common, which a release stores once.

    `writer`, `session` and `source` are ids, and `attributes` is JSON. `part` and `fold` place the group in the split.
    """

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
    """A class, writer, session or source, as a release freezes it."""

    name: str
    details: dict[str, str]


@dataclass(frozen=True, eq=False)
class Snapshot:
    """All that a release freezes of its samples.

    `columns` have a value for each sample, in id order, and `group` among them is an index into `groups`.
    `names` has the classes, writers, sessions and sources in use, by table and by id.
    """

    columns: dict[str, list[Any]]
    groups: list[SharedValues]
    names: dict[str, dict[int, Named]]

    def __len__(self) -> int:
        return len(self.columns["id"])

    @cached_property
    def digest(self) -> str:
        """The SHA-256 of the samples' records, sorted. It depends on no id, path or order.

        A record is three hashes: of the sample's content, of its label, and of its group. See `docs/corpus.md`.
        """
        label_hashes: dict[int | None, bytes] = {None: _hash(None)}
        for class_id, named in self.names["classes"].items():
            label_hashes[class_id] = _hash(named.name)
        group_hashes = self._group_hashes()
        fields = (
            self.columns["digest"],
            map(label_hashes.__getitem__, self.columns["class_id"]),
            map(group_hashes.__getitem__, self.columns["group"]),
        )
        # `table` has the shape (samples, 3), with a hash in each cell. The view joins each row into one byte string.
        table = np.column_stack([np.fromiter(hashes, f"S{HASH_BYTES}", len(self)) for hashes in fields])
        records = table.view(f"S{len(fields) * HASH_BYTES}").ravel()
        return hashlib.sha256(np.sort(records).tobytes()).hexdigest()

    def _group_hashes(self) -> list[bytes]:
        """For each group, the hash of its writer's name and details, and its y axis, status, part and fold."""
        keys = [(group.writer, group.y_axis, group.status, group.part, group.fold) for group in self.groups]
        hash_by_key = {}
        for key in set(keys):
            writer_id, y_axis, status, part, fold = key
            writer = None if writer_id is None else self.names["writers"].get(writer_id)
            hash_by_key[key] = _hash([writer, y_axis, status, part, fold])
        return [hash_by_key[key] for key in keys]


def _hash(value: object) -> bytes:
    return hashlib.sha256(json.dumps(value, sort_keys=True, separators=(",", ":")).encode()).digest()[:HASH_BYTES]


def take_snapshot(connection: Connection, where: Where, split_id: int | None) -> Snapshot:
    """Read the samples that meet `where`. With a split, only its members are read, each with its part and fold."""
    shared: list[Any] = [*samples.c[_SHARED], cast(samples.c.attributes, Text)]
    query = select(*samples.c[_PER_SAMPLE]).where(where)
    if split_id is None:
        query = query.order_by(samples.c.id)
    else:
        members = members_of(connection, split_id)
        query = query.join_from(samples, members, members.c.sample_id == samples.c.id).order_by(members.c.sample_id)
        shared += members.c["part", "fold"]
    # The shared values come as one JSON text, which is read much faster than a column for each.
    as_array = func.json_array if connection.dialect.name == "sqlite" else func.json_build_array
    query = query.add_columns(cast(as_array(*shared), Text))
    columns: dict[str, list[Any]] = {name: [] for name in (*_PER_SAMPLE, "group")}
    group_numbers = defaultdict[str, int](count().__next__)  # a text that is new gets the next number
    for rows in connection.execute(query.execution_options(yield_per=ROWS_AT_ONCE)).partitions():
        *values, shared_texts = zip(*rows, strict=True)
        for name, column_values in zip(_PER_SAMPLE, values, strict=True):
            columns[name] += column_values
        columns["group"] += map(group_numbers.__getitem__, shared_texts)
    groups = [SharedValues(*json.loads(text)) for text in group_numbers]
    return Snapshot(columns, groups, _names(connection, set(columns["class_id"]), groups))


def _names(connection: Connection, classes: set[int | None], groups: list[SharedValues]) -> dict[str, dict[int, Named]]:
    """The names and details of the classes, writers, sessions and sources in use, by table and then by id.

    A source's name is its path, and its details are the headers that give credit.
    """
    names = {}
    for catalog in CATALOGS:
        # A catalog's `noun` is "class", "writer" or "session". The last two are fields of a group.
        used = classes if catalog.noun == "class" else {getattr(group, catalog.noun) for group in groups}
        rows = connection.execute(select(*catalog.table.c["id", "name", "details"]))
        names[catalog.table.name] = {row.id: Named(row.name, row.details) for row in rows if row.id in used}
    files = select(*sources.c["id", "path", "headers"]).where(among({group.source for group in groups}, sources.c.id))
    names["sources"] = {}
    for source_id, path, headers in connection.execute(files):
        credit = {key: headers[key] for key in CREDIT_HEADERS if key in (headers or ())}
        names["sources"][source_id] = Named(path, credit)
    return names


def stored_digest(connection: Connection, view: View) -> str:
    """The digest of the release in `view`, worked out again from what is stored."""
    with viewing(connection, view):
        return take_snapshot(connection, true(), view.split_id).digest
