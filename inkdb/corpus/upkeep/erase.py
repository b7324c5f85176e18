"""Removes a writer who has withdrawn. It cannot be undone."""

import json
import re
from collections.abc import Callable, Sequence, Set
from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, Connection, Select, Table, and_, func, or_, select

from inkdb.corpus.db import schema
from inkdb.corpus.db.bulk import chunks
from inkdb.corpus.db.schema import (
    changes,
    edits,
    findings,
    imports,
    originals,
    samples,
    scans,
    sessions,
    sources,
    splits,
    writers,
)
from inkdb.corpus.db.views import viewing
from inkdb.corpus.history.catalogs import WRITERS
from inkdb.corpus.history.changes import NAMED_WRITER, record
from inkdb.corpus.history.imports import writer_prefixes
from inkdb.corpus.query.compile import in_part
from inkdb.corpus.query.lookup import fresh_name
from inkdb.corpus.query.releases import split_view
from inkdb.corpus.query.values import among
from inkdb.corpus.releases import withdrawal
from inkdb.corpus.upkeep.erased import Erased
from inkdb.errors import NotFoundError
from inkdb.text.names import counted

ERASED = "(erased)"
_WRITER_LINKS = ("writer_id", NAMED_WRITER)


@dataclass(frozen=True)
class Erasure:
    """`runs` have stored models that were trained on the samples, and `backups` were made while they were there.

    `shared_scans` also showed others' characters, which stay. Without `scrubbed`, old bytes are left in the file.
    `releases` had the writer, and are no longer whole.
    """

    writer: str
    samples: int
    scans: int
    shared_scans: int
    runs: tuple[str, ...]
    backups: tuple[str, ...]
    scrubbed: bool = False
    releases: tuple[str, ...] = ()


def _row(connection: Connection, name: str) -> Any:
    """Also one that is out of sight: it may have no samples left, and still have details."""
    if (row := WRITERS.resolve(connection, name)) is None:
        today = WRITERS.former_names(connection).get(name) or withdrawal.name_today(connection, name)
        if today:
            raise NotFoundError(f"The writer '{name}' is called '{today}' now. Erase them under that name.")
    return row or WRITERS.find(connection, name)


def _own(writer_id: int, column: Any = samples.c.id) -> Select[Any]:
    return select(column).where(samples.c.writer_id == writer_id).correlate(None)


def preview_erasure(connection: Connection, name: str) -> Erasure:
    row = _row(connection, name)
    pages = select(func.count()).select_from(scans).where(scans.c.source_id.in_(_own(row.id, samples.c.source_id)))
    others = select(samples.c.id).where(
        samples.c.source_id == scans.c.source_id, samples.c.writer_id.is_distinct_from(row.id)
    )
    counts = (select(func.count()).select_from(_own(row.id).subquery()), pages, pages.where(others.exists()))
    count, scanned, shared = (connection.execute(query).scalar_one() for query in counts)
    since = select(func.min(imports.c.at)).join(sources).where(sources.c.id.in_(_own(row.id, samples.c.source_id)))
    made = select(schema.backups.c.path).order_by(schema.backups.c.id)
    backups = connection.scalars(made.where(schema.backups.c.at >= since.scalar_subquery()) if count else made)
    trained, reached = _runs_trained_on(connection, row.id), withdrawal.releases_with(connection, row.id)
    return Erasure(
        row.name, count, scanned, shared, trained, tuple(dict.fromkeys(backups)), releases=tuple(reached.values())
    )


def _runs_trained_on(connection: Connection, writer_id: int) -> tuple[str, ...]:
    runs, models, members, seen = schema.runs, schema.models, schema.split_members, schema.run_labels
    found, ids = [], connection.scalars(_own(writer_id)).all()
    for run in connection.execute(select(runs.c.id, runs.c.name, runs.c.split_id, models.c.fold).join(models)).all():
        trained = select(members.c.sample_id).join(
            seen, and_(seen.c.sample_id == members.c.sample_id, seen.c.run_id == run.id)
        )
        own = (
            members.c.split_id == run.split_id,
            among(ids, members.c.sample_id),
            in_part("train", run.fold, 2),
        )
        with viewing(connection, split_view(connection, run.split_id)):
            found += [run.name] if connection.execute(trained.where(*own).limit(1)).first() else []
    return tuple(dict.fromkeys(found))


def erase(connection: Connection, name: str) -> Erasure:
    result, row = preview_erasure(connection, name), _row(connection, name)
    rows = [row.id, *connection.scalars(select(writers.c.id).where(writers.c.merged_into == row.id))]
    names = {*WRITERS.past_names(connection)[row.id], *connection.scalars(_own(row.id, samples.c.imported_writer))}
    names |= {name.removeprefix(prefix) for name in names if name for prefix in writer_prefixes(connection)}
    names -= {None, "", *connection.scalars(select(writers.c.name).where(~among(rows, writers.c.id)))}
    source_ids, session_ids = (
        list(connection.scalars(_own(row.id, c).distinct())) for c in samples.c["source_id", "session_id"]
    )
    _remember(connection, row.id, names)
    _forget_history(connection, row.id, rows)
    touching = select(schema.finding_samples.c.finding_id).where(schema.finding_samples.c.sample_id.in_(_own(row.id)))
    connection.execute(findings.delete().where(findings.c.id.in_(touching)))
    reached = withdrawal.releases_with(connection, row.id)
    connection.execute(samples.delete().where(samples.c.writer_id == row.id))
    for release_id in reached:
        withdrawal.withdraw(connection, release_id, rows)
    connection.execute(schema.sheets.delete().where(among(rows, schema.sheets.c.writer_id)))
    for row_id in reversed(rows):
        connection.execute(writers.delete().where(writers.c.id == row_id))
    paths = _forget_sources(connection, source_ids)
    _forget_sessions(connection, session_ids)
    _forget_unlinked(connection, names)
    scrub_names(connection, names, paths)
    record(connection, f"erase a writer and their {counted(result.samples, 'sample')}", [], kind="catalog")
    return result


def _remember(connection: Connection, writer_id: int, names: Set[str]) -> None:
    """Under the name that each sample was first imported with, too: other corpora may still have that."""
    own = samples.c.writer_id == writer_id
    rows = [
        row
        for table, joined in ((samples, samples), (originals, samples.join(originals)))
        for row in connection.execute(
            select(samples.c.digest, table.c.imported_writer, sources.c.sha256)
            .select_from(joined.join(sources))
            .where(own)
        )
    ]
    shared = select(samples.c.source_id).where(samples.c.writer_id.is_distinct_from(writer_id))
    pages = select(sources.c.sha256).join(scans).where(sources.c.id.in_(_own(writer_id, samples.c.source_id)))
    Erased.of(rows, connection.scalars(pages.where(sources.c.id.not_in(shared))), names).store(connection)


def _forget_history(connection: Connection, writer_id: int, rows: list[int]) -> None:
    """A sample that was once taken for theirs, and is another's now, keeps no history of its writer."""
    spelt, of_samples = [str(row_id) for row_id in rows], edits.c.subject == "samples"
    mentioned = or_(edits.c.old.in_(spelt), edits.c.new.in_(spelt))
    formerly = {
        *connection.scalars(select(edits.c.subject_id).where(edits.c.field.in_(_WRITER_LINKS), mentioned)),
        *connection.scalars(select(originals.c.sample_id).where(among(rows, originals.c.writer_id))),
    }
    present = {
        name: select(samples.c[name]).where(samples.c.id == originals.c.sample_id).scalar_subquery()
        for name in ("writer_id", "imported_writer")
    }
    connection.execute(originals.update().where(among(formerly, originals.c.sample_id)).values(present))
    theirs = or_(
        and_(of_samples, edits.c.subject_id.in_(_own(writer_id))),
        and_(of_samples, among(formerly, edits.c.subject_id), edits.c.field.in_((*_WRITER_LINKS, "imported_writer"))),
        and_(edits.c.subject == "writers", among(rows, edits.c.subject_id)),
        and_(edits.c.subject == "writers", edits.c.field == "merged_into", mentioned),
    )
    _forget_edits(connection, theirs)


def _forget_edits(connection: Connection, theirs: ColumnElement[bool]) -> None:
    touched = list(connection.scalars(select(edits.c.change_id).where(theirs).distinct()))
    connection.execute(edits.delete().where(theirs))
    emptied = ~select(edits.c.step).where(edits.c.change_id == changes.c.id).exists()
    connection.execute(changes.update().where(among(touched, changes.c.id), emptied).values(summary=ERASED))


def _forget_unlinked(connection: Connection, names: Set[str]) -> None:
    """A merge may have brought a change to the writer's details without its edits."""
    unlinked = ~select(edits.c.step).where(edits.c.change_id == changes.c.id).exists()
    starts = tuple(f"{verb} writer {name} " for verb in ("set", "rename", "merge") for name in names)
    rows = connection.execute(select(*changes.c["id", "summary"]).where(unlinked))
    theirs = [row.id for row in rows if row.summary.startswith(starts)]
    connection.execute(changes.update().where(among(theirs, changes.c.id)).values(summary=ERASED))


def remove_unused_sources(connection: Connection, source_ids: Sequence[int]) -> list[str]:
    """Returns every path that they have had."""
    paths: list[str] = []
    unused = ~select(samples.c.id).where(samples.c.source_id == sources.c.id).exists()
    for some in chunks(source_ids):
        removing = sources.delete().where(among(some, sources.c.id), unused).returning(*sources.c["id", "path"])
        gone = connection.execute(removing).all()
        moves = edits.delete().where(edits.c.subject == "sources", among([row.id for row in gone], edits.c.subject_id))
        paths += [*(row.path for row in gone), *map(json.loads, connection.scalars(moves.returning(edits.c.old)))]
    return paths


def _forget_sources(connection: Connection, source_ids: list[int]) -> list[str]:
    """Returns the paths of the files that were the writer's alone. The options of such an import are about them."""
    concerned = set(connection.scalars(select(sources.c.import_id).where(among(source_ids, sources.c.id))))
    connection.execute(scans.delete().where(among(source_ids, scans.c.source_id)))
    paths = remove_unused_sources(connection, source_ids)
    emptied = concerned - set(connection.scalars(select(sources.c.import_id).distinct()))
    connection.execute(imports.update().where(among(emptied, imports.c.id)).values(options={}))
    return paths


def _forget_sessions(connection: Connection, session_ids: list[int]) -> None:
    """The name and the notes of a session that was theirs alone are about them."""
    for session_id in session_ids:
        if not connection.execute(select(samples.c.id).where(samples.c.session_id == session_id).limit(1)).first():
            own = and_(edits.c.subject == "sessions", edits.c.subject_id == session_id)
            connection.execute(
                changes.update().where(changes.c.id.in_(select(edits.c.change_id).where(own))).values(summary=ERASED)
            )
            connection.execute(edits.delete().where(own))
            blank = {"name": fresh_name(connection, sessions, "erased"), "details": {}, "declared": False}
            connection.execute(sessions.update().where(sessions.c.id == session_id).values(blank))


def _scrubber(names: Set[str], paths: list[str]) -> Callable[[Any], Any]:
    """A name such as `7` or `a` could be anything, so it is only taken out of queries for writers."""

    def any_of(words: Any) -> str:
        return rf"(?<![^\W_])(?:{'|'.join(map(re.escape, sorted(words, key=len, reverse=True))) or '(?!)'})(?![^\W_])"

    telling = re.compile(any_of([name for name in names if len(name) > 2 and not name.isdigit()] + paths[:1000]))
    in_query = re.compile(any_of(names))

    def scrub(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: scrub(own) for key, own in value.items()}
        if isinstance(value, list):
            return list(map(scrub, value))
        if not isinstance(value, str):
            return value
        return re.sub(r"(?<=writer[= ])\S+", lambda term: in_query.sub(ERASED, term[0]), telling.sub(ERASED, value))

    return scrub


def scrub_names(connection: Connection, names: Set[str], paths: list[str]) -> None:
    """Other rows' free text may mention the writer. Labels and others' names are never touched."""
    scrub = _scrubber(names, paths)
    places: tuple[tuple[Table, tuple[str, ...]], ...] = (
        (changes, ("summary",)),
        (imports, ("options",)),
        (splits, ("query", "protocol")),
        (sessions, ("details",)),
        (sources, ("headers",)),
        (findings, ("message", "mend", "facts")),
        (schema.releases, ("query",)),
        (schema.release_names, ("details",)),
    )
    for table, columns in places:
        query = select(*table.primary_key, *table.c[columns])
        query = query.where(table.c.subject.in_(("sessions", "sources"))) if "subject" in table.c else query
        found = ((row[: -len(columns)], list(row[-len(columns) :])) for row in connection.execute(query))
        for key, values in [(key, own) for key, before in found if (own := scrub(before)) != before]:
            same = (column == value for column, value in zip(table.primary_key, key, strict=True))
            connection.execute(table.update().where(*same).values(dict(zip(columns, values, strict=True))))
    texts = and_(edits.c.subject == "sessions", edits.c.field != "name")
    for edit in connection.execute(select(edits).where(texts)).all():
        values = [json.loads(edit.old), json.loads(edit.new)]
        if (scrubbed := scrub(values)) != values:
            own = edits.update().where(edits.c.change_id == edit.change_id, edits.c.step == edit.step)
            connection.execute(own.values(old=json.dumps(scrubbed[0]), new=json.dumps(scrubbed[1])))
