"""Stores a snapshot as a release.

A `Snapshot` has `columns`, with a value for each sample, and `names`, with the classes, writers, sessions and sources
by table and id. Values that many samples share are kept once in each of its `groups`. The column `group` has each
sample's index into those.
"""

from collections.abc import Mapping
from typing import Any

from sqlalchemy import Connection, Row, select

from inkdb.corpus.db import schema
from inkdb.corpus.db.bulk import insert_columns, insert_row, insert_rows
from inkdb.corpus.db.database import author, now, to_json
from inkdb.corpus.db.schema import release_names, release_splits, releases, splits, tags
from inkdb.corpus.db.views import view_of, viewing
from inkdb.corpus.history.imports import last_id
from inkdb.corpus.query.lookup import fresh_name
from inkdb.corpus.releases.read import attribute_names_in
from inkdb.corpus.releases.snapshot import SharedValues, Snapshot

MEMBERS_AT_ONCE = 50_000  # rows in one insert


def newest(connection: Connection) -> dict[str, int]:
    """The ids of the newest sample and change, as columns of a release. What has a higher id came after it."""
    with viewing(connection, view=None):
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

    `query` is the text that chose the samples. `facts` are stored with the release as JSON: its title, licence and the
    like, and under "split" the split's name. If there is a `split`, a row of the splits table, the release gets a split
    of its own with the same protocol, named SPLIT@RELEASE.
    """
    release_id = insert_row(
        connection,
        releases,
        name=name,
        at=now(),
        author=author(connection),
        query=query,
        facts=facts,
        **newest(connection),
        digest=snapshot.digest,
        samples=len(snapshot),
        whole=True,
    )
    _store_names(connection, release_id, snapshot)
    groups = [(release_id, number, *group) for number, group in enumerate(snapshot.groups)]
    insert_rows(connection, schema.release_groups, ("release_id", "number", *SharedValues._fields), groups)
    _store_members(connection, release_id, snapshot)
    _store_tags(connection, release_id, snapshot)
    if split is not None:
        _store_split(connection, release_id, split, f"{facts['split']}@{name}")


def _store_names(connection: Connection, release_id: int, snapshot: Snapshot) -> None:
    """Store the names and details that the release freezes, and the names of its attributes.

    A row's `number` is the id that it has in the snapshot. For an attribute, it is the place in sorted order.
    """
    writer_ids = _writer_ids(connection, snapshot)
    # A row is the release, the subject, a number, a name, its details, and the id of the class or writer, if it is one.
    rows: list[tuple[Any, ...]] = []
    for subject, by_number in snapshot.names.items():
        for number, (name, details) in by_number.items():
            class_id = number if subject == "classes" else None
            writer_id = writer_ids[number] if subject == "writers" else None
            rows.append((release_id, subject, number, name, to_json(details), class_id, writer_id))
    attribute_names = attribute_names_in({group.attributes for group in snapshot.groups})
    for number, name in enumerate(sorted(attribute_names)):
        rows.append((release_id, "attributes", number, name, None, None, None))
    insert_rows(connection, release_names, release_names.columns.keys(), rows)


def _writer_ids(connection: Connection, snapshot: Snapshot) -> dict[int, int]:
    """From each writer's number in the snapshot to their id in the corpus.

    The two differ only in a snapshot of another release, which has that release's numbers.
    """
    view = view_of(connection)  # that other release, if the snapshot is of one
    if view is None:
        return {number: number for number in snapshot.names["writers"]}
    query = select(*release_names.c["number", "writer_id"]).filter_by(release_id=view.release_id, subject="writers")
    return {row.number: row.writer_id for row in connection.execute(query)}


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
        "position": frozen["position"],
        "row": frozen["row"],
        "column": frozen["column"],
    }
    for start in range(0, len(snapshot), MEMBERS_AT_ONCE):
        chunk = {name: values[start : start + MEMBERS_AT_ONCE] for name, values in columns.items()}
        insert_columns(connection, schema.release_members, chunk)


def _store_tags(connection: Connection, release_id: int, snapshot: Snapshot) -> None:
    """Store the tags that the release's samples have now."""
    all_tags = connection.execute(select(*tags.c["sample_id", "tag"])).all()
    if not all_tags:
        return
    members = set(snapshot.columns["id"])
    rows = [(release_id, sample_id, tag) for sample_id, tag in all_tags if sample_id in members]
    insert_rows(connection, schema.release_tags, ("release_id", "sample_id", "tag"), rows)


def _store_split(connection: Connection, release_id: int, split: Row[Any], name: str) -> None:
    """Store the release's own split, with the protocol of `split`. It is called `name`, with a number if taken."""
    if connection.scalar(select(splits.c.id).filter_by(name=name)):
        name = fresh_name(connection, splits, name)
    copied = {key: getattr(split, key) for key in ("at", "query", "protocol", "seed", "folds")}
    split_id = insert_row(connection, splits, name=name, **copied)
    connection.execute(release_splits.insert().values(split_id=split_id, release_id=release_id, own=True))
