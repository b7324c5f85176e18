"""Takes an import or a merge back, so that it can be repeated properly."""

import json
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Column, ColumnElement, Connection, Table, or_, select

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
from inkdb.corpus.history.changes import DETAIL, NOTES, Edit, apply_edits, current_values, links_to
from inkdb.corpus.history.imports import MERGE, PEN_PAGE, Import, added_by, find_import, note_details
from inkdb.corpus.history.replay import Replay, Step, histories, is_replayed, is_tag
from inkdb.corpus.history.undo import IN_FORCE, undo
from inkdb.corpus.query.values import among
from inkdb.corpus.upkeep.removal import remove_rows, remove_unused_sources
from inkdb.errors import ConflictError
from inkdb.files.archives import is_file
from inkdb.files.urls import is_url
from inkdb.text.names import counted, some


@dataclass(frozen=True)
class Retraction:
    """`samples` and `files` are removed. `restored` counts the other samples that it had changed.

    `splits`, `runs` and `releases` came with a merge, and go with it. `only_here` counts the samples that cannot be
    imported again: they came from the pen page, or their file is no longer where it was.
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
    made = find_import(connection, number)
    if made.retracted:
        raise ConflictError(f"Import {number} was retracted already. See the others with: inkdb imports")
    owned = _samples_of(connection, number)
    ids, source_ids = sorted(owned), sorted(set(owned.values()))
    _refuse(connection, made, ids)
    edited = select(edits.c.subject_id).where(edits.c.import_id == number, edits.c.subject == "samples").distinct()
    changed = sorted(set(connection.scalars(edited)) - owned.keys())
    brought = {
        table.name: tuple(connection.scalars(select(table.c.name).where(_added(table, number))))
        for table in (splits, runs, releases)
    }
    result = Retraction(
        number,
        made.format,
        len(ids),
        len(source_ids),
        len(changed),
        dry_run=dry_run,
        only_here=_only_here(connection, made, owned),
        **brought,
    )
    if dry_run:
        return result
    named = {catalog: _rows_named(connection, catalog, number, ids) for catalog in CATALOGS}
    for table in reversed(merged_as(Merge.WHOLE)):
        remove_rows(connection, table, _added(table, number))
    _remove_samples(connection, ids, source_ids)
    if made.format == MERGE:
        _hand_on(connection, number, changed)
        _forget_history(connection, number, changed)
    else:
        _undo_corrections(connection, made, changed)
    _return_details(connection, number)
    for catalog, rows in named.items():
        _remove_unused(connection, catalog, rows, number)
    connection.execute(
        imports.delete().where(_added(imports, number), imports.c.id.not_in(select(sources.c.import_id)))
    )
    connection.execute(
        imports.update().where(imports.c.id == number).values(retracted_at=now(), retracted_by=author(connection))
    )
    return result


def _added(table: Table, number: int) -> ColumnElement[bool]:
    return added_by(table.c.id, import_rows.c.import_id == number)


def _samples_of(connection: Connection, number: int) -> dict[int, int]:
    """Each with its source: those that it added, and those that were cut from its scans since."""
    spans = select(*import_rows.c["first_id", "last_id", "import_id"]).where(import_rows.c.subject == "samples")
    claims = sorted(tuple(row) for row in connection.execute(spans))
    query, found = select(samples.c.id, samples.c.source_id), dict[int, int]()
    for first, last, _ in (claim for claim in claims if claim[2] == number):
        found |= {row.id: row.source_id for row in connection.execute(query.where(samples.c.id.between(first, last)))}
    own = or_(imports.c.id == number, _added(imports, number))
    query = query.add_columns(samples.c.page).select_from(samples.join(sources).join(imports)).where(own)
    for row in connection.execute(query):
        claim = claims[at - 1] if (at := bisect_right(claims, row.id, key=lambda claim: claim[0])) else (0, 0, 0)
        # Format 0001 knew an import's samples only by their sources.
        if row.id > claim[1] or row.page is not None:
            found[row.id] = row.source_id
    return found


def _only_here(connection: Connection, made: Import, source_of: Mapping[int, int]) -> int:
    """How many of the samples are in no file that can be found."""
    if made.format == MERGE:
        is_there = made.source and (is_url(made.source) or is_file(made.source))
        return 0 if is_there else len(source_of)
    if made.format == PEN_PAGE:
        return len(source_of)
    paths = select(*sources.c["id", "path"]).where(among(set(source_of.values()), sources.c.id))
    lost = {row.id for row in connection.execute(paths) if not is_file(row.path)}
    return sum(source_id in lost for source_id in source_of.values())


def _refuse(connection: Connection, made: Import, ids: Sequence[int]) -> None:
    holding = select(schema.release_members.c.release_id).where(among(ids, schema.release_members.c.sample_id))
    if names := list(
        connection.scalars(select(releases.c.name).where(releases.c.id.in_(holding), ~_added(releases, made.id)))
    ):
        raise ConflictError(
            f"Import {made.id} cannot be retracted, since the release {some(names)} has its samples. "
            "Take them out of use with `inkdb reject`."
        )
    reasons = list(_reasons(connection, made.id, ids))
    if reasons:
        noun = "Merge" if made.format == MERGE else "Import"
        raise ConflictError(
            f"{noun} {made.id} is not retracted, since work would be lost. {' '.join(reasons)} "
            "To keep that work, correct the samples with `import --update`, or take them out of use with `reject`."
        )


def _reasons(connection: Connection, number: int, ids: Sequence[int]) -> Iterator[str]:
    edited = select(edits.c.subject_id).where(edits.c.subject == "samples", edits.c.import_id.is_distinct_from(number))
    decided: dict[int, list[Step]] = {}
    for history in histories(connection, set(connection.scalars(edited.distinct())).intersection(ids)):
        for event in history.in_force:
            if event.kind == "decision" and event.steps[-1].import_id != number:
                decided.setdefault(history.sample_id, []).append(event.steps[-1])
    if decided:
        steps = sorted({step for own in decided.values() for step in own}, key=lambda step: -step.change)
        remedies = [
            f"retract merge {step.import_id}" if step.import_id else f"undo change {step.change}" for step in steps
        ]
        named = some(list(map(str, decided)), 20).replace(", ", ",")
        yield (
            f"There are decisions on {counted(len(decided), 'sample')}, id={named}: "
            f"first {some(list(dict.fromkeys(remedies)))}."
        )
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


def _rows_named(connection: Connection, catalog: CatalogTable, number: int, ids: Sequence[int]) -> set[int]:
    used = select(catalog.link).where(among(ids), catalog.link.is_not(None)).distinct()
    return {
        *connection.scalars(used),
        *connection.scalars(select(catalog.table.c.id).where(_added(catalog.table, number))),
    }


def _remove_samples(connection: Connection, ids: Sequence[int], source_ids: Sequence[int]) -> None:
    keys.renumber(connection, keys.identities(connection, ids), {})
    for part in chunks(ids):
        remove_rows(connection, samples, among(part))
    remove_unused_sources(connection, source_ids)


def _undo_corrections(connection: Connection, made: Import, changed: Sequence[int]) -> None:
    """`import --update` and `recut` are in the history, so that their undo reaches other corpora too."""
    events = (event for history in histories(connection, changed) for event in history.in_force)
    standing = {event.steps[-1].change for event in events if event.steps[0].change in made.changes}
    for change_id in sorted(standing, reverse=True):
        undo(connection, change_id, keep_later=True)
    moving = select(edits.c.change_id).join(changes).where(edits.c.import_id == made.id, IN_FORCE).distinct()
    for change_id in connection.scalars(moving.where(edits.c.subject == "sources")).all():
        undo(connection, change_id, keep_later=True)


def _hand_on(connection: Connection, number: int, changed: Sequence[int]) -> None:
    """A change that a merge brought, and that was undone or redone since, belongs to whoever did that."""
    for history in list(histories(connection, changed)):
        for *earlier, last in (event.steps for event in history.events):
            if last.import_id != number and (own := [step.change for step in earlier if step.import_id == number]):
                theirs = (
                    edits.c.subject == "samples",
                    edits.c.subject_id == history.sample_id,
                    edits.c.change_id.in_(own),
                )
                connection.execute(edits.update().where(*theirs).values(import_id=last.import_id))


def _forget_history(connection: Connection, number: int, changed: Sequence[int]) -> None:
    """What a merge brought leaves no trace, so that the next merge can bring it again."""
    replay, made = Replay(connection), []
    for before, after in zip(
        histories(connection, changed), histories(connection, changed, without=number), strict=True
    ):
        for event in reversed(before.events):
            after.original = after.original | {k: v for k, v in event.old.items() if is_tag(k)}
        made += replay.edits(after)
    own = select(edits).join(changes).where(edits.c.import_id == number, changes.c.kind == "merge", IN_FORCE)
    plain = [
        Edit(row.subject, row.subject_id, row.field, json.loads(row.new), json.loads(row.old))
        for row in connection.execute(own.order_by(edits.c.change_id.desc()))
        if not (row.subject == "samples" and (is_replayed(row.field) or row.field in NOTES))
    ]
    current = current_values(connection, plain)
    apply_edits(connection, made + list({e[:3]: e for e in plain if current.get(e[:3], e.new) == e.old}.values()))
    connection.execute(edits.delete().where(edits.c.import_id == number))
    _remove_empty_changes(connection, number)


def _remove_empty_changes(connection: Connection, number: int) -> None:
    empty = ~select(edits.c.step).where(edits.c.change_id == changes.c.id).exists()
    gone = set(connection.scalars(select(changes.c.id).where(_added(changes, number), empty)))
    undoing = select(changes.c.id, changes.c.undoes).where(changes.c.undoes.is_not(None)).order_by(changes.c.id.desc())
    for row in connection.execute(undoing):
        if row.id not in gone:
            gone.discard(row.undoes)
    connection.execute(changes.update().where(among(gone, changes.c.undone_by)).values(undone_by=None))
    connection.execute(changes.delete().where(among(gone, changes.c.id)))


def _return_details(connection: Connection, number: int) -> None:
    """A detail that came from it, and that nobody has set since, is taken from the next import that had one."""
    said = import_details.c
    taken = import_details.delete().where(said.import_id == number).returning(import_details)
    for row in connection.execute(taken).all():
        own = (edits.c.subject == "writers", edits.c.subject_id == row.writer_id)
        set_since = set(connection.scalars(select(edits.c.field).join(changes).where(*own, IN_FORCE)))
        details = connection.execute(select(writers.c.details).where(writers.c.id == row.writer_id)).scalar_one()
        for key in (key for key in row.filled if DETAIL + key not in set_since):
            others = select(import_details).where(said.writer_id == row.writer_id).order_by(said.import_id)
            details.pop(key, None)
            if heir := next((other for other in connection.execute(others).all() if key in other.details), None):
                details[key] = heir.details[key]
                note_details(connection, heir.import_id, row.writer_id, {}, [key])
        connection.execute(writers.update().where(writers.c.id == row.writer_id).values(details=details))


def _remove_unused(connection: Connection, catalog: CatalogTable, ids: set[int], number: int) -> None:
    """Names that nothing points to any more. One that was declared here stays."""
    table = catalog.table
    mentions = links_to(table.name) | ((edits.c.subject == table.name) & (edits.c.field == "merged_into"))
    values = connection.execute(select(edits.c.old, edits.c.new).where(mentions).distinct())
    ids = ids - {json.loads(value) for row in values for value in row}
    ids -= set(connection.scalars(select(edits.c.subject_id).where(edits.c.subject == table.name)))
    ids -= set(connection.scalars(select(table.c.id).where(table.c.declared, ~_added(table, number))))
    if catalog.noun == "class":
        ids -= {i for best in connection.scalars(select(schema.findings.c.best)) for i, _ in best or ()}
    links: list[Column[Any]] = [
        key.parent for other in schema.metadata.sorted_tables for key in other.foreign_keys if key.column.table is table
    ]
    for link in sorted(links, key=lambda link: link.table is table):
        using = select(link).where(among(ids, link)).distinct()
        ids -= set(connection.scalars(using.where(~among(ids, table.c.id)) if link.table is table else using))
    connection.execute(table.delete().where(among(ids, table.c.id)))
