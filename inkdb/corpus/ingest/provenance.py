"""Where samples came from: the imports behind a session, and the stored sources."""

from collections import defaultdict
from typing import Any, NamedTuple

from sqlalchemy import Connection, func, select

from inkdb.corpus.db.database import now
from inkdb.corpus.db.schema import CREDIT_HEADERS, backups, imports, samples, scans, sessions, sources
from inkdb.corpus.query.compile import Filter
from inkdb.errors import NotFoundError


def imports_by_session(connection: Connection) -> dict[str, list[dict[str, Any]]]:
    """For each session, the imports that filled it, with their options."""
    pairs = select(samples.c.session_id, sources.c.import_id).join_from(samples, sources).distinct().subquery()
    query = select(sessions.c.name, imports).select_from(
        pairs.join(imports, imports.c.id == pairs.c.import_id).join(sessions, sessions.c.id == pairs.c.session_id)
    )
    found = defaultdict(list)
    for row in connection.execute(query.order_by(imports.c.id)):
        made = {"at": f"{row.at.isoformat()}+00:00", "by": row.author, "format": row.format, "options": row.options}
        found[row.name].append(made)
    return found


class StoredPage(NamedTuple):
    """A stored scan, with what its samples were imported with."""

    source_id: int
    path: str
    sha256: str
    writer: str | None
    session: str
    attributes: dict[str, str]
    options: dict[str, Any]


def stored_pages(connection: Connection, chosen: Filter) -> list[StoredPage]:
    """The scans that the chosen samples were cut from."""
    wanted = select(samples.c.source_id).where(chosen.where)
    newest = select(func.max(samples.c.id)).where(samples.c.source_id.in_(wanted)).group_by(samples.c.source_id)
    query = (
        select(*sources.c["id", "path", "sha256"], samples.c.imported_writer, sessions.c.name, samples.c.attributes)
        .add_columns(imports.c.options)
        .select_from(samples.join(sources).join(scans).join(imports).join(sessions))
        .where(samples.c.id.in_(newest))
        .order_by(sources.c.id)
    )
    rows = connection.execute(query)
    return [StoredPage(r.id, r.path, r.sha256, r.imported_writer, r.name, r.attributes or {}, r.options) for r in rows]


def note_backup(connection: Connection, path: str) -> None:
    connection.execute(backups.insert().values(at=now(), path=path))


def scan_of(connection: Connection, source_id: int) -> bytes:
    data: bytes | None = connection.scalar(select(scans.c.data).where(scans.c.source_id == source_id))
    if data is None:
        raise NotFoundError(
            "The corpus does not have this page's scan: it was erased, or left out of an anonymous copy."
        )
    return data


def session_details(connection: Connection, chosen: Filter) -> list[dict[str, str]]:
    used = select(sessions.c.details).where(sessions.c.id.in_(select(samples.c.session_id).where(chosen.where)))
    return list(connection.scalars(used))


def credits_of(
    connection: Connection, chosen: Filter, details: list[dict[str, str]], *, from_files: bool
) -> tuple[list[str], list[str]]:
    """The credits and the licences of the samples: their sessions' `details`, and what their files' headers say."""
    credits = {own["credit"] for own in details if "credit" in own}
    licences = {own[key] for own in details for key in ("licence", "license") if key in own}
    own_sources = sources.c.id.in_(select(samples.c.source_id).where(chosen.where))
    for key in CREDIT_HEADERS if from_files else ():
        said = connection.scalars(select(sources.c.headers[key].as_string()).where(own_sources).distinct())
        credits |= {" ".join(str(text).replace("\\u0020", " ").split())[:200] for text in said if text and text != "?"}
    return sorted(credits), sorted(licences)
