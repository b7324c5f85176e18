"""Stores a snapshot as a release."""

import json
from collections.abc import Mapping
from typing import Any

from sqlalchemy import Connection, Row, select

from inkdb.corpus.db import schema
from inkdb.corpus.db.bulk import chunks, insert_columns, insert_row, insert_rows
from inkdb.corpus.db.database import author, now, to_json
from inkdb.corpus.db.schema import release_names, release_splits, releases, splits, tags
from inkdb.corpus.db.views import view_of, viewing
from inkdb.corpus.history.imports import last_id
from inkdb.corpus.query.lookup import fresh_name
from inkdb.corpus.releases.snapshot import SharedValues, Snapshot

MEMBERS_AT_ONCE = 50_000  # rows in one insert


def newest(connection: Connection) -> dict[str, int]:
    """What is numbered above these came after the release."""
    with viewing(connection, None):
        return {"last_sample": last_id(connection, schema.samples), "last_change": last_id(connection, schema.changes)}


def store_release(
    connection: Connection,
    name: str,
    query: str,
    snapshot: Snapshot,
    split: Row[Any] | None,
    facts: Mapping[str, Any],
) -> None:
    """Store the snapshot as the release `name`, with its samples' tags.

    If there is a `split`, the release gets a split of its own with the same protocol, named SPLIT@RELEASE.
    """
    values = {
        "name": name,
        "at": now(),
        "author": author(connection),
        "query": query,
        "facts": facts,
        **newest(connection),
    }
    release_id = insert_row(connection, releases, digest=snapshot.digest, samples=len(snapshot), whole=True, **values)
    _store_names(connection, release_id, snapshot)
    groups = [(release_id, number, *group) for number, group in enumerate(snapshot.groups)]
    insert_rows(connection, schema.release_groups, ("release_id", "number", *SharedValues._fields), groups)
    _store_members(connection, release_id, snapshot)
    tagged = connection.execute(select(*tags.c["sample_id", "tag"])).all()
    members = set(snapshot.columns["id"]) if tagged else set()
    kept = [(release_id, *row) for row in tagged if row.sample_id in members]
    insert_rows(connection, schema.release_tags, ("release_id", "sample_id", "tag"), kept)
    if split is not None:
        split_name = f"{facts['split']}@{name}"
        if connection.scalar(select(splits.c.id).filter_by(name=split_name)):
            split_name = fresh_name(connection, splits, split_name)
        copied = {key: getattr(split, key) for key in ("at", "query", "protocol", "seed", "folds")}
        split_id = insert_row(connection, splits, name=split_name, **copied)
        connection.execute(release_splits.insert().values(split_id=split_id, release_id=release_id, own=True))


def _store_names(connection: Connection, release_id: int, snapshot: Snapshot) -> None:
    """Store the names and details that the release freezes, and the names of its attributes.

    A snapshot of another release has that one's numbers for writers.
    """
    links = {number: number for number in snapshot.names["writers"]}
    if view := view_of(connection):
        earlier = select(*release_names.c["number", "writer_id"]).filter_by(
            release_id=view.release_id, subject="writers"
        )
        links = {row.number: row.writer_id for row in connection.execute(earlier)}
    rows: list[tuple[Any, ...]] = [
        (
            *(release_id, subject, number, name, to_json(details)),
            number if subject == "classes" else None,
            links[number] if subject == "writers" else None,
        )
        for subject, by_number in snapshot.names.items()
        for number, (name, details) in by_number.items()
    ]
    used = {name for text in {group.attributes for group in snapshot.groups} if text for name in json.loads(text)}
    rows += [(release_id, "attributes", number, name, None, None, None) for number, name in enumerate(sorted(used))]
    insert_rows(connection, release_names, release_names.columns.keys(), rows)


def _store_members(connection: Connection, release_id: int, snapshot: Snapshot) -> None:
    """Store a row for each sample of the release.

    Its `imported_label` is NULL if that equals its label, and empty if it came with none but has one now.
    """
    frozen = snapshot.columns
    labels = {number: named.name for number, named in snapshot.names["classes"].items()}
    label_pairs = zip(frozen["imported_label"], map(labels.get, frozen["class_id"]), strict=True)
    columns: dict[str, list[Any]] = {
        "sample_id": frozen["id"],
        "release_id": [release_id] * len(snapshot),
        "group_number": frozen["group"],
        "class_number": frozen["class_id"],
        "imported_label": [None if imported == label else imported or "" for imported, label in label_pairs],
        **{name: frozen[name] for name in ("position", "row", "column")},
    }
    for chunk in zip(*(chunks(values, MEMBERS_AT_ONCE) for values in columns.values()), strict=True):
        insert_columns(connection, schema.release_members, dict(zip(columns, chunk, strict=True)))
