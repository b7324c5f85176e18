"""Copies a release into an empty corpus, whose samples are then as the release froze them."""

from dataclasses import replace
from uuid import uuid4

from sqlalchemy import Connection, select, true

from inkdb.corpus.db import schema
from inkdb.corpus.db.bulk import insert_row
from inkdb.corpus.db.table_rules import owned_by
from inkdb.corpus.db.views import View, viewing
from inkdb.corpus.query.compile import Filter
from inkdb.corpus.query.listing import ids_query
from inkdb.corpus.query.releases import release_in_view
from inkdb.corpus.query.values import among
from inkdb.corpus.releases.create import newest
from inkdb.corpus.upkeep.copy import Rewrites, Row, copy_corpus, rows_of
from inkdb.records import Progress


def copy_release(
    source: Connection, target: Connection, view: View, chosen: Filter, progress: Progress, rewrites: Rewrites
) -> int:
    """The history and the votes are left out, since they are of today's values.

    If all of it comes, the copy has the release too.
    """
    release = release_in_view(source)
    assert release is not None
    ids = source.scalars(ids_query(chosen)).all()

    def split(row: Row) -> Row:
        return (rewrites.get("splits") or dict)(row | {"name": release.facts["split"], "uid": uuid4().hex})

    own = {**rewrites, **dict.fromkeys(("changes", "edits", "originals", "votes")), "splits": split}
    with viewing(source, replace(view, for_copy=True)):
        count = copy_corpus(
            source, target, Filter(true() if len(ids) == release.samples else among(ids)), progress, own
        )
    if count == release.samples and not rewrites:
        _add_release(source, target, view, release._asdict())
    return count


def _add_release(source: Connection, target: Connection, view: View, release: Row) -> None:
    """In the copy, a writer's id is the number that they have in the release."""
    name, facts = release["facts"]["version"], {key: value for key, value in release.items() if key != "id"}
    own = {"release_id": insert_row(target, schema.releases, **facts | {"name": name} | newest(target))}
    for table in (table for table, _ in owned_by(schema.releases)):
        for rows in rows_of(source, table, table.c.release_id == view.release_id):
            links = ({"writer_id": row["number"]} if row.get("writer_id") else {} for row in rows)
            target.execute(table.insert(), [row | own | link for row, link in zip(rows, links, strict=True)])
    for row in source.execute(select(schema.splits).filter_by(id=view.split_id)).mappings():
        split = {key: value for key, value in row.items() if key != "id"} | {
            "name": f"{release['facts']['split']}@{name}"
        }
        target.execute(
            schema.release_splits.insert().values(split_id=insert_row(target, schema.splits, **split), own=True, **own)
        )
