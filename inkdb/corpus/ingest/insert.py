"""Writes new samples, with the sources, writers, classes and sessions that they need."""

from collections.abc import Mapping, Sequence
from typing import Any

from sqlalchemy import Connection, select

from inkdb.corpus.db import schema
from inkdb.corpus.db.bulk import chunks, insert_columns, insert_numbered, insert_rows, numbered
from inkdb.corpus.db.database import to_json
from inkdb.corpus.db.schema import attribute_names, samples, sources
from inkdb.corpus.history import imports
from inkdb.corpus.history.catalogs import CATALOGS, SESSIONS
from inkdb.corpus.ingest.pending import PendingFile, PendingSample
from inkdb.corpus.query.lookup import fresh_name
from inkdb.records import Found, code_of

_PLACE = ("page", "row", "column", "x", "y", "width", "height")


class Store:
    """Writes the new samples of one import. `format_name` and `options` are recorded with the import.

    `default_session` is the session of samples that name none. It is made up on first use, as `import-1` or the like.
    """

    def __init__(self, format_name: str, options: Mapping[str, Any]) -> None:
        self._format = format_name
        self._options = options
        self.import_id: int | None = None  # None until `begin`
        self.default_session: str | None = None

    def begin(self, connection: Connection) -> int:
        """Record the import on first use, and return its id. So an import that stores nothing is not recorded."""
        if self.import_id is None:
            self.import_id = imports.begin(connection, self._format, self._options)
        return self.import_id

    def add(self, connection: Connection, files: Sequence[PendingFile]) -> list[int]:
        """Insert the files' samples, and return their ids."""
        files = [file for file in files if file.samples]
        if not files:
            return []
        source_ids = self._sources(connection, files)
        incoming = [pending for file in files for pending in file.samples]
        columns = self._columns(connection, incoming)
        columns["source_id"] = [
            source_id for source_id, file in zip(source_ids, files, strict=True) for _ in file.samples
        ]
        ids = numbered(connection, samples, lambda: insert_columns(connection, samples, columns))
        _insert_contents(connection, ids, incoming)
        import_id = self.begin(connection)
        imports.note_rows(connection, import_id, samples, first=ids[0], last=ids[-1])
        imports.note_progress(connection, import_id, added=len(ids))
        return ids

    def _columns(self, connection: Connection, incoming: Sequence[PendingSample]) -> dict[str, Sequence[Any]]:
        """The values of `samples` for the new rows, by column, all but `source_id`. New names are added to the corpus.

        For many samples, a column at a time is several times faster than a row at a time.
        """
        found = [pending.found for pending in incoming]
        digests, writers, labels = zip(*(pending.identity for pending in incoming), strict=True)
        _, _, y_axes, strokes, points = zip(*(pending.packed for pending in incoming), strict=True)
        sessions = [sample.session or self.default_session or self._name_session(connection) for sample in found]
        # Many samples share one mapping of attributes, which is then turned into JSON only once.
        attributes = {id(sample.attributes): sample.attributes for sample in found}
        as_json = {key: to_json(dict(values)) if values else None for key, values in attributes.items()}
        note_attributes(connection, {name for values in attributes.values() for name in values})
        columns: dict[str, Sequence[Any]] = {
            "key": [pending.key for pending in incoming],
            "digest": digests,
            "imported_writer": writers,
            "imported_label": labels,
            "position": [sample.position for sample in found],
            "line": [sample.line for sample in found],
            "status": [pending.status for pending in incoming],
            "imported_status": ["held" if sample.held else "ok" for sample in found],
            "reason": [pending.reason and str(pending.reason) for pending in incoming],
            "reason_code": [pending.reason and code_of(pending.reason) for pending in incoming],
            "labelled_by": ["import"] * len(found),
            "reviews": [0] * len(found),
            "attributes": [as_json[id(sample.attributes)] for sample in found],
            "asked": [to_json(sample.asked) if sample.asked else None for sample in found],
            "kind": ["ink" if y_axis else "image" for y_axis in y_axes],
            "y_axis": y_axes,
            "imported_y_axis": y_axes,
            "strokes": strokes,
            "points": points,
        }
        columns |= _link_columns(connection, incoming, writers, labels, sessions)
        columns |= _place_columns(found)
        return columns

    def _name_session(self, connection: Connection) -> str:
        """Return `default_session`, after giving it a free name if it has none yet."""
        if self.default_session is None:
            self.default_session = fresh_name(connection, SESSIONS.table, "import")
        return self.default_session

    def _sources(self, connection: Connection, files: Sequence[PendingFile]) -> list[int]:
        """The source id of each file, in order. A source that is new by path and hash is stored, with its scan."""
        import_id = self.begin(connection)
        readings = {(file.reading.path, file.reading.sha256): file.reading for file in files}
        ids: dict[tuple[str, str], int] = {}
        for paths in chunks([path for path, _ in readings]):
            known = select(*sources.c["id", "path", "sha256"]).where(sources.c.path.in_(paths))
            ids |= {(row.path, row.sha256): row.id for row in connection.execute(known)}
        new = [path_and_hash for path_and_hash in readings if path_and_hash not in ids]
        rows = []
        for path, sha256 in new:
            headers = readings[path, sha256].headers
            rows.append((import_id, path, sha256, to_json(headers) if headers else None))
        new_ids = insert_numbered(connection, sources, ("import_id", "path", "sha256", "headers"), rows)
        ids |= zip(new, new_ids, strict=True)
        pages = [
            (ids[path_and_hash], readings[path_and_hash].scan)
            for path_and_hash in new
            if readings[path_and_hash].scan is not None
        ]
        insert_rows(connection, schema.scans, ("source_id", "data"), pages)
        return [ids[file.reading.path, file.reading.sha256] for file in files]


def _link_columns(
    connection: Connection,
    incoming: Sequence[PendingSample],
    writers: Sequence[str | None],
    labels: Sequence[str | None],
    sessions: Sequence[str | None],
) -> dict[str, Sequence[Any]]:
    """The columns `writer_id`, `class_id` and `session_id` for these names. A name that is new gets a row.

    A sample that comes with its writer's id keeps that, whatever its writer's name.

    `writers`, `labels` and `sessions` each have a name, or None, for every sample in `incoming`.
    """
    writers_without_id = [None if pending.writer_id else name for pending, name in zip(incoming, writers, strict=True)]
    named: tuple[Sequence[str | None], ...] = (writers_without_id, labels, sessions)  # in the order of `CATALOGS`
    columns: dict[str, Sequence[Any]] = {}
    for catalog, names in zip(CATALOGS, named, strict=True):
        ids = catalog.ensure_all(connection, names)
        columns[catalog.link.name] = list(map(ids.get, names))
    columns["writer_id"] = [
        pending.writer_id or by_name for pending, by_name in zip(incoming, columns["writer_id"], strict=True)
    ]
    return columns


def _place_columns(found: Sequence[Found]) -> dict[str, Sequence[Any]]:
    """The columns that say where each sample is on its page. There are none if no sample is on one."""
    places = [sample.place for sample in found]
    if not any(places):
        return {}
    nowhere = (None,) * len(_PLACE)
    rows = [(place.page, place.row, place.column, *place.box) if place else nowhere for place in places]
    return dict(zip(_PLACE, zip(*rows, strict=True), strict=True))


def _insert_contents(connection: Connection, ids: Sequence[int], incoming: Sequence[PendingSample]) -> None:
    """Store each sample's ink or glyph under its id. Only ink has a y axis."""
    for table, is_ink in ((schema.ink, True), (schema.glyphs, False)):
        rows = [
            (sample_id, *pending.packed.content)
            for sample_id, pending in zip(ids, incoming, strict=True)
            if bool(pending.packed.y_axis) == is_ink
        ]
        insert_rows(connection, table, [column.name for column in table.columns], rows)


def note_attributes(connection: Connection, names: set[str]) -> None:
    """Add those of the names that are new to the corpus's list of attribute names."""
    new = names - set(connection.scalars(select(attribute_names.c.name)))
    insert_rows(connection, attribute_names, ["name"], [(name,) for name in sorted(new)])
