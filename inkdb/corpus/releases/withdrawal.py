"""Takes an erased writer out of the releases that had them.

A release is stored in three tables. `release_members` has its samples, and `release_groups` the values that many of
those share. `release_names` has its frozen classes, writers and so on, with the kind in `subject`. A frozen writer's
`writer_id` is that writer's row today.
"""

from collections.abc import Sequence

from sqlalchemy import Connection, Text, cast, or_, select

from inkdb.corpus.db.schema import release_groups, release_members, release_names, releases, samples, writers
from inkdb.corpus.query.values import among
from inkdb.corpus.releases.read import attribute_names_in


def releases_with(connection: Connection, writer_id: int) -> dict[int, str]:
    """The names, by id, of the releases that have the writer's samples, or have another's under the writer's name."""
    writer_ids = select(writers.c.id).where(or_(writers.c.id == writer_id, writers.c.merged_into == writer_id))
    naming = select(release_names.c.release_id).where(release_names.c.writer_id.in_(writer_ids))
    holding = select(release_members.c.release_id).join(samples).where(samples.c.writer_id == writer_id)
    query = select(*releases.c["id", "name"]).where(releases.c.id.in_(naming) | releases.c.id.in_(holding))
    return {row.id: row.name for row in connection.execute(query.order_by(releases.c.id))}


def name_today(connection: Connection, frozen: str) -> str | None:
    """The present name of a writer whom a release calls `frozen`, or None if there is none."""
    linked = select(writers.c.name).join_from(release_names, writers).where(release_names.c.name == frozen)
    return connection.execute(linked.limit(1)).scalar()


def withdraw(connection: Connection, release_id: int, writer_ids: Sequence[int]) -> None:
    """Take the erased writers `writer_ids` out of a release, and mark it as no longer whole.

    Their samples are gone already. This removes their names, and the groups and names that only those samples used. A
    sample that the release gave to one of them, but that is another's today, stays in it with no writer.
    """
    # A release's rows refer to each other by `number`: the id that a writer had then, or a group's index.
    names = release_names.c
    groups = release_groups.c
    is_its_name = names.release_id == release_id
    is_its_group = groups.release_id == release_id
    connection.execute(release_names.delete().where(is_its_name, among(writer_ids, names.writer_id)))
    writers_left = select(names.number).where(is_its_name, names.subject == "writers")
    orphaned = release_groups.update().where(is_its_group, groups.writer.not_in(writers_left))
    connection.execute(orphaned.values(writer=None))
    groups_in_use = select(release_members.c.group_number).where(release_members.c.release_id == release_id).distinct()
    connection.execute(release_groups.delete().where(is_its_group, groups.number.not_in(groups_in_use)))
    _remove_unused_names(connection, release_id)
    connection.execute(releases.update().where(releases.c.id == release_id).values(whole=False))


def _remove_unused_names(connection: Connection, release_id: int) -> None:
    """Delete the release's classes, writers, sessions, sources and attributes that none of its samples has."""
    names = release_names.c
    groups = release_groups.c
    delete = release_names.delete().where(names.release_id == release_id)
    links = {
        "classes": release_members.c.class_number,
        "writers": groups.writer,
        "sessions": groups.session,
        "sources": groups.source,
    }
    for subject, link in links.items():
        used = select(link).where(link.table.c.release_id == release_id, link.is_not(None)).distinct()
        connection.execute(delete.where(names.subject == subject, names.number.not_in(used)))
    texts = connection.scalars(select(cast(groups.attributes, Text)).where(groups.release_id == release_id).distinct())
    connection.execute(delete.where(names.subject == "attributes", names.name.not_in(attribute_names_in(texts))))
