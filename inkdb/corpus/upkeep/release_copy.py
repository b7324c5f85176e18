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
    """Copy the `chosen` samples of the release in `view` into the empty corpus `target`, and return their number.

    The history and the votes are left out, since they are of today's values. `rewrites` maps a table's name to a
    function that changes each row, or to None to leave the table out. If all the samples come, with no `rewrites`, the
    copy has the release too.
    """
    release = release_in_view(source)
    assert release is not None
    ids = source.scalars(ids_query(chosen)).all()

    def rewrite_split(row: Row) -> Row:
        """Turn the release's own split into a plain one, with its name before the release and a new uid."""
        renamed = row | {"name": release.facts["split"], "uid": uuid4().hex}
        rewrite = rewrites.get("splits")
        return rewrite(renamed) if rewrite else renamed

    left_out = {"changes": None, "edits": None, "originals": None, "votes": None}
    all_rewrites = {**rewrites, **left_out, "splits": rewrite_split}
    with viewing(source, replace(view, for_copy=True)):
        wanted = Filter(true() if len(ids) == release.samples else among(ids))
        count = copy_corpus(source, target, wanted, progress, all_rewrites)
    if count == release.samples and not rewrites:
        _add_release(source, target, view, release._asdict())
    return count


def _without_id(row: Row) -> Row:
    return {column: value for column, value in row.items() if column != "id"}


def _add_release(source: Connection, target: Connection, view: View, release: Row) -> None:
    """Add the release itself, and its own split, to the copy. `release` is its row in the source.

    It gets the name that it was made under, which a merge may have changed. In the copy, a writer's id is the `number`
    that the release froze for them, so the release's links to writers are set to that.
    """
    name = release["facts"]["version"]
    release_row = _without_id(release) | {"name": name} | newest(target)
    release_id = insert_row(target, schema.releases, **release_row)
    for table, _ in owned_by(schema.releases):
        for rows in rows_of(source, table, table.c.release_id == view.release_id):
            for row in rows:
                row["release_id"] = release_id
                if row.get("writer_id"):
                    row["writer_id"] = row["number"]
            target.execute(table.insert(), rows)
    for split in source.execute(select(schema.splits).filter_by(id=view.split_id)).mappings():
        split_row = _without_id(dict(split)) | {"name": f"{release['facts']['split']}@{name}"}
        split_id = insert_row(target, schema.splits, **split_row)
        target.execute(schema.release_splits.insert().values(split_id=split_id, own=True, release_id=release_id))
