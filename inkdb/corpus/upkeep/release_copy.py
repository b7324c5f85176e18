"""Copies a release into an empty corpus, whose samples are then as the release froze them."""

from dataclasses import replace
from uuid import uuid4

from sqlalchemy import Connection, select, true

from inkdb.corpus.db.schema import splits
from inkdb.corpus.db.views import View, viewing
from inkdb.corpus.query.compile import Filter
from inkdb.corpus.query.listing import ids_query
from inkdb.corpus.query.releases import release_in_view
from inkdb.corpus.query.values import among
from inkdb.corpus.releases.create import store_release
from inkdb.corpus.releases.snapshot import take_snapshot
from inkdb.corpus.upkeep.copy import Rewrites, Row, copy_corpus
from inkdb.records import Progress


def copy_release(
    source: Connection, target: Connection, view: View, chosen: Filter, progress: Progress, rewrites: Rewrites
) -> int:
    """The history is left out, since it leads to today's values. If all of it comes, the copy has the release too."""
    release = release_in_view(source)
    assert release is not None
    ids = source.scalars(ids_query(chosen)).all()

    def split(row: Row) -> Row:
        return (rewrites.get("splits") or dict)(row) | {"name": release.facts["split"], "uid": uuid4().hex}

    own = {**rewrites, **dict.fromkeys(("changes", "edits", "originals")), "splits": split}
    with viewing(source, replace(view, for_copy=True)):
        count = copy_corpus(
            source, target, Filter(true() if len(ids) == release.samples else among(ids)), progress, own
        )
    if count == release.samples:
        row = target.execute(select(splits)).first()
        if (
            snapshot := take_snapshot(target, true(), row.id if row else None)
        ).digest == release.digest and not rewrites:
            first = {"at": release.at, "author": release.author}
            store_release(target, release.facts["version"], release.query, snapshot, row, release.facts, **first)
    return count
