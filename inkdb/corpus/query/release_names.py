"""Finds what a release calls the writers, classes and sessions that have other names today."""

from collections import defaultdict
from collections.abc import Sequence, Set

from sqlalchemy import Connection, Select, and_, select

from inkdb.corpus.db.bulk import chunks
from inkdb.corpus.db.schema import release_groups, release_members, release_names, samples
from inkdb.corpus.history.catalogs import CLASSES, SESSIONS, CatalogTable


def names_in_release(
    connection: Connection, catalog: CatalogTable, release_id: int, names: Sequence[str]
) -> dict[str, list[str]]:
    """Map each of today's `names` to the other names that it has in a release, sorted. One with none is left out.

    There are several if rows have been merged since. The connection must read today's corpus, not a release.
    """
    wanted = set(names)
    today = catalog.names_by_id(connection)
    ids = [row_id for row_id, name in today.items() if name in wanted]
    frozen = defaultdict(set)
    for chunk in chunks(ids):
        for row_id, name in connection.execute(_frozen_names(catalog, release_id, chunk)):
            if name != today[row_id]:
                frozen[today[row_id]].add(name)
    return {name: sorted(frozen[name]) for name in sorted(frozen)}


def reused_names(connection: Connection, catalog: CatalogTable, release_id: int, names: Set[str]) -> dict[str, str]:
    """Map each of `names` that stands for one row in a release, and for another today, to the first one's name today.

    The connection must read today's corpus, not a release.
    """
    today = catalog.names_by_id(connection)
    in_use = set(today.values()) & names
    past_names = catalog.past_names(connection, merged=False)
    former_holders = [today[row_id] for row_id, past in past_names.items() if (past & in_use) - {today[row_id]}]
    reused: dict[str, str] = {}
    for name_today, frozen in names_in_release(connection, catalog, release_id, former_holders).items():
        reused |= dict.fromkeys(sorted(in_use.intersection(frozen)), name_today)
    return reused


def _frozen_names(catalog: CatalogTable, release_id: int, ids: Sequence[int]) -> Select[int, str]:
    """A query for each of these `ids` of the catalog's rows, with its name in the release."""
    names = release_names.c
    of_catalog = and_(names.release_id == release_id, names.subject == catalog.table.name)
    if catalog is not SESSIONS:
        row_id = names.class_id if catalog is CLASSES else names.writer_id
        return select(row_id, names.name).where(of_catalog, row_id.in_(ids))
    # A release has no link to today's sessions, but its samples have.
    members = release_members.c
    groups = release_groups.c
    return (
        select(samples.c.session_id, names.name)
        .join_from(samples, release_members, and_(members.sample_id == samples.c.id, members.release_id == release_id))
        .join(release_groups, and_(groups.release_id == release_id, groups.number == members.group_number))
        .join(release_names, and_(of_catalog, names.number == groups.session))
        .where(samples.c.session_id.in_(ids))
        .distinct()
    )
