"""Stores the samples of the pen page as they arrive. One that comes again is stored once."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

from sqlalchemy import Connection, Row, func, select

from inkdb.blobs import key_of
from inkdb.corpus.db.database import Database, author
from inkdb.corpus.db.schema import edits, imports, samples, sources
from inkdb.corpus.history.catalogs import CLASSES, SESSIONS, WRITERS, CatalogTable
from inkdb.corpus.history.imports import PEN_PAGE
from inkdb.corpus.ingest.insert import Store
from inkdb.corpus.ingest.pending import PendingSample, pack_file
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
    """One sample that a writer sent from the pen page, in answer to one prompt.

    `sitting` is the id of the writer's pass through the prompts, which has `total` of them. `found.position` is the
    prompt's number, and a later try at the same prompt replaces this one. `consent` is stored in the headers of the
    sitting's source. `erasures` counts the writers of this name who had been erased when the sitting began.
    `since` is the id of the newest change at that time. A sitting that an earlier inkdb began has none.
    `labels_since` is the newest change when the server read its labels, which name the classes as they were then.
    """

    sitting: str
    found: Found
    consent: str
    total: int
    erasures: int = 0
    since: int | None = None
    labels_since: int | None = None

    @property
    def sha256(self) -> str:
        return _sha256_of(self.sitting)


def _sha256_of(sitting: str) -> str:
    """The hash that a sitting has in `sources`, in place of a file's."""
    return hashlib.sha256(f"sitting {sitting}".encode()).hexdigest()


class Tries:
    """Stores the tries of one run of the server. They are one import, and each sitting is one of its files.

    `options` are recorded with that import.
    """

    def __init__(self, database: Database, options: dict[str, Any]) -> None:
        self._database = database
        self._store = Store(PEN_PAGE, options)

    def save(self, tries: Sequence[Try]) -> list[int | str]:
        """Store the tries in one transaction.

        Returns for each how many of its sitting's prompts now have a sample, or why it is refused.
        """
        before = self._store.import_id
        try:
            with self._database.write() as connection:
                # If the import has been retracted meanwhile, these tries begin a new one.
                live = select(imports.c.id).where(imports.c.id == before, imports.c.retracted_at.is_(None))
                self._store.import_id = before and connection.scalar(live)
                erased = Erased.read(connection)
                results: list[int | str] = []
                for attempt in tries:
                    refusal = self._save(connection, attempt, erased)
                    results.append(refusal or _prompts_done(connection, attempt))
                return results
        except BaseException:
            self._store.import_id = before
            raise

    def clear(self, sitting: str, try_id: str) -> None:
        """Reject a try that its writer has wiped off, unless it was reviewed. `try_id` is the browser's id for it."""
        tries_query = select(*samples.c["id", "attributes", "status", "reviews"]).join_from(samples, sources)
        with self._database.write() as connection:
            rows = connection.execute(tries_query.where(sources.c.sha256 == _sha256_of(sitting))).all()
            _take_back(connection, [row for row in rows if (row.attributes or {}).get(TRY) == try_id], "cleared")

    def _save(self, connection: Connection, attempt: Try, erased: Erased) -> str | None:
        """Store one try, and take back the earlier tries at its prompt.

        Returns why it was refused, or None if it is stored now or was stored before.

        `erased` knows the writers and samples that were erased from the corpus, and must not come back.
        """
        sha256 = attempt.sha256
        found = attempt.found
        columns = samples.c["id", "attributes", "status", "reviews", "imported_writer"]
        of_sitting = select(*columns).join_from(samples, sources).where(sources.c.sha256 == sha256)
        earlier = connection.execute(of_sitting.where(samples.c.position == found.position)).all()
        is_stored_already = any((row.attributes or {}).get(TRY) == found.attributes[TRY] for row in earlier)
        if is_stored_already:
            return None
        if len(earlier) >= MOST_TRIES:
            return f"This prompt has been written {MOST_TRIES} times already."
        assert found.writer
        # The writer's name in the sitting's stored samples. It is empty if the sitting has none.
        stored_as = {row.imported_writer for row in connection.execute(of_sitting.limit(1))}
        names = {found.writer.name, *stored_as}
        if not stored_as and erased.times(found.writer.name) > attempt.erasures:  # erased since the sitting began
            return WITHDRAWN
        found = _with_names_today(connection, attempt)
        assert found.writer
        writer = WRITERS.resolve(connection, found.writer.name)
        if writer and refuses_consent(writer.details):  # they agreed at the start, and have refused since
            return WITHDRAWN
        reading = Reading(f"collect/{attempt.sitting}", sha256, [found], headers={"consent": attempt.consent})
        file = pack_file(reading)
        (pending,) = file.samples
        if any(erased.has(pending.packed.digest, name, sha256) for name in names):
            return WITHDRAWN
        pending.key = _free_key(connection, pending)
        self._store.add(connection, [file])
        WriterDetails(known=()).absorb(connection, [file], self._store)
        _take_back(connection, earlier, "wrote again")
        return None


def _free_key(connection: Connection, pending: PendingSample) -> bytes:
    """A key that no stored sample has. Identical samples' keys differ by a copy number, and this takes the lowest."""
    keys = (key_of(*pending.identity, copy) for copy in count())
    return next(key for key in keys if not connection.scalar(select(samples.c.id).where(samples.c.key == key)))


def _take_back(connection: Connection, tries: Sequence[Row[Any]], why: str) -> None:
    """Reject, as `PEN_USER`, those of the tries on which no reviewer has decided.

    `tries` are rows of `samples`. `why` says what the writer did, such as "cleared", for the history's summary.
    """
    ids = [row.id for row in tries if row.status != "rejected" and not row.reviews]
    if not ids:
        return
    researcher = author(connection)
    try:
        connection.execution_options(user=PEN_USER)
        reject(connection, among(ids), f"id={','.join(map(str, ids))}, which its writer {why}")
    finally:
        connection.execution_options(user=researcher)


def _prompts_done(connection: Connection, attempt: Try) -> int:
    """How many prompts of this try's sitting have a stored sample, of any status."""
    prompts = select(func.count(samples.c.position.distinct())).join_from(samples, sources)
    return connection.execute(prompts.where(sources.c.sha256 == attempt.sha256)).scalar_one()


def _with_names_today(connection: Connection, attempt: Try) -> Found:
    """A copy of the try's sample, with today's names for its writer, label and session."""
    found = attempt.found
    assert found.writer
    return replace(
        found,
        writer=Writer(name_today(connection, WRITERS, found.writer.name, attempt.since), found.writer.details),
        label=name_today(connection, CLASSES, found.label or "", attempt.labels_since),
        session=name_today(connection, SESSIONS, found.session or "", attempt.since),
    )


def name_today(connection: Connection, catalog: CatalogTable, name: str, since: int | None = None) -> str:
    """Today's name of what was called `name` just after the change `since`, even if another has that name now.

    Without `since`, it is the name itself if the catalog has it or never had it, and else what it was renamed to.
    """
    if since is None:
        is_in_catalog = catalog.row(connection, name) is not None
        return name if is_in_catalog else catalog.former_names(connection).get(name, name)
    return _renamed_since(connection, catalog, since).get(name, name)


def classes_today(connection: Connection, labels: Sequence[str], since: int) -> dict[str, str]:
    """Map each label, a class's name just after the change `since`, to the class that its samples go into today."""
    renamed = _renamed_since(connection, CLASSES, since)
    today = CLASSES.names_by_id(connection)
    after_merges = {name: today[row_id] for name, row_id in CLASSES.ids(connection).items()}
    return {label: after_merges.get(renamed.get(label, label), label) for label in labels}


def _renamed_since(connection: Connection, catalog: CatalogTable, since: int) -> dict[str, str]:
    """Map each name that a row has given up after the change `since` to the name that the first such row has today.

    Merges are not followed: undoing one gives back the samples that came under the merged row's own name.
    """
    table = catalog.table
    renames = select(edits.c.old, table.c.name).join_from(edits, table, edits.c.subject_id == table.c.id)
    renames = renames.where(edits.c.subject == table.name, edits.c.field == "name", edits.c.change_id > since)
    renamed: dict[str, str] = {}
    for old, name in connection.execute(renames.order_by(edits.c.change_id)):
        renamed.setdefault(json.loads(old), name)
    return renamed
