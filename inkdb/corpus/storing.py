"""Writes new samples, with the sources, writers, classes and sessions that they need."""

from collections.abc import Mapping, Sequence
from functools import cache, partial
from importlib.metadata import version
from typing import Any

from sqlalchemy import Connection, select

from inkdb.corpus import schema
from inkdb.corpus.arrivals import Delivery
from inkdb.corpus.bulk import chunks, insert_numbered, insert_row, insert_rows
from inkdb.corpus.catalogs import CATALOGS, SESSIONS
from inkdb.corpus.database import author, now, to_json
from inkdb.corpus.named import fresh_name
from inkdb.corpus.schema import attribute_names, samples, sources
from inkdb.records import Ink

_COLUMNS = (
    "key", "digest", "imported_writer", "imported_label", "class_id", "writer_id", "session_id", "source_id",
    "position", "line", "status", "imported_status", "reason", "labelled_by", "reviews", "attributes", "asked",
    "kind", "y_axis", "imported_y_axis", "strokes", "points", "page", "row", "column", "x", "y", "width", "height",
)  # fmt: skip
_NO_INK, _NO_PLACE = ("image", None, None, None, None), (None,) * 7


class Store:
    """The writing side of one import."""

    def __init__(self, format_name: str, options: Mapping[str, Any]) -> None:
        self._format, self._options = format_name, options
        self.import_id: int | None = None
        self.default_session: str | None = None

    def add(self, connection: Connection, deliveries: Sequence[Delivery]) -> list[int]:
        """Insert every arrival, and return their ids."""
        deliveries = [delivery for delivery in deliveries if delivery.arrivals]
        if not deliveries:
            return []
        writer_id, class_id, session_id = (cache(partial(catalog.ensure, connection)) for catalog in CATALOGS)
        spelt = cache(lambda items: to_json(dict(items)) if items else None)
        rows = []
        for delivery, source_id in zip(deliveries, self._sources(connection, deliveries), strict=True):
            for arrival in delivery.arrivals:
                found, data, place = arrival.found, arrival.found.data, arrival.found.place
                _, writer, label = arrival.identity
                ink: tuple[Any, ...] = _NO_INK
                if isinstance(data, Ink):
                    drawn = [length for length, down in zip(data.lengths, data.down, strict=True) if down]
                    ink = ("ink", data.y_axis, data.y_axis, len(drawn), sum(drawn))
                rows.append((
                    arrival.key, *arrival.identity, label and class_id(label), writer and writer_id(writer),
                    session_id(found.session or self._session(connection)), source_id, found.position, found.line,
                    arrival.status, arrival.imported_status, arrival.reason, "import", 0,
                    spelt(tuple(found.attributes.items())), to_json(found.asked) if found.asked else None, *ink,
                    *((place.page, place.row, place.column, *place.box) if place else _NO_PLACE),
                ))  # fmt: skip
        ids = insert_numbered(connection, samples, _COLUMNS, rows)
        arrivals = [arrival for delivery in deliveries for arrival in delivery.arrivals]
        for table, is_ink in ((schema.ink, True), (schema.glyphs, False)):
            own = [
                (i, *a.content) for i, a in zip(ids, arrivals, strict=True) if isinstance(a.found.data, Ink) == is_ink
            ]
            insert_rows(connection, table, [column.name for column in table.columns], own)
        note_attributes(connection, {name for arrival in arrivals for name in arrival.found.attributes})
        return ids

    def _session(self, connection: Connection) -> str:
        if self.default_session is None:
            self.default_session = fresh_name(connection, SESSIONS.table, "import")
        return self.default_session

    def _sources(self, connection: Connection, deliveries: Sequence[Delivery]) -> list[int]:
        if self.import_id is None:
            self.import_id = insert_row(
                connection,
                schema.imports,
                at=now(),
                author=author(),
                format=self._format,
                options=self._options,
                version=version("inkdb"),
            )
        readings = {(delivery.reading.path, delivery.reading.sha256): delivery.reading for delivery in deliveries}
        ids: dict[tuple[str, str], int] = {}
        for paths in chunks([path for path, _ in readings]):
            known = select(*sources.c["id", "path", "sha256"]).where(sources.c.path.in_(paths))
            ids |= {(row.path, row.sha256): row.id for row in connection.execute(known)}
        new = [name for name in readings if name not in ids]
        rows = [(self.import_id, *name, to_json(h) if (h := readings[name].headers) else None) for name in new]
        new_ids = insert_numbered(connection, sources, ("import_id", "path", "sha256", "headers"), rows)
        ids |= zip(new, new_ids, strict=True)
        pages = [(ids[name], readings[name].scan) for name in new if readings[name].scan is not None]
        insert_rows(connection, schema.scans, ("source_id", "data"), pages)
        return [ids[delivery.reading.path, delivery.reading.sha256] for delivery in deliveries]


def note_attributes(connection: Connection, names: set[str]) -> None:
    new = names - set(connection.scalars(select(attribute_names.c.name)))
    insert_rows(connection, attribute_names, ["name"], [(name,) for name in sorted(new)])
