"""Stores the samples of the pen page as they arrive. One that comes again is stored once."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

from sqlalchemy import Connection, Row, func, select

from inkdb.blobs import key_of
from inkdb.corpus.db.database import Database, author
from inkdb.corpus.db.schema import imports, samples, sources
from inkdb.corpus.history.catalogs import CATALOGS, WRITERS
from inkdb.corpus.history.imports import PEN_PAGE
from inkdb.corpus.ingest.insert import Store
from inkdb.corpus.ingest.pending import pack_file
from inkdb.corpus.ingest.writer_details import WriterDetails
from inkdb.corpus.query.values import among
from inkdb.corpus.review.decisions import reject
from inkdb.corpus.upkeep.erased import Erased
from inkdb.records import Found, Reading, Writer
from inkdb.vocabularies.writer_details import refuses_consent

TRY = "try"  # the attribute that holds the id which the browser gave a sample
WITHDRAWN = "You have withdrawn, so nothing more is stored."
PEN_USER = "pen page"  # makes the changes that writers cause, so that they are not the researcher's own to undo
MOST_TRIES = 30  # of one prompt


@dataclass(frozen=True)
class Try:
    """A sample from one sitting. Its position is that of its prompt, and it replaces an earlier try of that.

    `erasures` counts the writers of its name who had been erased when the sitting began.
    """

    sitting: str
    found: Found
    consent: str
    total: int
    erasures: int = 0

    @property
    def sha256(self) -> str:
        return _sha256_of(self.sitting)


def _sha256_of(sitting: str) -> str:
    return hashlib.sha256(f"sitting {sitting}".encode()).hexdigest()


class Tries:
    """Those of one run of the server are one import, and each sitting is one of its files."""

    def __init__(self, database: Database, options: dict[str, Any]) -> None:
        self._database, self._options = database, options
        self._store = Store(PEN_PAGE, options)

    def save(self, tries: Sequence[Try]) -> list[int | str]:
        """In one transaction. For each: how many of its sitting's prompts have a sample, or why it is refused."""
        before = self._store.import_id
        try:
            with self._database.write() as connection:
                live = select(imports.c.id).where(imports.c.id == before, imports.c.retracted_at.is_(None))
                self._store.import_id = before and connection.scalar(live)
                erased = Erased.read(connection)
                return [self._save(connection, attempt, erased) or _done(connection, attempt) for attempt in tries]
        except BaseException:
            self._store.import_id = before
            raise

    def clear(self, sitting: str, try_id: str) -> None:
        """Reject a try that its writer has wiped off."""
        tries_query = select(*samples.c["id", "attributes", "status", "reviews"]).join_from(samples, sources)
        with self._database.write() as connection:
            rows = connection.execute(tries_query.where(sources.c.sha256 == _sha256_of(sitting))).all()
            _take_back(connection, [row for row in rows if (row.attributes or {}).get(TRY) == try_id], "cleared")

    def _save(self, connection: Connection, attempt: Try, erased: Erased) -> str | None:
        """Store one try, and take back the earlier tries at its prompt.

        Returns why it was refused, or None if it is stored now or was stored before.
        """
        sha256, found = attempt.sha256, attempt.found
        of_sitting = select(*samples.c["id", "attributes", "status", "reviews", "imported_writer"]).join_from(
            samples, sources
        )
        of_sitting = of_sitting.where(sources.c.sha256 == sha256)
        earlier = connection.execute(of_sitting.where(samples.c.position == found.position)).all()
        if any((row.attributes or {}).get(TRY) == found.attributes[TRY] for row in earlier):
            return None
        if len(earlier) >= MOST_TRIES:
            return f"This prompt has been written {MOST_TRIES} times already."
        assert found.writer
        stored_as = {row.imported_writer for row in connection.execute(of_sitting.limit(1))}
        names = {found.writer.name, *stored_as}
        if not stored_as and erased.times(found.writer.name) > attempt.erasures:
            return WITHDRAWN
        _follow_renames(connection, found)
        writer = WRITERS.resolve(connection, found.writer.name)
        if writer and refuses_consent(writer.details):  # since the sitting began, which asked for it
            return WITHDRAWN
        file = pack_file(
            Reading(f"collect/{attempt.sitting}", sha256, [replace(found)], headers={"consent": attempt.consent}), {}
        )
        (pending,) = file.samples
        if any(erased.has(pending.identity[0], name, sha256) for name in names):
            return WITHDRAWN
        keys = (key_of(*pending.identity, copy) for copy in count())
        pending.key = next(
            key for key in keys if not connection.scalar(select(samples.c.id).where(samples.c.key == key))
        )
        self._store.add(connection, [file])
        WriterDetails(()).absorb(connection, [file], self._store)
        _take_back(connection, earlier, "wrote again")
        return None


def _take_back(connection: Connection, tries: Sequence[Row[Any]], why: str) -> None:
    """Reject those of the tries on which no reviewer has decided."""
    ids = [row.id for row in tries if row.status != "rejected" and not row.reviews]
    if not ids:
        return
    researcher = author(connection)
    try:
        connection.execution_options(user=PEN_USER)
        reject(connection, among(ids), f"id={','.join(map(str, ids))}, which its writer {why}")
    finally:
        connection.execution_options(user=researcher)


def _done(connection: Connection, one: Try) -> int:
    prompts = select(func.count(samples.c.position.distinct())).join_from(samples, sources)
    return connection.execute(prompts.where(sources.c.sha256 == one.sha256)).scalar_one()


def _follow_renames(connection: Connection, found: Found) -> None:
    """Give `found` today's names for its writer, label and session. A sitting's names are those of its start."""
    assert found.writer
    names = [found.writer.name, found.label or "", found.session or ""]
    for at, catalog in enumerate(CATALOGS):
        if catalog.row(connection, names[at]) is None:
            names[at] = catalog.former_names(connection).get(names[at], names[at])
    found.writer, found.label, found.session = Writer(names[0], found.writer.details), names[1], names[2]
