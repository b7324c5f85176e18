"""Finds the release that a query, a split or a run speaks of.

A view makes a connection read the tables as a release froze them. A release's own split is the one that was frozen with
it. Other splits of the release are made from its samples later.
"""

from typing import Any

from sqlalchemy import Connection, Row, Select, Subquery, and_, literal_column, select

from inkdb.corpus.db.schema import (
    attribute_names,
    release_groups,
    release_members,
    release_names,
    release_splits,
    releases,
    samples,
    split_members,
)
from inkdb.corpus.db.views import View, stored_schema, view_of, viewing
from inkdb.corpus.query import values
from inkdb.corpus.query.lookup import release_row, run_row, split_row
from inkdb.corpus.query.syntax import Term
from inkdb.corpus.query.values import Where, among
from inkdb.errors import UsageError


def view_for(connection: Connection, release_id: int) -> View:
    """The view of the release with this id, which knows the release's own split if it has one."""
    release_split = select(release_splits.c.split_id).where(
        release_splits.c.release_id == release_id, release_splits.c.own
    )
    return View(release_id, connection.scalar(release_split), stored_schema(connection))


def release_in_view(connection: Connection) -> Row[Any] | None:
    view = view_of(connection)
    return connection.execute(select(releases).where(releases.c.id == view.release_id)).one() if view else None


def first_ids(connection: Connection) -> dict[int, int]:
    """Map the id that a sample has here to the id that it had when the release in view was made.

    The two differ only in a release that came by a merge, which stores the earlier id as `number`. Samples whose id is
    unchanged are left out.
    """
    if (view := view_of(connection)) is None:
        return {}
    query = select(*release_members.c["sample_id", "number"]).filter_by(release_id=view.release_id)
    return {row.sample_id: row.number for row in connection.execute(query.where(release_members.c.number.is_not(None)))}


def first_class_ids(connection: Connection) -> dict[int, int]:
    """Map the id that a class has here to the id that it had when the release in view was made, where they differ."""
    if (view := view_of(connection)) is None:
        return {}
    query = select(*release_names.c["class_id", "number"]).filter_by(release_id=view.release_id, subject="classes")
    return {row.class_id: row.number for row in connection.execute(query) if row.class_id != row.number}


def view_named(connection: Connection, name: str) -> View:
    return view_for(connection, release_row(connection, name).id)


def release_of_split(connection: Connection, split_id: int) -> Row[Any] | None:
    """The release that the split was frozen with or made from, or None."""
    return connection.execute(
        select(releases).join(release_splits).where(release_splits.c.split_id == split_id)
    ).first()


def split_view(connection: Connection, split_id: int) -> View | None:
    """The view of the split's release. For a split of no release, the view that the connection has already."""
    release = release_of_split(connection, split_id)
    return view_for(connection, release.id) if release else view_of(connection)


def _owner(connection: Connection, split_id: int) -> Row[Any] | None:
    """The release whose own split this is, or None."""
    is_owner = (release_splits.c.split_id == split_id, release_splits.c.own)
    return connection.execute(select(releases).join(release_splits).where(*is_owner)).first()


def first_name_of(connection: Connection, split: Row[Any]) -> str:
    """The name that a split was made under. For a release's own split, `main@v1`, that is `main`."""
    owner = _owner(connection, split.id)
    return str(owner.facts["split"] if owner else split.name)


def members_of(connection: Connection, split_id: int) -> Subquery:
    """A subquery for the `sample_id`, `part` and `fold` of each of the split's members. It works in any view."""
    if (owner := _owner(connection, split_id)) is None:
        return select(*split_members.c["sample_id", "part", "fold"]).filter_by(split_id=split_id).subquery()
    members = release_members.c
    groups = release_groups.c
    in_owner = and_(
        members.release_id == owner.id, groups.release_id == owner.id, groups.number == members.group_number
    )
    return (
        select(members.sample_id, groups.part, groups.fold)
        .join_from(release_members, release_groups, in_owner)
        .subquery()
    )


def in_split(connection: Connection, split_id: int) -> Where:
    """The condition that a sample is in any part of the split."""
    members = members_of(connection, split_id)
    return select(members.c.sample_id).where(members.c.sample_id == samples.c.id).correlate(samples).exists()


def run_view(connection: Connection, run: str) -> View | None:
    """The view that the run named `run` is scored in: that of its split's release, or else the connection's."""
    split_id = run_row(connection, run).split_id
    return view_of(connection) if split_id is None else split_view(connection, split_id)


def is_release_term(connection: Connection, term: Term) -> bool:
    """True if the term selects by release.

    An attribute called `release` comes first, since corpora had such attributes before there were releases.
    """
    if term.field != "release":
        return False
    with viewing(connection, None):
        return not connection.scalar(select(attribute_names.c.name).where(attribute_names.c.name == "release"))


def ids_named(connection: Connection, term: Term) -> list[int]:
    """The ids of the releases that a `release=` term matches. An unknown name raises, unless it has a wildcard."""
    for value in term.values:
        if not value.wild:
            release_row(connection, value.text)
    return list(connection.scalars(select(releases.c.id).where(values.text(releases.c.name, term)).order_by("id")))


def releases_of(connection: Connection, group: tuple[Term, ...]) -> list[int]:
    """The ids of the releases that a group of terms is about: those of its first `release=`, or else of its splits.

    There are none if a `split=` names splits of releases together with other splits.
    """
    wanted = [term for term in group if not term.negated]
    for term in wanted:
        if is_release_term(connection, term):
            return ids_named(connection, term)
    for term in wanted:
        if term.field != "split":
            continue
        names = [value.text.partition("/")[0] for value in term.values]
        owners = [release_of_split(connection, split_row(connection, name).id) for name in names]
        ids = sorted({release.id for release in owners if release})
        if ids:
            return ids if all(owners) else []
    return []


def is_member(release_ids: list[int]) -> Where:
    """The condition that a sample is in any of these releases."""
    membership = (release_members.c.sample_id == samples.c.id, among(release_ids, release_members.c.release_id))
    return select(release_members.c.sample_id).where(*membership).correlate(samples).exists()


def in_groups(view: View, column: str, numbers: Select[Any]) -> Where:
    """The condition, valid only within `view`, that a sample has one of some writers or sessions.

    `column` is "writer" or "session", and `numbers` selects their ids in the view. A release stores those ids once for
    each group of samples that share them, so the groups are searched and not the samples.
    """
    groups = release_groups.c
    chosen = select(groups.number).where(groups.release_id == view.release_id, groups[column].in_(numbers))
    return literal_column("samples.group_number").in_(chosen.correlate(None))


def split_of(connection: Connection, name: str, release: str | None) -> Row[Any]:
    """The split with this name.

    With `release`, it must be a split of that release, and may be named as it was when the release was made.
    """
    if release is None:
        return split_row(connection, name)
    view = view_named(connection, release)
    with viewing(connection, view):
        split = split_row(connection, name)
    if (owner := release_of_split(connection, split.id)) is None or owner.id != view.release_id:
        raise UsageError(
            f"The split {split.name} is not one of the release {release}. "
            f"Make one with: inkdb split create NAME release={release}"
        )
    return split
