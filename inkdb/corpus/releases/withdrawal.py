"""Takes an erased writer out of the releases that had them."""

import json
from collections.abc import Sequence

from sqlalchemy import Connection, Text, cast, or_, select

from inkdb.corpus.db.schema import release_groups, release_members, release_names, releases, samples, writers
from inkdb.corpus.query.values import among


def releases_with(connection: Connection, writer_id: int) -> dict[int, str]:
    """Those that have the writer's samples, or had another's under their name."""
    rows = select(writers.c.id).where(or_(writers.c.id == writer_id, writers.c.merged_into == writer_id))
    naming = select(release_names.c.release_id).where(release_names.c.writer_id.in_(rows))
    holding = select(release_members.c.release_id).join(samples).where(samples.c.writer_id == writer_id)
    found = select(*releases.c["id", "name"]).where(releases.c.id.in_(naming) | releases.c.id.in_(holding))
    return {row.id: row.name for row in connection.execute(found.order_by(releases.c.id))}


def name_today(connection: Connection, frozen: str) -> str | None:
    """Of a writer who has this name in a release."""
    linked = select(writers.c.name).join_from(release_names, writers).where(release_names.c.name == frozen)
    return connection.execute(linked.limit(1)).scalar()


def withdraw(connection: Connection, release_id: int, writer_ids: Sequence[int]) -> None:
    """Take erased writers out of a release, and mark it as no longer whole.

    Their samples are gone already. This removes their name, and all that only those samples used.
    """
    names, groups, members = release_names.c, release_groups.c, release_members.c
    own_names, own_groups, own_members = (table.release_id == release_id for table in (names, groups, members))
    connection.execute(release_names.delete().where(own_names, among(writer_ids, names.writer_id)))
    known = select(names.number).where(own_names, names.subject == "writers")
    connection.execute(release_groups.update().where(own_groups, groups.writer.not_in(known)).values(writer=None))
    in_use = select(members.group_number).where(own_members).distinct()
    connection.execute(release_groups.delete().where(own_groups, groups.number.not_in(in_use)))
    links = {"classes": members.class_number, **{f"{noun}s": groups[noun] for noun in ("writer", "session", "source")}}
    for subject, link in links.items():
        used = select(link).where(link.table.c.release_id == release_id, link.is_not(None)).distinct()
        connection.execute(release_names.delete().where(own_names, names.subject == subject, names.number.not_in(used)))
    texts = connection.scalars(select(cast(groups.attributes, Text)).where(own_groups).distinct())
    attributes = {name for text in texts if text for name in json.loads(text)}
    unused = (names.subject == "attributes", names.name.not_in(attributes))
    connection.execute(release_names.delete().where(own_names, *unused))
    connection.execute(releases.update().where(releases.c.id == release_id).values(whole=False))
