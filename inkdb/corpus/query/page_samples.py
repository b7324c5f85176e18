"""Samples by the stored page that they were cut from. A release's view does not hide a page's other samples."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from sqlalchemy import Connection, select

from inkdb.corpus.db.bulk import chunks
from inkdb.corpus.db.schema import samples, scans
from inkdb.corpus.db.views import viewing
from inkdb.corpus.query.compile import Filter
from inkdb.corpus.query.values import among
from inkdb.records import Box


class PageKey(NamedTuple):
    """A page of a stored file. `number` counts the file's pages from 0."""

    source_id: int
    number: int


class StoredBox(NamedTuple):
    sample_id: int
    box: Box
    status: str
    reason_code: str | None


def pages_of(connection: Connection, chosen: Filter) -> tuple[dict[PageKey, list[int]], list[int]]:
    """The chosen samples' ids by their page, and the ids of those that have a box but no stored scan."""
    ids = connection.scalars(select(samples.c.id).where(chosen.where, samples.c.x.is_not(None)).order_by(samples.c.id))
    query = select(
        *samples.c["id", "source_id", "page"], samples.c.source_id.in_(select(scans.c.source_id)).label("has_scan")
    )
    pages: dict[PageKey, list[int]] = defaultdict(list)
    without_scan: list[int] = []
    for chunk in chunks(ids.all()):
        with viewing(connection, None):
            rows = connection.execute(query.where(among(chunk)).order_by(samples.c.id)).all()
        for row in rows:
            if row.has_scan:
                pages[PageKey(row.source_id, row.page)].append(row.id)
            else:
                without_scan.append(row.id)
    return dict(pages), without_scan


def with_boxes(chosen: Filter, but: Iterable[int]) -> Filter:
    """The filter for the chosen samples that have a box, except those with the ids in `but`."""
    return chosen.narrowed(samples.c.x.is_not(None) & ~among(but))


def boxes_on(connection: Connection, page: PageKey) -> list[StoredBox]:
    """Every box that the page has today, whatever its status."""
    query = select(*samples.c["id", "x", "y", "width", "height", "status", "reason_code"])
    query = query.where(samples.c.source_id == page.source_id, samples.c.page == page.number, samples.c.x.is_not(None))
    with viewing(connection, None):
        rows = connection.execute(query).all()
    return [StoredBox(row.id, (row.x, row.y, row.width, row.height), row.status, row.reason_code) for row in rows]
