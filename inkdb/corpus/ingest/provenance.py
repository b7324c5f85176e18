"""Where samples came from: the imports behind a session, and the stored sources."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

from sqlalchemy import Connection, Select, case, func, select

from inkdb.corpus.db.database import now
from inkdb.corpus.db.schema import CREDIT_HEADERS, backups, imports, samples, scans, sessions, sources
from inkdb.corpus.ingest import cut_options
from inkdb.corpus.query.compile import Filter
from inkdb.errors import ConflictError, NotFoundError

LONGEST_CREDIT = 200  # characters taken from a file's header


def imports_by_session(connection: Connection) -> dict[str, list[dict[str, Any]]]:
    """For each session, the imports that filled it, with their options."""
    pairs = select(samples.c.session_id, sources.c.import_id).join_from(samples, sources).distinct().subquery()
    query = select(sessions.c.name, imports).select_from(
        pairs.join(imports, imports.c.id == pairs.c.import_id).join(sessions, sessions.c.id == pairs.c.session_id)
    )
    by_session = defaultdict(list)
    for row in connection.execute(query.order_by(imports.c.id)):
        import_facts = {
            "at": f"{row.at.isoformat()}+00:00",
            "by": row.author,
            "format": row.format,
            "options": row.options,
        }
        by_session[row.name].append(import_facts)
    return by_session


class StoredPage(NamedTuple):
    """What the samples of one page of a scan were imported with.

    `imported_writer` is the name that the import gave, and `writer_id` is that writer's row today. `first_position` is
    the lowest position that one of the page's samples has in its file. `is_chosen` says that the filter given to
    `stored_scans` selects one of them. `options` are those of the page's latest cut that hold for a new one.
    """

    imported_writer: str | None
    writer_id: int | None
    session: str
    attributes: dict[str, str]
    first_position: int = 0
    is_chosen: bool = True
    options: Mapping[str, Any] = {}


class StoredScan(NamedTuple):
    """A stored file of pages. `format` and `options` are those of the import that brought it.

    `pages` has the pages that gave samples, by their number from 0. `headers` are what the importer noted of the file.
    """

    source_id: int
    path: str
    sha256: str
    format: str
    options: dict[str, Any]
    pages: dict[int, StoredPage]
    headers: dict[str, str]

    @property
    def chosen_pages(self) -> frozenset[int] | None:
        """The pages that have a chosen sample, or None if all that have samples do."""
        chosen = frozenset(number for number, page in self.pages.items() if page.is_chosen)
        return None if len(chosen) == len(self.pages) else chosen

    def page(self, number: int) -> StoredPage:
        """What the page with this number was imported with.

        A page that gave no samples is like the last that did, but has its writer only if all pages have the same, and
        has the options of the file's import if the pages' options differ.
        """
        if number in self.pages:
            return self.pages[number]
        last = self.pages[max(self.pages)]
        if any(page.options != last.options for page in self.pages.values()):
            last = last._replace(options=cut_options.carried(self.options))
        has_one_writer = len({page.writer_id for page in self.pages.values()}) == 1
        return last if has_one_writer else last._replace(imported_writer=None, writer_id=None)


def stored_scans(connection: Connection, chosen: Filter) -> list[StoredScan]:
    """The scans that the chosen samples were cut from.

    A page's writer, session and attributes are those of the newest sample that the importer still cuts from it, or else
    of its newest of all. The others, which were cut by hand or dropped by a recut, count as imported "rejected".
    """
    wanted = select(samples.c.source_id).where(chosen.where)
    id_if_still_cut = case((samples.c.imported_status != "rejected", samples.c.id))  # else NULL
    newest = select(func.coalesce(func.max(id_if_still_cut), func.max(samples.c.id)))
    newest = newest.where(samples.c.source_id.in_(wanted)).group_by(samples.c.source_id, samples.c.page)
    query = (
        select(*sources.c["id", "path", "sha256", "headers"], *imports.c["format", "options"], sessions.c.name)
        .add_columns(*samples.c["page", "imported_writer", "writer_id", "attributes"])
        .select_from(samples.join(sources).join(scans).join(imports).join(sessions))
        .where(samples.c.id.in_(newest))
        .order_by(sources.c.id)
    )
    page_of = samples.c.source_id, func.coalesce(samples.c.page, 0)
    chosen_pages = set(map(tuple, connection.execute(select(*page_of).where(chosen.where).distinct())))
    first_positions = _first_positions(connection, wanted)
    recut_with = cut_options.latest(connection, wanted)
    by_source: dict[int, StoredScan] = {}
    for row in connection.execute(query):
        if row.id not in by_source:
            by_source[row.id] = StoredScan(row.id, row.path, row.sha256, row.format, row.options, {}, row.headers or {})
        page = row.page or 0
        by_source[row.id].pages[page] = StoredPage(
            imported_writer=row.imported_writer,
            writer_id=row.writer_id,
            session=row.name,
            attributes=row.attributes or {},
            first_position=first_positions[row.id, page],
            is_chosen=(row.id, page) in chosen_pages,
            options=recut_with.get((row.id, page), cut_options.carried(row.options)),
        )
    return list(by_source.values())


def _first_positions(connection: Connection, source_ids: Select[Any]) -> dict[tuple[int, int], int]:
    """The lowest position of a sample on each page of these sources, by source id and page number."""
    query = select(samples.c.source_id, samples.c.page, func.min(samples.c.position))
    query = query.where(samples.c.source_id.in_(source_ids)).group_by(samples.c.source_id, samples.c.page)
    rows = connection.execute(query)
    return {(source_id, page or 0): position for source_id, page, position in rows}


def path_of_scan(connection: Connection, sha256: str) -> str | None:
    """The path that a stored scan was imported from. None if the corpus has no scan with this hash."""
    query = select(sources.c.path).join_from(sources, scans).where(sources.c.sha256 == sha256)
    path: str | None = connection.scalar(query.limit(1))
    return path


def refuse_lost_scans(connection: Connection, paths: Mapping[str, str]) -> None:
    """Raise `ConflictError` if one of the scans has been erased or retracted. `paths` maps their hashes to paths."""
    for sha256, path in paths.items():
        if path_of_scan(connection, sha256) is None:
            raise ConflictError(f"{path}: has been erased or retracted meanwhile, so it was not cut again.")


def note_backup(connection: Connection, path: str) -> None:
    connection.execute(backups.insert().values(at=now(), path=path))


def scan_of(connection: Connection, source_id: int) -> bytes:
    """The bytes of a source's stored scan. Raises NotFoundError if the corpus does not have it."""
    data: bytes | None = connection.scalar(select(scans.c.data).where(scans.c.source_id == source_id))
    if data is None:
        raise NotFoundError(
            "The corpus does not have this page's scan: it was erased, or left out of an anonymous copy."
        )
    return data


def session_details(connection: Connection, chosen: Filter) -> list[dict[str, str]]:
    """The details, such as a credit or a licence, of each session that has a chosen sample."""
    used = select(sessions.c.details).where(sessions.c.id.in_(select(samples.c.session_id).where(chosen.where)))
    return list(connection.scalars(used))


def credits_of(
    connection: Connection, chosen: Filter, details: list[dict[str, str]], *, from_files: bool
) -> tuple[list[str], list[str]]:
    """The sorted credits, and the sorted licences, of the chosen samples.

    Both come from `details`, which is the result of `session_details`. With `from_files`, the credits in the headers of
    the samples' files are added.
    """
    credits = {entry["credit"] for entry in details if "credit" in entry}
    licences: set[str] = set()
    for spelling in ("licence", "license"):
        licences |= {entry[spelling] for entry in details if spelling in entry}
    if from_files:
        is_used = sources.c.id.in_(select(samples.c.source_id).where(chosen.where))
        for key in CREDIT_HEADERS:
            for text in connection.scalars(select(sources.c.headers[key].as_string()).where(is_used).distinct()):
                if text and text != "?":  # UNIPEN's mark for an unknown value
                    words = str(text).replace("\\u0020", " ").split()
                    credits.add(" ".join(words)[:LONGEST_CREDIT])
    return sorted(credits), sorted(licences)
