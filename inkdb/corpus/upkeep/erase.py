"""Removes a writer who has withdrawn. It is the only thing that deletes samples, and it cannot be undone."""

import json
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, Select, Table, and_, func, or_, select

from inkdb.blobs import erasure_key
from inkdb.corpus.db import schema
from inkdb.corpus.db.bulk import chunks, insert_rows
from inkdb.corpus.db.schema import changes, edits, findings, imports, samples, scans, sessions, sources, splits, writers
from inkdb.corpus.history.catalogs import WRITERS
from inkdb.corpus.history.changes import record
from inkdb.corpus.query.compile import in_part
from inkdb.corpus.query.values import among
from inkdb.text.names import counted

ERASED = "(erased)"


@dataclass(frozen=True)
class Erasure:
    """`runs` have stored models that were trained on the samples, and `backups` were made while they were there.

    `shared_scans` also showed others' characters, which stay. Without `scrubbed`, old bytes are left in the file.
    """

    writer: str
    samples: int
    scans: int
    shared_scans: int
    runs: tuple[str, ...]
    backups: tuple[str, ...]
    scrubbed: bool = False


def _row(connection: Connection, name: str) -> Any:
    """Also one that is out of sight: it may have no samples left, and still have details."""
    return WRITERS.resolve(connection, name) or WRITERS.find(connection, name)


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
    return Erasure(
        row.name, count, scanned, shared, _runs_trained_on(connection, row.id), tuple(dict.fromkeys(backups))
    )


def _runs_trained_on(connection: Connection, writer_id: int) -> tuple[str, ...]:
    runs, models, members, seen = schema.runs, schema.models, schema.split_members, schema.run_labels
    found = []
    for run in connection.execute(select(runs.c.id, runs.c.name, runs.c.split_id, models.c.fold).join(models)).all():
        trained = select(members.c.sample_id).join(
            seen, and_(seen.c.sample_id == members.c.sample_id, seen.c.run_id == run.id)
        )
        own = (
            members.c.split_id == run.split_id,
            members.c.sample_id.in_(_own(writer_id)),
            in_part("train", run.fold, 2),
        )
        found += [run.name] if connection.execute(trained.where(*own).limit(1)).first() else []
    return tuple(dict.fromkeys(found))


def erase(connection: Connection, name: str) -> Erasure:
    result, row = preview_erasure(connection, name), _row(connection, name)
    rows = [row.id, *connection.scalars(select(writers.c.id).where(writers.c.merged_into == row.id))]
    names = {row.name, *(former for former, now in WRITERS.former_names(connection).items() if now == row.name)}
    names |= set(connection.scalars(_own(row.id, samples.c.imported_writer).distinct())) - {None}
    names -= set(connection.scalars(select(writers.c.name).where(~among(rows, writers.c.id))))
    source_ids, session_ids = (
        list(connection.scalars(_own(row.id, c).distinct())) for c in samples.c["source_id", "session_id"]
    )
    _forget_history(connection, row.id, rows)
    touching = select(schema.finding_samples.c.finding_id).where(schema.finding_samples.c.sample_id.in_(_own(row.id)))
    connection.execute(findings.delete().where(findings.c.id.in_(touching)))
    own = select(samples.c.digest, samples.c.imported_writer).where(samples.c.writer_id == row.id)
    remember_erased(connection, {erasure_key(*pair) for pair in connection.execute(own)})
    connection.execute(samples.delete().where(samples.c.writer_id == row.id))
    for row_id in reversed(rows):
        connection.execute(writers.delete().where(writers.c.id == row_id))
    paths = _forget_sources(connection, source_ids)
    _forget_sessions(connection, session_ids)
    _scrub_everywhere(connection, _scrubber(names, paths))
    record(connection, f"erase a writer and their {counted(result.samples, 'sample')}", [])
    return result


def erased_keys(connection: Connection) -> set[bytes]:
    return set(connection.scalars(select(schema.erased.c.key)))


def remember_erased(connection: Connection, keys: set[bytes]) -> None:
    insert_rows(connection, schema.erased, ["key"], [(key,) for key in sorted(keys - erased_keys(connection))])


def _forget_history(connection: Connection, writer_id: int, rows: list[int]) -> None:
    spelt = [str(row_id) for row_id in rows]
    theirs = or_(
        and_(edits.c.subject == "samples", edits.c.subject_id.in_(_own(writer_id))),
        and_(edits.c.subject == "writers", among(rows, edits.c.subject_id)),
        and_(
            or_(edits.c.field == "writer_id", and_(edits.c.subject == "writers", edits.c.field == "merged_into")),
            or_(edits.c.old.in_(spelt), edits.c.new.in_(spelt)),
        ),
    )
    touched = list(connection.scalars(select(edits.c.change_id).where(theirs).distinct()))
    connection.execute(edits.delete().where(theirs))
    emptied = ~select(edits.c.step).where(edits.c.change_id == changes.c.id).exists()
    connection.execute(changes.update().where(among(touched, changes.c.id), emptied).values(summary=ERASED))


def _forget_sources(connection: Connection, source_ids: list[int]) -> list[str]:
    """Returns the paths of the files that were the writer's alone."""
    paths: list[str] = []
    unused = ~select(samples.c.id).where(samples.c.source_id == sources.c.id).exists()
    for some in chunks(source_ids):
        connection.execute(scans.delete().where(among(some, scans.c.source_id)))
        paths += connection.scalars(sources.delete().where(among(some, sources.c.id), unused).returning(sources.c.path))
    connection.execute(imports.delete().where(imports.c.id.not_in(select(sources.c.import_id))))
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
            blank = {"name": f"erased-{session_id}", "details": {}, "declared": False}
            connection.execute(sessions.update().where(sessions.c.id == session_id).values(blank))


def _scrubber(names: set[str], paths: list[str]) -> Callable[[Any], Any]:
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


def _scrub_everywhere(connection: Connection, scrub: Callable[[Any], Any]) -> None:
    """Other rows' free text may mention the writer. Labels and others' names are never touched."""
    places: tuple[tuple[Table, tuple[str, ...]], ...] = (
        (changes, ("summary",)),
        (imports, ("options",)),
        (splits, ("query", "protocol")),
        (sessions, ("details",)),
        (sources, ("headers",)),
        (findings, ("message", "mend", "facts")),
    )
    for table, columns in places:
        rows = connection.execute(select(table.c.id, *(table.c[name] for name in columns)))
        for row_id, values in [(row[0], own) for row in rows if (own := scrub(list(row[1:]))) != list(row[1:])]:
            connection.execute(
                table.update().where(table.c.id == row_id).values(dict(zip(columns, values, strict=True)))
            )
    texts = or_(edits.c.field == "imported_writer", and_(edits.c.subject == "sessions", edits.c.field != "name"))
    for edit in connection.execute(select(edits).where(texts)).all():
        values = [json.loads(edit.old), json.loads(edit.new)]
        if (scrubbed := scrub(values)) != values:
            own = edits.update().where(edits.c.change_id == edit.change_id, edits.c.step == edit.step)
            connection.execute(own.values(old=json.dumps(scrubbed[0]), new=json.dumps(scrubbed[1])))
