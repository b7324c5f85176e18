"""Takes an import or a merge back, so that it can be repeated properly.

Throughout, `number` is the id of that import or merge, and `entry` is its record. `ids` are the samples that it added,
unless a function says otherwise, and `changed` are the older samples that it edited.
"""

import json
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from sqlalchemy import Column, Connection, Row, Table, or_, select

from inkdb.corpus.db import schema
from inkdb.corpus.db.bulk import chunks
from inkdb.corpus.db.database import author, now
from inkdb.corpus.db.schema import (
    changes,
    edits,
    import_details,
    import_rows,
    imports,
    releases,
    runs,
    samples,
    sources,
    splits,
    writers,
)
from inkdb.corpus.db.table_rules import Merge, merged_as
from inkdb.corpus.history import keys
from inkdb.corpus.history.catalogs import CATALOGS, CatalogTable
from inkdb.corpus.history.changes import DETAIL, links_to
from inkdb.corpus.history.imports import MERGE, PEN_PAGE, Import, added_in, find_import, note_details
from inkdb.corpus.history.undo import IN_FORCE
from inkdb.corpus.query.values import among
from inkdb.corpus.upkeep.removal import remove_rows, remove_unused_sources
from inkdb.corpus.upkeep.retract_history import forget_history, reassign_undone, undo_corrections
from inkdb.corpus.upkeep.retract_refusals import refuse_if_in_use
from inkdb.errors import ConflictError
from inkdb.files.archives import is_file
from inkdb.files.urls import is_url
from inkdb.vocabularies.writer_details import refuses_consent


@dataclass(frozen=True)
class Retraction:
    """What taking back the import or merge `id` did, or in a dry run would do.

    `samples` and `files` count what is removed, and `restored` the other samples that it had changed. `splits`, `runs`
    and `releases` came with a merge, and go with it. `only_here` counts the samples that cannot be imported again: they
    came from the pen page, or their file is no longer where it was.
    """

    id: int
    format: str
    samples: int
    files: int
    restored: int
    splits: tuple[str, ...]
    runs: tuple[str, ...]
    dry_run: bool
    releases: tuple[str, ...] = ()
    only_here: int = 0


def retract(connection: Connection, number: int, *, dry_run: bool) -> Retraction:
    """Remove what the import or merge `number` added, and take back what it changed.

    Raises `ConflictError` if it was retracted already, or if later work depends on it.
    """
    entry = find_import(connection, number)
    if entry.retracted:
        raise ConflictError(f"Import {number} was retracted already. See the others with: inkdb imports")
    source_of = _samples_of(connection, number)
    ids = sorted(source_of)
    source_ids = sorted(set(source_of.values()))
    refuse_if_in_use(connection, entry, ids)
    edited = select(edits.c.subject_id).where(edits.c.import_id == number, edits.c.subject == "samples").distinct()
    changed = sorted(set(connection.scalars(edited)) - source_of.keys())
    result = Retraction(
        id=number,
        format=entry.format,
        samples=len(ids),
        files=len(source_ids),
        restored=len(changed),
        splits=_names_added(connection, splits, number),
        runs=_names_added(connection, runs, number),
        releases=_names_added(connection, releases, number),
        dry_run=dry_run,
        only_here=_only_here(connection, entry, source_of),
    )
    if not dry_run:
        _take_back(connection, entry, ids, source_ids, changed)
    return result


def _take_back(
    connection: Connection, entry: Import, ids: Sequence[int], source_ids: Sequence[int], changed: Sequence[int]
) -> None:
    """Remove all that the import added, restore the samples `changed`, and mark the import as retracted.

    `ids` are its samples, and `source_ids` are their files, which go too if they are left with no samples.
    """
    number = entry.id
    named = {catalog: _rows_named(connection, catalog, number, ids) for catalog in CATALOGS}
    for table in reversed(merged_as(Merge.WHOLE)):  # runs, splits, releases and sheets
        remove_rows(connection, table, added_in(table, number))
    _remove_samples(connection, ids, source_ids)
    if entry.format == MERGE:
        reassign_undone(connection, number, changed)
        forget_history(connection, number, changed)
    else:
        undo_corrections(connection, entry, changed)
    _take_back_details(connection, number, keep_refusals=entry.format == MERGE)
    for catalog, rows in named.items():
        _remove_unused(connection, catalog, rows, number)
    connection.execute(
        imports.delete().where(added_in(imports, number), imports.c.id.not_in(select(sources.c.import_id)))
    )
    connection.execute(
        imports.update().where(imports.c.id == number).values(retracted_at=now(), retracted_by=author(connection))
    )


def _names_added(connection: Connection, table: Table, number: int) -> tuple[str, ...]:
    """The names of the splits, runs or releases that the merge `number` brought."""
    return tuple(connection.scalars(select(table.c.name).where(added_in(table, number))))


class _IdSpan(NamedTuple):
    """Consecutive samples that one import or merge added."""

    first_id: int
    last_id: int
    import_id: int


def _samples_of(connection: Connection, number: int) -> dict[int, int]:
    """From sample id to source id, for the samples that the import added and those cut from its scans since."""
    noted = select(*import_rows.c["first_id", "last_id", "import_id"]).where(import_rows.c.subject == "samples")
    spans = sorted(_IdSpan(*row) for row in connection.execute(noted))
    query = select(samples.c.id, samples.c.source_id)
    source_of: dict[int, int] = {}
    for span in spans:
        if span.import_id == number:
            rows = connection.execute(query.where(samples.c.id.between(span.first_id, span.last_id)))
            source_of |= {row.id: row.source_id for row in rows}

    first_ids = [span.first_id for span in spans]
    is_its_import = or_(imports.c.id == number, added_in(imports, number))
    of_its_files = query.add_columns(samples.c.page).select_from(samples.join(sources).join(imports))
    for row in connection.execute(of_its_files.where(is_its_import)):
        spans_begun = bisect_right(first_ids, row.id)
        last_noted_id = spans[spans_begun - 1].last_id if spans_begun else 0
        # The first file format knew an import's samples only by their sources, so they are in no span.
        is_in_no_span = row.id > last_noted_id
        is_cut_from_scan = row.page is not None
        if is_in_no_span or is_cut_from_scan:
            source_of[row.id] = row.source_id
    return source_of


def _only_here(connection: Connection, entry: Import, source_of: Mapping[int, int]) -> int:
    """Count the import's samples that could not be imported again, because their file or corpus cannot be found.

    `source_of` maps each of its samples' ids to its source's id. Samples from the pen page never had a file.
    """
    if entry.format == MERGE:
        is_there = entry.source and (is_url(entry.source) or is_file(entry.source))
        return 0 if is_there else len(source_of)
    if entry.format == PEN_PAGE:
        return len(source_of)
    paths = select(*sources.c["id", "path"]).where(among(set(source_of.values()), sources.c.id))
    lost = {row.id for row in connection.execute(paths) if not is_file(row.path)}
    return sum(source_id in lost for source_id in source_of.values())


def _rows_named(connection: Connection, catalog: CatalogTable, number: int, ids: Sequence[int]) -> set[int]:
    """The ids of the catalog's rows that the import added, or that its samples `ids` point to."""
    used = select(catalog.link).where(among(ids), catalog.link.is_not(None)).distinct()
    return {
        *connection.scalars(used),
        *connection.scalars(select(catalog.table.c.id).where(added_in(catalog.table, number))),
    }


def _remove_samples(connection: Connection, ids: Sequence[int], source_ids: Sequence[int]) -> None:
    """Delete the samples, close the gaps in their copies' numbers, and delete the sources left empty."""
    keys.renumber(connection, before=keys.identities(connection, ids), after={})
    for part in chunks(ids):
        remove_rows(connection, samples, among(part))
    remove_unused_sources(connection, source_ids)


def _take_back_details(connection: Connection, number: int, *, keep_refusals: bool) -> None:
    """Remove the writers' details that came from the import, and that nobody has set since.

    If another import gave the same detail, the earliest such value takes its place. With `keep_refusals`, a refusal of
    consent stays.
    """
    taken = import_details.delete().where(import_details.c.import_id == number).returning(import_details)
    for row in connection.execute(taken).all():
        of_writer = (edits.c.subject == "writers", edits.c.subject_id == row.writer_id)
        set_since = set(connection.scalars(select(edits.c.field).join(changes).where(*of_writer, IN_FORCE)))
        details = connection.execute(select(writers.c.details).where(writers.c.id == row.writer_id)).scalar_one()
        for key in row.filled:
            is_refusal = key == "consent" and refuses_consent(details)
            if DETAIL + key in set_since or (keep_refusals and is_refusal):
                continue
            details.pop(key, None)
            next_import = _first_to_give(connection, row.writer_id, key)
            if next_import is not None:
                details[key] = next_import.details[key]
                note_details(connection, next_import.import_id, row.writer_id, said={}, filled=[key])
        connection.execute(writers.update().where(writers.c.id == row.writer_id).values(details=details))


def _first_to_give(connection: Connection, writer_id: int, key: str) -> Row[Any] | None:
    """The row of `import_details` for the earliest import that gave this detail of the writer, if any did."""
    query = select(import_details).where(import_details.c.writer_id == writer_id).order_by(import_details.c.import_id)
    return next((row for row in connection.execute(query).all() if key in row.details), None)


def _remove_unused(connection: Connection, catalog: CatalogTable, ids: set[int], number: int) -> None:
    """Delete those of the catalog's rows `ids` that nothing points to any more. One that was declared here stays."""
    table = catalog.table
    unused = ids - _named_in_history(connection, table)
    unused -= set(connection.scalars(select(table.c.id).where(table.c.declared, ~added_in(table, number))))
    if catalog.noun == "class":  # an audit's finding has its likeliest classes as JSON, with no foreign key
        for best in connection.scalars(select(schema.findings.c.best)):
            unused -= {class_id for class_id, _ in best or ()}
    # The table's links to itself come last, once it is known which of its rows go.
    for link in sorted(_foreign_keys_to(table), key=lambda link: link.table is table):
        using = select(link).where(among(unused, link)).distinct()
        if link.table is table:  # a link from a row that goes too does not count
            using = using.where(~among(unused, table.c.id))
        unused -= set(connection.scalars(using))
    connection.execute(table.delete().where(among(unused, table.c.id)))


def _named_in_history(connection: Connection, table: Table) -> set[int]:
    """The ids of the writers, classes or sessions that an edit is about, or has as its old or new value."""
    ids: set[int] = set(connection.scalars(select(edits.c.subject_id).where(edits.c.subject == table.name)))
    holds_an_id = links_to(table.name) | ((edits.c.subject == table.name) & (edits.c.field == "merged_into"))
    for old, new in connection.execute(select(edits.c.old, edits.c.new).where(holds_an_id).distinct()):
        ids |= {json.loads(old), json.loads(new)} - {None}
    return ids


def _foreign_keys_to(table: Table) -> list[Column[Any]]:
    """The columns, of any table, that point to this one."""
    columns: list[Column[Any]] = []
    for other in schema.metadata.sorted_tables:
        columns += [key.parent for key in other.foreign_keys if key.column.table is table]
    return columns
