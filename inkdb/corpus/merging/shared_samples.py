"""Finds which of their samples we have already."""

import os
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from sqlalchemy import Connection, select

from inkdb.blobs import erasure_key, key_of
from inkdb.corpus.db.bulk import CHUNK
from inkdb.corpus.db.schema import samples, sources
from inkdb.corpus.history.catalogs import CATALOGS
from inkdb.corpus.upkeep.erase import erased_keys

MOST_COPIES = 1000  # of one sample, among which its own number is looked for
_LINKS = [catalog.link for catalog in CATALOGS]


@dataclass(eq=False)
class SharedSamples:
    """`same` leads from their sample's id to ours, and `new` to the key and the writer's id that a new one has.

    `links` has, for writers, classes and sessions, the ids that the paired samples have on the two sides.
    """

    same: dict[int, int] = field(default_factory=dict)
    new: dict[int, tuple[bytes, int | None]] = field(default_factory=dict)
    erased: dict[int, int | None] = field(default_factory=dict)
    links: dict[str, dict[int, set[int]]] = field(default_factory=lambda: defaultdict(lambda: defaultdict(set)))

    def pair(self, theirs: Any, ours: Any) -> None:
        self.same[theirs.id] = ours.id
        for catalog in CATALOGS:
            if (a := getattr(theirs, catalog.link.name)) and (b := getattr(ours, catalog.link.name)):
                self.links[catalog.noun][a].add(b)


def pair_samples(theirs: Connection, ours: Connection, prefix: str) -> SharedSamples:
    found, gone = SharedSamples(), erased_keys(ours)
    columns = samples.c["id", "key", "digest", "imported_writer", "imported_label"]
    for rows in theirs.execute(select(*columns, *_LINKS).order_by(samples.c.id)).partitions(CHUNK):
        keys = [_prefixed_key(row, prefix) for row in rows]
        alike = samples.c.key.in_({*keys, *(row.key for row in rows)})
        known = {row.key: row for row in ours.execute(select(samples.c.id, samples.c.key, *_LINKS).where(alike))}
        for row, key in zip(rows, keys, strict=True):
            if own := known.get(key) or known.get(row.key):
                found.pair(row, own)
            elif gone and gone & {
                erasure_key(row.digest, row.imported_writer and start + row.imported_writer) for start in ("", prefix)
            }:
                found.erased[row.id] = row.writer_id
            else:
                found.new[row.id] = key, row.writer_id
    if found.new:
        _pair_by_place(theirs, ours, found)
    return found


def _prefixed_key(row: Any, prefix: str) -> bytes:
    """The key that importing with this prefix would have given."""
    if not prefix or row.imported_writer is None:
        return bytes(row.key)
    for copy in range(MOST_COPIES):
        if key_of(row.digest, row.imported_writer, row.imported_label, copy) == row.key:
            return key_of(row.digest, prefix + row.imported_writer, row.imported_label, copy)
    return key_of(row.key, prefix, None, 0)


def _pair_by_place(theirs: Connection, ours: Connection, found: SharedSamples) -> None:
    """The same ink at the same place of the same file is one sample, whatever labels the sides imported it with."""
    query = select(*samples.c["id", "digest", "position"], *_LINKS, *sources.c["sha256", "path"]).join_from(
        samples, sources
    )
    digests = {digest for i, digest in theirs.execute(select(samples.c.id, samples.c.digest)) if i in found.new}
    waiting, taken = defaultdict(list), set(found.same.values())
    for row in ours.execute(query.order_by(samples.c.id)):
        if row.digest in digests and row.id not in taken:
            waiting[row.digest, row.position].append(row)
    for row in theirs.execute(query.order_by(samples.c.id)) if waiting else ():
        rivals = waiting.get((row.digest, row.position), []) if row.id in found.new else []
        if own := next((own for own in rivals if _same_file(row, own)), None):
            rivals.remove(own)
            del found.new[row.id]
            found.pair(row, own)


def _same_file(a: Any, b: Any) -> bool:
    """By its bytes, or by its name if one side has edited it."""
    return bool(a.sha256 == b.sha256 != "") or os.path.basename(a.path) == os.path.basename(b.path)
