"""Reads everything in a corpus, and says what is damaged or does not add up."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import islice
from typing import Any

from sqlalchemy import JSON, ColumnElement, Connection, Select, Table, and_, func, or_, select

from inkdb.blobs import digest_of, unpack_glyph, unpack_ink
from inkdb.corpus.db import schema
from inkdb.corpus.db.database import Database
from inkdb.corpus.db.schema import edits, glyphs, ink, predictions, runs, samples, scans, sources, split_members, splits
from inkdb.corpus.db.table_rules import RULES
from inkdb.corpus.db.views import View, viewing
from inkdb.corpus.history.catalogs import CATALOGS
from inkdb.corpus.query.releases import view_for
from inkdb.corpus.releases.snapshot import stored_digest
from inkdb.corpus.runs.save import load_model
from inkdb.errors import CorpusError, InkdbError
from inkdb.records import Glyph, Ink, Progress
from inkdb.text.names import counted

MOST_PROBLEMS = 100  # of each kind
LONGEST_SQLITE_MESSAGE = 200  # characters
JSON_VALUES_AT_ONCE = 2000
SAMPLES_AT_ONCE = 200  # each comes with its ink or pixels
SAMPLES_PER_PROGRESS = 2000


@dataclass(frozen=True)
class Check:
    """The result of checking a corpus for damage.

    `samples` is how many it has. `problems` has a sentence for each fault, up to 100 of each kind, and `ok` is true if
    there are none.
    """

    ok: bool
    samples: int
    problems: tuple[str, ...]


def check(database: Database, progress: Progress) -> Check:
    """Run every check on the corpus.

    Each part has a transaction of its own, so that damage which stops one leaves the others to run.
    """
    problems: list[str] = []
    count = 0
    for name, part in _PARTS.items():
        try:
            with database.read() as connection:
                problems += islice(part(connection, progress), MOST_PROBLEMS)
                count = count or connection.execute(select(func.count()).select_from(samples)).scalar_one()
        except (CorpusError, ValueError, TypeError) as error:
            driver_error = getattr(error.__cause__, "orig", None)
            problems.append(f"The {name} cannot all be read ({driver_error or error}).")
    return Check(not problems, count, tuple(problems))


def _storage(connection: Connection, progress: Progress) -> Iterator[str]:
    """Yield what SQLite's own integrity check finds."""
    progress("Checking the file", 0, 1)
    if connection.dialect.name == "sqlite":
        for message in connection.exec_driver_sql("PRAGMA integrity_check").scalars():
            if message != "ok":
                one_line = " ".join(str(message).split())
                yield f"SQLite says: {one_line[:LONGEST_SQLITE_MESSAGE]}"


def _links(connection: Connection, progress: Progress) -> Iterator[str]:
    """Yield a problem for each kind of link that points to a missing or a merged row."""
    for query, noun, sentence in _link_queries():
        if count := connection.scalar(query):
            yield sentence.format(counted(count, noun))


@cache
def _link_queries() -> list[tuple[Select[Any], str, str]]:
    """Queries that count rows with a broken link.

    Each comes with the noun for those rows, and a sentence that has `{}` for the count.
    """
    queries: list[tuple[Select[Any], str, str]] = []

    def add(table: Table, where: ColumnElement[bool], noun: str, sentence: str) -> None:
        """Add a query that counts the table's rows that meet `where`."""
        queries.append((select(func.count()).select_from(table).where(where), noun, sentence))

    for table in schema.metadata.sorted_tables:
        for key in sorted(table.foreign_keys, key=lambda key: key.parent.name):
            target = key.column.table.alias()
            dangling = and_(key.parent.is_not(None), ~select(target.c.id).where(target.c.id == key.parent).exists())
            add(table, dangling, "row", f"{table.name} has {{}} whose {key.parent.name} points to nothing.")
    for table, rules in RULES.items():
        if rules.edited:
            row_exists = select(table.c.id).where(table.c.id == edits.c.subject_id).exists()
            orphaned = and_(edits.c.subject == table.name, ~row_exists)
            add(edits, orphaned, "edit", f"The history has {{}} of {table.name} that are not there.")
    for catalog in CATALOGS:
        merged = catalog.link.in_(select(catalog.table.c.id).where(catalog.table.c.merged_into.is_not(None)))
        add(samples, merged, "sample", f"A {catalog.noun} that was merged into another still has {{}}.")
    return queries


def _json_columns(connection: Connection, progress: Progress) -> Iterator[str]:
    """Yield a problem for each JSON column that has values other than lists and mappings."""
    for table in schema.metadata.sorted_tables:
        for column in table.columns:
            if not isinstance(column.type, JSON):
                continue
            values = connection.scalars(
                select(column).where(column.is_not(None)).execution_options(yield_per=JSON_VALUES_AT_ONCE)
            )
            if count := sum(not isinstance(value, dict | list) for value in values):
                yield f"{table.name} has {counted(count, 'row')} whose {column.name} is no list or mapping."


def _contents(connection: Connection, progress: Progress) -> Iterator[str]:
    """Yield a problem for each sample whose ink or pixels are damaged."""
    total = connection.execute(select(func.count()).select_from(samples)).scalar_one()
    columns = (
        *samples.c["id", "kind", "digest", "y_axis", "strokes", "points"],
        *ink.c["data", "channels", "declared"],
    )
    query = select(*columns, *glyphs.c["image", "crop"]).select_from(samples.outerjoin(ink).outerjoin(glyphs))
    for done, row in enumerate(connection.execute(query.execution_options(yield_per=SAMPLES_AT_ONCE))):
        if done % SAMPLES_PER_PROGRESS == 0:
            progress("Checking samples", done, total)
        if fault := _fault_of(row):
            yield f"Sample {row.id}: {fault}."


def _fault_of(row: Any) -> str | None:
    """What is wrong with a sample's stored ink or pixels, or None.

    `row` has the sample's columns with those of the ink and glyphs tables, as `_contents` selects them.
    """
    is_ink = row.kind == "ink"
    has_ink = row.data is not None
    has_pixels = row.image is not None
    if has_ink != is_ink or has_pixels == is_ink:
        return f"its {'ink is' if is_ink else 'pixels are'} missing"
    data: Ink | Glyph
    try:
        if is_ink:
            data = unpack_ink(
                row.y_axis, row.channels, x_per_mm=None, y_per_mm=None, declared=row.declared, data=row.data
            )
        else:
            data = unpack_glyph(row.image, row.crop)
    except CorpusError:
        return f"its {'ink' if is_ink else 'pixels'} cannot be decoded"
    if digest_of(data) != row.digest:
        return "its content no longer matches its hash"
    if isinstance(data, Ink):
        # The number of points in each stroke that was made with the pen down.
        drawn = [length for length, down in zip(data.lengths, data.down, strict=True) if down]
        if (len(drawn), sum(drawn)) != (row.strokes, row.points) or row.y_axis not in ("up", "down"):
            return "its counts or its y axis do not fit its ink"
    return None


def _scans(connection: Connection, progress: Progress) -> Iterator[str]:
    """Yield a problem for each stored scan that does not match its file's hash."""
    query = select(*sources.c["path", "sha256"], scans.c.data).join_from(scans, sources)
    for row in connection.execute(query.execution_options(yield_per=1)):
        if hashlib.sha256(row.data).hexdigest() != row.sha256:
            yield f"The scan of {row.path} no longer matches its hash."


def _splits(connection: Connection, progress: Progress) -> Iterator[str]:
    yield from _members_outside_folds(connection)
    yield from _predictions_outside_split(connection)


def _members_outside_folds(connection: Connection) -> Iterator[str]:
    """Yield a problem for each split that has members with no valid fold."""
    member = split_members.c
    astray = or_(and_(splits.c.folds > 1, member.fold.is_(None)), member.fold < 0, member.fold >= splits.c.folds)
    tally = select(splits.c.name, func.count()).join_from(split_members, splits).where(astray).group_by(splits.c.name)
    for name, count in connection.execute(tally):
        yield f"The split {name} has {counted(count, 'member')} outside its folds."


def _predictions_outside_split(connection: Connection) -> Iterator[str]:
    """Yield a problem for each run that has predictions for a part of its split that lacks the sample."""
    member = split_members.c
    membership = select(member.part).where(
        member.split_id == runs.c.split_id,
        member.sample_id == predictions.c.sample_id,
        member.part == predictions.c.part,
    )
    # The part "new" is for predictions of samples that are in no part of the split.
    unfounded = (runs.c.split_id.is_not(None), predictions.c.part != "new", ~membership.exists())
    tally = select(runs.c.name, func.count()).join_from(predictions, runs).where(*unfounded).group_by(runs.c.name)
    own_splits = select(schema.release_splits).where(schema.release_splits.c.own)
    views = {row.split_id: view_for(connection, row.release_id) for row in connection.execute(own_splits).all()}
    # A release's own split has members only in that release's view.
    runs_by_view: list[tuple[View | None, ColumnElement[bool]]] = [(None, runs.c.split_id.not_in(views))]
    runs_by_view += [(view, runs.c.split_id == split_id) for split_id, view in views.items()]
    for view, its_runs in runs_by_view:
        with viewing(connection, view):
            counts = connection.execute(tally.where(its_runs)).all()
        for name, count in counts:
            yield f"The run {name} has {counted(count, 'prediction')} for a part of its split that lacks the sample."


def _releases(connection: Connection, progress: Progress) -> Iterator[str]:
    """Yield a problem for each release that no longer matches its digest, unless an erasure left it not `whole`."""
    for row in connection.execute(select(schema.releases).where(schema.releases.c.whole)).all():
        progress("Checking releases", 0, 1)
        if stored_digest(connection, view_for(connection, row.id)) != row.digest:
            yield f"The release {row.name} no longer matches its digest."


def _models(connection: Connection, progress: Progress) -> Iterator[str]:
    """Yield a problem for each stored model that cannot be loaded."""
    for name, fold in connection.execute(select(runs.c.name, schema.models.c.fold).join(schema.models)).all():
        try:
            load_model(connection, name, fold)
        except InkdbError as error:
            yield str(error)


# Each check, by what a message calls the things that it reads.
_PARTS = {
    "file's pages": _storage,
    "links between rows": _links,
    "details": _json_columns,
    "samples": _contents,
    "scans": _scans,
    "splits": _splits,
    "releases": _releases,
    "models": _models,
}
