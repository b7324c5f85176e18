"""Brings over their releases. What a release froze stays as it is, and only its links become ours.

`ours` is the corpus that is merged into, and `theirs` is the other one, which is only read. A release's row in
`release_names` has the name and the id (`number`) that a class or writer had then, and links to today's row by
`class_id` or `writer_id`.
"""

from collections.abc import Mapping, Set
from typing import Any

from sqlalchemy import Connection, select

from inkdb.corpus.db.bulk import insert_row
from inkdb.corpus.db.schema import (
    classes,
    release_groups,
    release_members,
    release_names,
    release_splits,
    release_tags,
    releases,
)
from inkdb.corpus.query.lookup import fresh_name
from inkdb.corpus.releases.withdrawal import withdraw
from inkdb.corpus.upkeep.copy import Row, rows_of

Ids = Mapping[str, Mapping[int, int]]
"""For each table's name, a mapping from their id of a row to ours."""


def incomplete_releases(theirs: Connection, waiting: Set[int]) -> set[int]:
    """Their ids of the releases that have any of the `waiting` samples, which did not come over."""
    if not waiting:
        return set()
    members = theirs.execute(select(*release_members.c["release_id", "sample_id"]))
    return {release_id for release_id, sample_id in members if sample_id in waiting}


def twins(theirs: Connection, ours: Connection) -> dict[str, dict[int, int]]:
    """Pair the releases that both sides have, and those releases' own splits, and return the pairs as `Ids`.

    Two releases are one if they have the same uid, or were made under the same name and have the same digest. A
    release's own split is the one that it was made with.
    """
    query = select(*releases.c["id", "uid", "digest", "facts"], release_splits.c.split_id)
    query = query.outerjoin(release_splits, (release_splits.c.release_id == releases.c.id) & release_splits.c.own)
    our_releases: dict[object, Any] = {}
    for our_row in ours.execute(query):
        our_releases |= dict.fromkeys(_identities(our_row), our_row)
    release_ids = {}
    split_ids = {}
    for their_row in theirs.execute(query):
        for key in _identities(their_row):
            twin = our_releases.get(key)
            if twin is None:
                continue
            release_ids[their_row.id] = twin.id
            if their_row.split_id and twin.split_id:
                split_ids[their_row.split_id] = twin.split_id
    return {"releases": release_ids, "splits": split_ids}


def _identities(row: Any) -> tuple[object, ...]:
    """The two keys by which a release's row is recognised: its first name with its digest, and its uid."""
    return (row.facts["version"], row.digest), row.uid


def copy_release(theirs: Connection, ours: Connection, their_id: int, ids: Ids) -> bool:
    """Copy the contents of their release `their_id`, whose row in the releases table has come already.

    Returns False, and marks the release as not whole, if a writer or a sample of it is not in `ids` because it was
    erased here.
    """
    our_id = ids["releases"][their_id]
    whole = _copy_names(theirs, ours, their_id, ids)
    for rows in rows_of(theirs, release_groups, release_groups.c.release_id == their_id):
        ours.execute(release_groups.insert(), [row | {"release_id": our_id} for row in rows])
    for table in (release_members, release_tags):
        for rows in rows_of(theirs, table, table.c.release_id == their_id):
            kept = [_member(row, our_id, ids["samples"]) for row in rows if row["sample_id"] in ids["samples"]]
            whole &= len(kept) == len(rows)
            if kept:
                ours.execute(table.insert(), kept)
    if not whole:
        withdraw(ours, our_id, writer_ids=[])
    return whole


def _copy_names(theirs: Connection, ours: Connection, their_id: int, ids: Ids) -> bool:
    """Copy the names that their release froze, linked to our writers and classes. Returns whether all of them came."""
    all_came = True
    linked: set[int] = set()
    for rows in rows_of(theirs, release_names, release_names.c.release_id == their_id):
        kept = [row for row in rows if row["writer_id"] is None or row["writer_id"] in ids["writers"]]
        all_came &= len(kept) == len(rows)
        for row in kept:
            row["release_id"] = ids["releases"][their_id]
            if row["writer_id"]:
                row["writer_id"] = ids["writers"][row["writer_id"]]
            if row["class_id"]:
                row["class_id"] = _distinct_class(ours, ids["classes"][row["class_id"]], row, linked)
        if kept:
            ours.execute(release_names.insert(), kept)
    return all_came


def _member(row: Row, release_id: int, samples: Mapping[int, int]) -> Row:
    """Return their row of a release's members or tags, with our `release_id` and our id of the sample.

    `samples` maps their sample ids to ours. A member's `number` is the id that the sample had when the release was
    made. It is stored only where it differs from the sample's id here.
    """
    our_row = row | {"release_id": release_id, "sample_id": samples[row["sample_id"]]}
    if "number" in row:
        number = row["number"] or row["sample_id"]
        our_row["number"] = None if number == our_row["sample_id"] else number
    return our_row


def _distinct_class(ours: Connection, class_id: int, frozen: Row, linked: set[int]) -> int:
    """Return the id of our class that a class of the release is to link to, and add it to `linked`.

    `frozen` is that class's row of `release_names`, and `class_id` is its match here. `linked` are the ids that the
    release's other classes took. Two classes of the release may be one here. The second then gets a new row, which is
    merged into that one and so is not listed.
    """
    if class_id in linked:
        today = ours.scalar(select(classes.c.merged_into).where(classes.c.id == class_id)) or class_id
        name = fresh_name(ours, classes, f"{frozen['name']}@release")
        class_id = insert_row(ours, classes, name=name, details={}, declared=False, merged_into=today)
    linked.add(class_id)
    return class_id


def classes_of_split(theirs: Connection, ours: Connection, split_id: int | None, ids: Ids) -> dict[int, int]:
    """Map their class ids to ours, by the labels in the release that their split `split_id` belongs to.

    The result is empty for a split of no release. A run on a release's split predicts that release's classes, whatever
    they have become on either side.
    """
    their_id = theirs.scalar(select(release_splits.c.release_id).where(release_splits.c.split_id == split_id))
    if their_id is None:
        return {}
    query = select(*release_names.c["name", "class_id"]).filter_by(subject="classes")
    our_rows = ours.execute(query.filter_by(release_id=ids["releases"][their_id]))
    our_id_by_label = {row.name: row.class_id for row in our_rows}
    their_rows = theirs.execute(query.filter_by(release_id=their_id))
    return {row.class_id: our_id_by_label[row.name] for row in their_rows if row.name in our_id_by_label}
