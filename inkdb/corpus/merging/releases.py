"""Brings over their releases. What a release froze stays as it is, and only its links become ours."""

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
"""By table, from their id to ours."""


def incomplete_releases(theirs: Connection, waiting: Set[int]) -> set[int]:
    """Their ids of the releases that have any of the `waiting` samples, which did not come over."""
    members = theirs.execute(select(*release_members.c["release_id", "sample_id"])) if waiting else ()
    return {release for release, sample_id in members if sample_id in waiting}


def twins(theirs: Connection, ours: Connection) -> dict[str, dict[int, int]]:
    """The releases that both sides have, and those releases' own splits: by table, from their id to ours.

    Two sides that made a release of one name and digest made the same one.
    """
    query = select(*releases.c["id", "uid", "digest", "facts"], release_splits.c.split_id)
    query = query.outerjoin(release_splits, (release_splits.c.release_id == releases.c.id) & release_splits.c.own)
    known = {key: row for row in ours.execute(query) for key in _identities(row)}
    pairs = [(row, known[key]) for row in theirs.execute(query) for key in _identities(row) if key in known]
    return {
        "releases": {there.id: here.id for there, here in pairs},
        "splits": {there.split_id: here.split_id for there, here in pairs if there.split_id and here.split_id},
    }


def _identities(row: Any) -> tuple[object, ...]:
    """The two keys by which a release is known again: its version with its digest, and its uid."""
    return (row.facts["version"], row.digest), row.uid


def copy_release(theirs: Connection, ours: Connection, number: int, ids: Ids) -> bool:
    """Copy the contents of their release `number`, whose row in the releases table has come already.

    Returns False if it loses a writer who was erased here.
    """
    our_id = ids["releases"][number]
    whole = True
    linked: set[int] = set()
    for rows in rows_of(theirs, release_names, release_names.c.release_id == number):
        kept = [row for row in rows if row["writer_id"] is None or row["writer_id"] in ids["writers"]]
        whole &= len(kept) == len(rows)
        for row in kept:
            row |= {"release_id": our_id, "writer_id": row["writer_id"] and ids["writers"][row["writer_id"]]}
            row["class_id"] = row["class_id"] and _distinct_class(ours, ids["classes"][row["class_id"]], row, linked)
        if kept:
            ours.execute(release_names.insert(), kept)
    for rows in rows_of(theirs, release_groups, release_groups.c.release_id == number):
        ours.execute(release_groups.insert(), [row | {"release_id": our_id} for row in rows])
    for table in (release_members, release_tags):
        for rows in rows_of(theirs, table, table.c.release_id == number):
            kept = [_member(row, our_id, ids["samples"]) for row in rows if row["sample_id"] in ids["samples"]]
            whole &= len(kept) == len(rows)
            if kept:
                ours.execute(table.insert(), kept)
    if not whole:
        withdraw(ours, our_id, [])
    return whole


def _member(row: Row, release_id: int, samples: Mapping[int, int]) -> Row:
    """Their row of a release's members or tags, with our ids.

    A member keeps its number in the release, which is stored only where it differs from the sample's id.
    """
    our_row = row | {"release_id": release_id, "sample_id": samples[row["sample_id"]]}
    if "number" in row:
        number = row["number"] or row["sample_id"]
        our_row["number"] = None if number == our_row["sample_id"] else number
    return our_row


def _distinct_class(ours: Connection, class_id: int, frozen: Row, linked: set[int]) -> int:
    """The id of our class that the release's `frozen` class is to link to. It is added to `linked`.

    That is `class_id`, unless that is in `linked` already: two classes of the release may be one here. The second then
    gets a row that is out of sight.
    """
    if class_id in linked:
        today = ours.scalar(select(classes.c.merged_into).where(classes.c.id == class_id)) or class_id
        name = fresh_name(ours, classes, f"{frozen['name']}@release")
        class_id = insert_row(ours, classes, name=name, details={}, declared=False, merged_into=today)
    linked.add(class_id)
    return class_id


def classes_of_split(theirs: Connection, ours: Connection, split_id: int | None, ids: Ids) -> dict[int, int]:
    """From their class ids to ours, for the release that their split belongs to. Empty for any other split.

    A run on a release's split predicts that release's classes, whatever they have become on either side.
    """
    number = theirs.scalar(select(release_splits.c.release_id).where(release_splits.c.split_id == split_id))
    if number is None:
        return {}
    query = select(*release_names.c["name", "class_id"]).filter_by(subject="classes")
    here = {row.name: row.class_id for row in ours.execute(query.filter_by(release_id=ids["releases"][number]))}
    return {
        row.class_id: here[row.name] for row in theirs.execute(query.filter_by(release_id=number)) if row.name in here
    }
