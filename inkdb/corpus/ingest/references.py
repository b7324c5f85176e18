"""What the corpus already has of a layout's labels, for the page importer to compare new pages with."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Hashable, Sequence
from typing import Any

from sqlalchemy import Connection, Row, select

from inkdb.blobs import unpack_glyph
from inkdb.corpus.db.bulk import chunks
from inkdb.corpus.db.database import Database
from inkdb.corpus.db.schema import classes, glyphs, samples, scans, sources
from inkdb.records import Pixels

SEARCHED = 12_000  # of the newest samples
MOST_PAGES = 16  # that examples are taken from
MOST_REPEATS = 6  # examples of one label from one page


class CorpusReferences:
    """Gives the page importer stored glyphs and scans to compare with. It implements `StoredSamples`.

    `class_of` turns a layout's label into the name of the class that it is stored as. Results are keyed by page: the
    scan's hash and the page number. Single images have no page, so their writer's id stands for one.
    """

    def __init__(self, database: Database, class_of: Callable[[str], str]) -> None:
        self._database = database
        self._class_of = class_of

    def class_of(self, label: str) -> str:
        return self._class_of(label)

    def _by_page(self, connection: Connection, labels: Sequence[str]) -> dict[Hashable, list[Row[Any]]]:
        """The newest accepted image samples with these labels, by page, or by writer if they are on no page.

        Labels that a model gave do not count.
        """
        query = (
            select(*samples.c["id", "source_id", "page", "writer_id", "width", "height"], sources.c.sha256)
            .add_columns(classes.c.name)
            .select_from(samples.join(sources).join(classes))
            .where(samples.c.status == "ok", samples.c.kind == "image", samples.c.labelled_by != "model")
            .where(classes.c.name.in_({self.class_of(label) for label in labels}))
            .order_by(samples.c.id.desc())
            .limit(SEARCHED)
        )
        pages = defaultdict(list)
        for row in connection.execute(query):
            key = row.writer_id if row.page is None else (row.sha256 or row.source_id, row.page)
            pages[key].append(row)
        # Those with the most of the labels are likeliest to be of the same form.
        label_counts = {key: len({row.name for row in rows}) for key, rows in pages.items()}
        return {key: pages[key] for key in sorted(pages, key=lambda key: -label_counts[key])}

    def glyphs(self, labels: Sequence[str]) -> dict[Hashable, list[tuple[str, Pixels, int]]]:
        """Stored examples of these labels, by page: each one's label, its image, and its longer side in pixels."""
        label_of = {self.class_of(label): label for label in labels}
        chosen = {}
        with self._database.read() as connection:
            for key, rows in list(self._by_page(connection, labels).items())[:MOST_PAGES]:
                seen: Counter[str] = Counter()
                for row in rows:
                    seen[row.name] += 1
                    if seen[row.name] <= MOST_REPEATS:
                        chosen[row.id] = key, label_of[row.name], max(row.width or 1, row.height or 1)
            examples = defaultdict(list)
            for ids in chunks(sorted(chosen)):
                for glyph in connection.execute(select(glyphs).where(glyphs.c.sample_id.in_(ids))):
                    key, label, size = chosen[glyph.sample_id]
                    examples[key].append((label, unpack_glyph(glyph.image, glyph.crop).image, size))
        return examples

    def scans(self, labels: Sequence[str], but: Collection[Hashable], most: int) -> dict[Hashable, tuple[bytes, int]]:
        """The scan and the page number of up to `most` stored pages with these labels, except the pages in `but`."""
        pages: dict[Hashable, tuple[bytes, int]] = {}
        with self._database.read() as connection:
            for key, (row, *_) in self._by_page(connection, labels).items():
                if len(pages) >= most or key in but or row.page is None:
                    continue
                if data := connection.scalar(select(scans.c.data).where(scans.c.source_id == row.source_id)):
                    pages[key] = data, row.page
        return pages
