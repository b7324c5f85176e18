"""Takes an import or a merge back, so that it can be repeated properly.

Throughout, `number` is the id of that import or merge, and `entry` is its record. `ids` are the samples that it added,
unless a function says otherwise, and `changed` are the older samples that it edited.
"""

import json
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple

from sqlalchemy import Column, ColumnElement, Connection, Row, Table, or_, select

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
from inkdb.corpus.history.changes import DETAIL, Edit, apply_edits, current_values, links_to
from inkdb.corpus.history.imports import MERGE, PEN_PAGE, Import, added_by, find_import, note_details
from inkdb.corpus.history.replay import Replay, Step, histories, is_set_directly, is_tag
from inkdb.corpus.history.undo import IN_FORCE, undo
from inkdb.corpus.query.values import among
from inkdb.corpus.upkeep.removal import remove_rows, remove_unused_sources
from inkdb.errors import ConflictError
from inkdb.files.archives import is_file
from inkdb.files.urls import is_url
from inkdb.text.names import counted, some

MOST_IDS = 20  # that an error lists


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
    _refuse_if_in_use(connection, entry, ids)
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
    for table in reversed(merged_as(Merge.WHOLE)):
        remove_rows(connection, table, _added(table, number))
    _remove_samples(connection, ids, source_ids)
    if entry.format == MERGE:
        _reassign_undone(connection, number, changed)
        _forget_history(connection, number, changed)
    else:
        _undo_corrections(connection, entry, changed)
    _take_back_details(connection, number)
    for catalog, rows in named.items():
        _remove_unused(connection, catalog, rows, number)
    connection.execute(
        imports.delete().where(_added(imports, number), imports.c.id.not_in(select(sources.c.import_id)))
    )
    connection.execute(
        imports.update().where(imports.c.id == number).values(retracted_at=now(), retracted_by=author(connection))
    )


def _added(table: Table, number: int) -> ColumnElement[bool]:
    """A condition: the table's row was added by the import or merge `number`."""
    return added_by(table.c.id, import_rows.c.import_id == number)


def _names_added(connection: Connection, table: Table, number: int) -> tuple[str, ...]:
    """The names of the splits, runs or releases that the merge `number` brought."""
    return tuple(connection.scalars(select(table.c.name).where(_added(table, number))))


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
    is_its_import = or_(imports.c.id == number, _added(imports, number))
    of_its_files = query.add_columns(samples.c.page).select_from(samples.join(sources).join(imports))
    for row in connection.execute(of_its_files.where(is_its_import)):
        spans_begun = bisect_right(first_ids, row.id)
        last_noted_id = spans[spans_begun - 1].last_id if spans_begun else 0
        # Format 0001 knew an import's samples only by their sources, so they are in no span.
        if row.id > last_noted_id or row.page is not None:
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


def _refuse_if_in_use(connection: Connection, entry: Import, ids: Sequence[int]) -> None:
    """Raise `ConflictError` if a release has any of the samples `ids`, or if retracting would lose work."""
    holding = select(schema.release_members.c.release_id).where(among(ids, schema.release_members.c.sample_id))
    other_releases = select(releases.c.name).where(releases.c.id.in_(holding), ~_added(releases, entry.id))
    if names := list(connection.scalars(other_releases)):
        raise ConflictError(
            f"Import {entry.id} cannot be retracted, since the release {some(names)} has its samples. "
            "Take them out of use with `inkdb reject`."
        )
    reasons = list(_work_at_risk(connection, entry.id, ids))
    if reasons:
        noun = "Merge" if entry.format == MERGE else "Import"
        raise ConflictError(
            f"{noun} {entry.id} is not retracted, since work would be lost. {' '.join(reasons)} "
            "To keep that work, correct the samples with `import --update`, or take them out of use with `reject`."
        )


def _work_at_risk(connection: Connection, number: int, ids: Sequence[int]) -> Iterator[str]:
    """Yield a sentence, with the remedy, for each kind of later work that depends on the import.

    `ids` are its samples.
    """
    if decisions := _later_decisions(connection, number, ids):
        yield _decisions_message(decisions)
    bound = select(splits.c.name).join(schema.release_splits).join(releases).where(_added(releases, number))
    if names := list(connection.scalars(bound.where(~_added(splits, number)))):
        yield f"The split {some(names)} was made of a release that it brought: first use `inkdb split delete`."
    members = schema.split_members.c
    used = select(members.split_id).where(among(ids, members.sample_id))
    if names := list(connection.scalars(select(splits.c.name).where(splits.c.id.in_(used), ~_added(splits, number)))):
        yield f"Its samples are in the split {some(names)}: first use `inkdb split delete`."
    trained = select(runs.c.name).join(splits).where(_added(splits, number), ~_added(runs, number))
    if names := list(connection.scalars(trained)):
        yield f"The run {some(names)} was made on a split that it brought: first use `inkdb runs --delete`."


def _later_decisions(connection: Connection, number: int, ids: Sequence[int]) -> dict[int, list[Step]]:
    """The decisions in force on the samples `ids` that did not come with them: by sample id, the last step of each."""
    edited = select(edits.c.subject_id).where(edits.c.subject == "samples", edits.c.import_id.is_distinct_from(number))
    edited_ids = set(connection.scalars(edited.distinct())).intersection(ids)
    decisions: dict[int, list[Step]] = {}
    for history in histories(connection, edited_ids):
        for event in history.in_force:
            if event.kind == "decision" and event.steps[-1].import_id != number:
                decisions.setdefault(history.sample_id, []).append(event.steps[-1])
    return decisions


def _decisions_message(decisions: Mapping[int, Sequence[Step]]) -> str:
    """A sentence that names the samples of `_later_decisions`, and what to undo or retract, newest first."""
    steps = set(chain.from_iterable(decisions.values()))
    remedies = []
    for step in sorted(steps, key=lambda step: step.change, reverse=True):
        remedy = f"retract merge {step.import_id}" if step.import_id else f"undo change {step.change}"
        remedies.append(remedy)
    distinct_remedies = list(dict.fromkeys(remedies))
    listed = some(list(map(str, decisions)), MOST_IDS).replace(", ", ",")
    return f"There are decisions on {counted(len(decisions), 'sample')}, id={listed}: first {some(distinct_remedies)}."


def _rows_named(connection: Connection, catalog: CatalogTable, number: int, ids: Sequence[int]) -> set[int]:
    """The ids of the catalog's rows that the import added, or that its samples `ids` point to."""
    used = select(catalog.link).where(among(ids), catalog.link.is_not(None)).distinct()
    return {
        *connection.scalars(used),
        *connection.scalars(select(catalog.table.c.id).where(_added(catalog.table, number))),
    }


def _remove_samples(connection: Connection, ids: Sequence[int], source_ids: Sequence[int]) -> None:
    """Delete the samples, close the gaps in their copies' numbers, and delete the sources left empty."""
    keys.renumber(connection, keys.identities(connection, ids), {})
    for part in chunks(ids):
        remove_rows(connection, samples, among(part))
    remove_unused_sources(connection, source_ids)


def _undo_corrections(connection: Connection, entry: Import, changed: Sequence[int]) -> None:
    """Undo what the import changed in the older samples `changed`, and in the paths of files.

    `import --update` and `recut` are in the history, so that their undo reaches other corpora too.
    """
    standing: set[int] = set()
    for history in histories(connection, changed):
        standing |= {event.steps[-1].change for event in history.in_force if event.steps[0].change in entry.changes}
    for change_id in sorted(standing, reverse=True):
        undo(connection, change_id, keep_later=True)
    moving = select(edits.c.change_id).join(changes).where(edits.c.import_id == entry.id, IN_FORCE).distinct()
    for change_id in connection.scalars(moving.where(edits.c.subject == "sources")).all():
        undo(connection, change_id, keep_later=True)


def _reassign_undone(connection: Connection, number: int, changed: Sequence[int]) -> None:
    """Keep the edits that the merge brought, where their change was undone or redone since by something else.

    They take the `import_id` of that last undo or redo, which is None if a person made it here. So they are not deleted
    with the merge's other edits.
    """
    for history in list(histories(connection, changed)):
        for event in history.events:
            *earlier, last = event.steps
            brought = [step.change for step in earlier if step.import_id == number]
            if brought and last.import_id != number:
                update = edits.update().where(
                    edits.c.subject == "samples",
                    edits.c.subject_id == history.sample_id,
                    edits.c.change_id.in_(brought),
                )
                connection.execute(update.values(import_id=last.import_id))


def _forget_history(connection: Connection, number: int, changed: Sequence[int]) -> None:
    """Take back the merge's edits, among them those of the older samples `changed`, and delete them.

    What a merge brought leaves no trace, so that the next merge can bring it again.
    """
    apply_edits(connection, _replayed_without(connection, number, changed) + _direct_reversals(connection, number))
    connection.execute(edits.delete().where(edits.c.import_id == number))
    _remove_empty_changes(connection, number)


def _replayed_without(connection: Connection, number: int, changed: Sequence[int]) -> list[Edit]:
    """The edits that give the samples `changed` the values that they have without the merge's edits."""
    replay = Replay(connection)
    replayed = []
    with_merge = histories(connection, changed)
    without_merge = histories(connection, changed, without=number)
    for before, after in zip(with_merge, without_merge, strict=True):
        # A tag starts from the value that its oldest edit found, and that edit may be the merge's.
        for event in reversed(before.events):
            after.original = after.original | {name: old for name, old in event.old.items() if is_tag(name)}
        replayed += replay.edits(after)
    return replayed


def _direct_reversals(connection: Connection, number: int) -> list[Edit]:
    """The edits that reverse what the merge set and no replay covers, such as details and the tags of conflicts.

    A field that has changed since is left as it is.
    """
    by_merge = select(edits).join(changes).where(edits.c.import_id == number, changes.c.kind == "merge", IN_FORCE)
    opposite = [
        Edit(row.subject, row.subject_id, row.field, old=json.loads(row.new), new=json.loads(row.old))
        for row in connection.execute(by_merge.order_by(edits.c.change_id.desc()))
        if is_set_directly(row.subject, row.field)
    ]
    current = current_values(connection, opposite)
    applicable = {edit.field_key: edit for edit in opposite if current.get(edit.field_key, edit.new) == edit.old}
    return list(applicable.values())


def _remove_empty_changes(connection: Connection, number: int) -> None:
    """Delete the merge's changes that have no edits left, unless a change that stays undoes them."""
    empty = ~select(edits.c.step).where(edits.c.change_id == changes.c.id).exists()
    gone = set(connection.scalars(select(changes.c.id).where(_added(changes, number), empty)))
    undoing = select(changes.c.id, changes.c.undoes).where(changes.c.undoes.is_not(None)).order_by(changes.c.id.desc())
    for row in connection.execute(undoing):
        if row.id not in gone:
            gone.discard(row.undoes)
    connection.execute(changes.update().where(among(gone, changes.c.undone_by)).values(undone_by=None))
    connection.execute(changes.delete().where(among(gone, changes.c.id)))


def _take_back_details(connection: Connection, number: int) -> None:
    """Remove the writers' details that came from the import, and that nobody has set since.

    If another import gave the same detail, the earliest such value takes its place.
    """
    taken = import_details.delete().where(import_details.c.import_id == number).returning(import_details)
    for row in connection.execute(taken).all():
        of_writer = (edits.c.subject == "writers", edits.c.subject_id == row.writer_id)
        set_since = set(connection.scalars(select(edits.c.field).join(changes).where(*of_writer, IN_FORCE)))
        details = connection.execute(select(writers.c.details).where(writers.c.id == row.writer_id)).scalar_one()
        for key in row.filled:
            if DETAIL + key in set_since:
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
    unused -= set(connection.scalars(select(table.c.id).where(table.c.declared, ~_added(table, number))))
    if catalog.noun == "class":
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
