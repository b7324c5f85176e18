"""Removes a writer who has withdrawn. It cannot be undone.

`row_ids` are the writer's rows of the writers table: their own, those merged into it, and those of misspelt names.
"""

import json
from collections.abc import Iterable, Iterator, Sequence, Set
from dataclasses import dataclass, replace
from typing import Any

from sqlalchemy import ColumnElement, Connection, Select, and_, func, or_, select

from inkdb.corpus.db import schema
from inkdb.corpus.db.schema import (
    changes,
    edits,
    imports,
    models,
    originals,
    samples,
    scans,
    sessions,
    sources,
    writers,
)
from inkdb.corpus.history.catalogs import WRITERS
from inkdb.corpus.history.changes import DETAIL, NAMED_WRITER, record
from inkdb.corpus.history.imports import writer_prefixes
from inkdb.corpus.history.undo import IN_FORCE
from inkdb.corpus.query.contents import contents
from inkdb.corpus.query.lookup import fresh_name
from inkdb.corpus.query.values import among
from inkdb.corpus.releases import withdrawal
from inkdb.corpus.runs.read import models_trained_on
from inkdb.corpus.upkeep.anonymous_copies import copies_among, described, has_anonymous_samples
from inkdb.corpus.upkeep.erased import Erased, digests_of
from inkdb.corpus.upkeep.mentions import ERASED, Reach, can_be_found, remaining_mentions, scrub_names
from inkdb.corpus.upkeep.removal import remove_rows, remove_unused_sources
from inkdb.corpus.upkeep.strayed_details import forget_strayed_details
from inkdb.errors import NotFoundError
from inkdb.text.lookalikes import alike_writers
from inkdb.text.names import counted, some

_WRITER_LINKS = ("writer_id", NAMED_WRITER)  # the fields of a sample's edits that hold a writer's id


@dataclass(frozen=True)
class Erasure:
    """What erasing a writer removed, or in a dry run would remove.

    `samples` and `scans` are counts. `shared_scans` of the scans also showed others' characters, which stay. `runs`
    have stored models that were trained on the samples, and `backups` were made while they were there. `releases` had
    the writer, and are no longer whole. Without `scrubbed`, old bytes are left in the file.

    `mentions` are the places where the name is left in something that a person typed. A dry run does not look for
    those.
    """

    writer: str
    samples: int
    scans: int
    shared_scans: int
    runs: tuple[str, ...]
    backups: tuple[str, ...]
    scrubbed: bool = False
    releases: tuple[str, ...] = ()
    mentions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def _find_writer(connection: Connection, name: str) -> Any:
    """The writer's row, even one that is out of sight: it may have no samples left, and still have details."""
    row = WRITERS.resolve(connection, name)
    if row is None:
        today = WRITERS.former_names(connection).get(name) or withdrawal.name_today(connection, name)
        if today:
            raise NotFoundError(f"The writer '{name}' is called '{today}' now. Erase them under that name.")
    return row or WRITERS.find(connection, name)


def _of_writer(writer_id: int, column: Any = samples.c.id) -> Select[Any]:
    """A query for one column of the writer's samples, by default their ids."""
    return select(column).where(samples.c.writer_id == writer_id).correlate(None)


def preview_erasure(connection: Connection, name: str) -> Erasure:
    """What `erase` would remove. It changes nothing."""
    writer = _find_writer(connection, name)
    source_ids = _of_writer(writer.id, samples.c.source_id)
    count_samples = select(func.count()).select_from(_of_writer(writer.id).subquery())
    count_scans = select(func.count()).select_from(scans).where(scans.c.source_id.in_(source_ids))
    by_others = select(samples.c.id).where(
        samples.c.source_id == scans.c.source_id, samples.c.writer_id.is_distinct_from(writer.id)
    )
    sample_count = connection.execute(count_samples).scalar_one()
    scan_count = connection.execute(count_scans).scalar_one()
    shared_scan_count = connection.execute(count_scans.where(by_others.exists())).scalar_one()

    backups = select(schema.backups.c.path).order_by(schema.backups.c.id)
    if sample_count:
        first_import = select(func.min(imports.c.at)).join(sources).where(sources.c.id.in_(source_ids))
        backups = backups.where(schema.backups.c.at >= first_import.scalar_subquery())
    backup_paths = connection.scalars(backups).all()
    run_names = models_trained_on(connection, connection.scalars(_of_writer(writer.id)).all()).values()
    release_names = withdrawal.releases_with(connection, writer.id).values()
    return Erasure(
        writer=writer.name,
        samples=sample_count,
        scans=scan_count,
        shared_scans=shared_scan_count,
        runs=tuple(dict.fromkeys(run_names)),
        backups=tuple(dict.fromkeys(backup_paths)),
        releases=tuple(release_names),
        warnings=(
            *_warnings(connection, writer.name),
            *_moved_warnings(connection, writer.id, writer.name),
            *_copy_warnings(connection, writer.id),
        ),
    )


def erase(connection: Connection, name: str) -> Erasure:
    """Delete the writer and all that is theirs, and remember enough to keep it from coming back."""
    result = preview_erasure(connection, name)
    writer = _find_writer(connection, name)
    row_ids = [writer.id, *connection.scalars(select(writers.c.id).where(writers.c.merged_into == writer.id))]
    row_ids += _corrected_rows(connection, writer.id)
    names = _names_of(connection, writer.id, row_ids)
    reach = _reach_of(connection, writer.id, row_ids)
    trained = models_trained_on(connection, connection.scalars(_of_writer(writer.id)).all())
    connection.execute(models.update().where(among(trained, models.c.id)).values(learnt_from_erased=True))
    _remember(connection, writer.id, names)
    forget_strayed_details(connection, row_ids)
    _forget_history(connection, writer.id, row_ids)
    remove_rows(connection, samples, samples.c.writer_id == writer.id)
    for release_id in reach.releases:
        withdrawal.withdraw(connection, release_id, row_ids)
    for row_id in reversed(row_ids):  # the merged rows first, since they point to the writer's
        remove_rows(connection, writers, writers.c.id == row_id)
    paths = _forget_sources(connection, reach.sources)
    _forget_sessions(connection, reach.sessions)
    _forget_unlinked(connection, names)
    scrub_names(connection, names, paths, reach)
    mentions = remaining_mentions(connection, names)
    record(connection, f"erase a writer and their {counted(result.samples, 'sample')}", [], kind="catalog")
    return replace(result, mentions=tuple(mentions))


def _corrected_rows(connection: Connection, writer_id: int) -> list[int]:
    """The ids of the writers who are out of sight, and never had samples other than this writer's.

    `import --update` leaves such a row behind when it corrects a misspelt name.
    """
    former = select(edits.c.old).where(edits.c.subject == "samples", edits.c.field == "writer_id").distinct()
    is_theirs = edits.c.subject_id.in_(_of_writer(writer_id))
    of_this_writer = set(connection.scalars(former.where(is_theirs)))
    of_others = set(connection.scalars(former.where(~is_theirs)))
    ids = {json.loads(old) for old in of_this_writer - of_others} - {None, writer_id}
    for link in (writers.c.merged_into, schema.sheets.c.writer_id):
        ids -= set(connection.scalars(select(link).where(among(ids, link))))
    out_of_sight = (writers.c.merged_into.is_(None), ~WRITERS.listed)
    return list(connection.scalars(select(writers.c.id).where(among(ids, writers.c.id), *out_of_sight)))


def _reach_of(connection: Connection, writer_id: int, row_ids: list[int]) -> Reach:
    """The sessions, files and releases that have the writer."""
    printed_for = select(schema.sheets.c.session_id).where(among(row_ids, schema.sheets.c.writer_id))
    session_ids = {
        *connection.scalars(_of_writer(writer_id, samples.c.session_id).distinct()),
        *connection.scalars(printed_for),
    }
    return Reach(
        sessions=_with_merged_sessions(connection, session_ids - {None}),
        sources=connection.scalars(_of_writer(writer_id, samples.c.source_id).distinct()).all(),
        releases=list(withdrawal.releases_with(connection, writer_id)),
    )


def _with_merged_sessions(connection: Connection, session_ids: Iterable[int]) -> list[int]:
    """The ids of these sessions, and of all that are one with any of them through a merge, in order."""
    id_today = func.coalesce(sessions.c.merged_into, sessions.c.id)
    targets = connection.scalars(select(id_today).where(among(session_ids, sessions.c.id))).all()
    return list(connection.scalars(select(sessions.c.id).where(among(targets, id_today)).order_by(sessions.c.id)))


def _names_of(connection: Connection, writer_id: int, row_ids: list[int]) -> set[str]:
    """All that the writer has been called, apart from what another writer is called now."""
    imported = connection.scalars(_of_writer(writer_id, samples.c.imported_writer).distinct())
    past_names = WRITERS.past_names(connection)
    names = set(filter(None, imported))
    for row_id in row_ids:
        names |= past_names[row_id]
    names |= {name.removeprefix(prefix) for prefix in writer_prefixes(connection) for name in names}
    names_of_others = connection.scalars(select(writers.c.name).where(~among(row_ids, writers.c.id)))
    return names - {"", *names_of_others}


def _warnings(connection: Connection, name: str) -> Iterator[str]:
    """Yield warnings of other writers with nearly this name, and of a name that cannot be searched for."""
    for group in alike_writers([name, *WRITERS.names(connection)]):
        if name in group:
            others = some([f"'{other}'" for other in group if other != name])
            yield (
                f"Not erased: {others}, whose name differs from '{name}' only in case or spaces. "
                "If that is the same person, erase them too."
            )
    if not can_be_found(name):
        yield f"The name '{name}' is too short or too common to be looked for in tags, notes and other names."


def _moved_warnings(connection: Connection, writer_id: int, name: str) -> Iterator[str]:
    """Yield a warning for each writer to whom `import --update` gave samples of this one, who is called `name`."""
    own_rows = select(writers.c.id).where(or_(writers.c.id == writer_id, writers.c.merged_into == writer_id))
    spelt = [str(row_id) for row_id in connection.scalars(own_rows)]  # as the JSON of an edit has them
    by_update = select(edits.c.subject_id).join(changes).where(changes.c.kind == "import", IN_FORCE)
    moved = by_update.where(edits.c.subject == "samples", edits.c.field == "writer_id", edits.c.old.in_(spelt))
    holders = select(writers.c.name, func.count()).join_from(samples, writers).group_by(writers.c.name)
    for holder, count in sorted(connection.execute(holders.where(samples.c.id.in_(moved), writers.c.id != writer_id))):
        yield (
            f"Not erased: {counted(count, 'sample')} that an update moved from '{name}' to '{holder}'. "
            f"If that is the same person, erase '{holder}' too."
        )


def _copy_warnings(connection: Connection, writer_id: int) -> Iterator[str]:
    """Yield a warning for each other writer who has anonymous copies of this writer's samples, or their originals."""
    if not has_anonymous_samples(connection):
        return
    own = described(connection, samples.c.writer_id == writer_id)
    by_others = described(connection, samples.c.writer_id != writer_id)
    copies = copies_among(connection, by_others, connection, own)
    for other_id, name in sorted(WRITERS.names_of(connection, copies).items()):
        yield (
            f"Not erased: '{name}', who has the same writing in {counted(copies[other_id], 'sample')}, "
            "through an anonymous export. If that is the same person, erase them too."
        )


def _remember(connection: Connection, writer_id: int, names: Set[str]) -> None:
    """Store the hashes by which the writer's samples, scans and `names` will be recognised if they come back.

    Each sample is hashed with the writer's name that it was first imported with, too: other corpora may still have
    that.
    """
    in_their_files = samples.c.source_id.in_(_of_writer(writer_id, samples.c.source_id))
    by_others = select(samples.c.imported_writer, sources.c.sha256).join(sources).distinct()
    by_others = by_others.where(in_their_files, samples.c.writer_id.is_distinct_from(writer_id))
    others_in_files = {(name, sha256) for name, sha256 in connection.execute(by_others)}
    origins = []
    for table, joined in ((samples, samples), (originals, samples.join(originals))):
        query = select(samples.c.digest, table.c.imported_writer, sources.c.sha256).select_from(joined.join(sources))
        for digest, name, sha256 in connection.execute(query.where(samples.c.writer_id == writer_id)):
            # With the file's hash, all that the file has under this name would count as erased.
            is_anothers_name = (name, sha256) in others_in_files
            origins.append((digest, name, "" if is_anothers_name else sha256))
    erased = Erased.read(connection)
    erased.add(origins, _unshared_digests(connection, writer_id), _unshared_scans(connection, writer_id), names)
    their_scans = select(sources.c.sha256).join(scans)
    their_scans = their_scans.where(sources.c.id.in_(_of_writer(writer_id, samples.c.source_id)))
    erased.add_scans(connection.scalars(their_scans))
    erased.store(connection)


def _unshared_digests(connection: Connection, writer_id: int) -> set[bytes]:
    """The digests of the writer's samples and of their exports, apart from those that someone else's sample has."""
    ids = connection.scalars(_of_writer(writer_id)).all()
    digests = {digest for data in contents(connection, ids) for digest in digests_of(data)}
    shared = select(samples.c.digest).where(
        samples.c.digest.in_(_of_writer(writer_id, samples.c.digest)), samples.c.writer_id.is_distinct_from(writer_id)
    )
    return digests - set(connection.scalars(shared))


def _unshared_scans(connection: Connection, writer_id: int) -> Sequence[str]:
    """The hashes of the scans that have the writer's samples and nobody else's."""
    of_writer = _of_writer(writer_id, samples.c.source_id)
    of_others = select(samples.c.source_id).where(samples.c.writer_id.is_distinct_from(writer_id))
    query = select(sources.c.sha256).join(scans).where(sources.c.id.in_(of_writer), sources.c.id.not_in(of_others))
    return connection.scalars(query).all()


def _forget_history(connection: Connection, writer_id: int, row_ids: list[int]) -> None:
    """Delete the edits of the writer's samples and of their rows `row_ids`.

    A sample that was once taken for theirs, and is another's now, loses the edits of its writer, and its originals get
    its present writer. The edits by which a merge passed the writer's details to another go too, though it was undone.
    So do those by which an update passed on their refusal of consent, which no undo may then take from the samples.
    """
    spelt = [str(row_id) for row_id in row_ids]  # as the JSON of an edit has them
    of_samples = edits.c.subject == "samples"
    mentioned = or_(edits.c.old.in_(spelt), edits.c.new.in_(spelt))
    formerly_theirs = {
        *connection.scalars(select(edits.c.subject_id).where(edits.c.field.in_(_WRITER_LINKS), mentioned)),
        *connection.scalars(select(originals.c.sample_id).where(among(row_ids, originals.c.writer_id))),
    }
    present = {
        name: select(samples.c[name]).where(samples.c.id == originals.c.sample_id).scalar_subquery()
        for name in ("writer_id", "imported_writer")
    }
    connection.execute(originals.update().where(among(formerly_theirs, originals.c.sample_id)).values(present))
    is_merging = (edits.c.subject == "writers", edits.c.field == "merged_into", among(row_ids, edits.c.subject_id))
    passing = set(connection.scalars(select(edits.c.change_id).where(*is_merging)))
    is_correcting = (changes.c.kind == "import", edits.c.field == "writer_id", mentioned)
    passing.update(connection.scalars(select(edits.c.change_id).join(changes).where(*is_correcting).distinct()))
    about_writer = or_(
        and_(of_samples, edits.c.subject_id.in_(_of_writer(writer_id))),
        and_(
            of_samples,
            among(formerly_theirs, edits.c.subject_id),
            edits.c.field.in_((*_WRITER_LINKS, "imported_writer")),
        ),
        and_(edits.c.subject == "writers", among(row_ids, edits.c.subject_id)),
        and_(edits.c.subject == "writers", edits.c.field == "merged_into", mentioned),
        and_(edits.c.subject == "writers", edits.c.field.startswith(DETAIL), among(passing, edits.c.change_id)),
    )
    _forget_edits(connection, about_writer)


def _forget_edits(connection: Connection, where: ColumnElement[bool]) -> None:
    """Delete these edits, and blank the summary of each change that is left with none."""
    touched = list(connection.scalars(select(edits.c.change_id).where(where).distinct()))
    connection.execute(edits.delete().where(where))
    emptied = ~select(edits.c.step).where(edits.c.change_id == changes.c.id).exists()
    connection.execute(changes.update().where(among(touched, changes.c.id), emptied).values(summary=ERASED))


def _forget_unlinked(connection: Connection, names: Set[str]) -> None:
    """Blank the summary of each change that has no edits, and set, renamed or merged a writer with these `names`.

    A merge may have brought a change to the writer's details without its edits.
    """
    unlinked = ~select(edits.c.step).where(edits.c.change_id == changes.c.id).exists()
    starts = tuple(f"{verb} writer {name} " for verb in ("set", "rename", "merge") for name in names)
    rows = connection.execute(select(*changes.c["id", "summary"]).where(unlinked))
    theirs = [row.id for row in rows if row.summary.startswith(starts)]
    connection.execute(changes.update().where(among(theirs, changes.c.id)).values(summary=ERASED))


def _forget_sources(connection: Connection, source_ids: Sequence[int]) -> list[str]:
    """Delete these sources' scans, and the sources that have no samples left. Returns the paths of those.

    An import that is left with no file loses its options, which are about the writer.
    """
    concerned = set(connection.scalars(select(sources.c.import_id).where(among(source_ids, sources.c.id))))
    connection.execute(scans.delete().where(among(source_ids, scans.c.source_id)))
    paths = remove_unused_sources(connection, source_ids)
    emptied = concerned - set(connection.scalars(select(sources.c.import_id).distinct()))
    connection.execute(imports.update().where(among(emptied, imports.c.id)).values(options={}))
    return paths


def _forget_sessions(connection: Connection, session_ids: Sequence[int]) -> None:
    """Blank the name, details and history of each session that nothing uses now: they are about the writer."""
    for session_id in session_ids:
        merged = _with_merged_sessions(connection, [session_id])
        uses = (select(table.c.id).where(among(merged, table.c.session_id)) for table in (samples, schema.sheets))
        if any(connection.scalar(use.limit(1)) for use in uses):
            continue
        of_session = and_(edits.c.subject == "sessions", edits.c.subject_id == session_id)
        its_changes = select(edits.c.change_id).where(of_session)
        connection.execute(changes.update().where(changes.c.id.in_(its_changes)).values(summary=ERASED))
        connection.execute(edits.delete().where(of_session))
        blank = {"name": fresh_name(connection, sessions, "erased"), "details": {}, "declared": False}
        connection.execute(sessions.update().where(sessions.c.id == session_id).values(blank))
