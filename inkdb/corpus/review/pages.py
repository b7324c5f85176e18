"""The pages that samples were cut from."""

from dataclasses import dataclass

from sqlalchemy import Connection, func, select

from inkdb.corpus.db.schema import samples, scans, sources
from inkdb.corpus.history.catalogs import WRITERS
from inkdb.corpus.query.values import Where
from inkdb.text.names import natural


@dataclass(frozen=True)
class PageSummary:
    """A stored page. `sample` is the id of one that was cut from it, and `number` counts the file's pages from 0."""

    sample: int
    source: str
    number: int
    writer: str | None
    ok: int
    held: int


def list_pages(connection: Connection, where: Where) -> list[PageSummary]:
    """The pages that have a matching sample, in the order of their files' names."""
    # Only a sample that was cut from a page has an `x`, which is the left edge of its box.
    scanned = samples.c.source_id.in_(select(scans.c.source_id)) & samples.c.x.is_not(None)
    counts = (func.count().filter(samples.c.status == status) for status in ("ok", "held"))
    any_sample = func.min(samples.c.id)
    any_writer = func.max(samples.c.writer_id)
    query = select(any_sample, sources.c.path, samples.c.page, any_writer, *counts)
    query = query.join_from(samples, sources).where(scanned).group_by(sources.c.id, sources.c.path, samples.c.page)
    writers = WRITERS.names_by_id(connection)
    rows = connection.execute(query.having(func.count().filter(where) > 0))
    pages = [
        PageSummary(sample_id, path, number, writers.get(writer_id), ok, held)
        for sample_id, path, number, writer_id, ok, held in rows
    ]
    return sorted(pages, key=lambda page: (natural(page.source), page.number))


def samples_on_page(connection: Connection, sample_id: int) -> list[int]:
    """The ids of the samples, of any status, that were cut from the same page as this one, in reading order."""
    other = samples.alias()
    alike = (other.c[name] == samples.c[name] for name in ("source_id", "page"))
    has_box = other.c.x.is_not(None)
    query = select(other.c.id).where(samples.c.id == sample_id, *alike, has_box)
    return list(connection.scalars(query.order_by(other.c.row, other.c.column, other.c.id)))
