"""Reads samples' descriptions. It loads no numpy, so that listing starts quickly."""

from bisect import insort
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from sqlalchemy import (
    BigInteger,
    ColumnElement,
    Connection,
    Row,
    Select,
    and_,
    cast,
    false,
    func,
    literal_column,
    select,
)

from inkdb.corpus.db.bulk import CHUNK
from inkdb.corpus.db.schema import NOT_OK, TOP, attribute_names, predictions, samples, sources, tags
from inkdb.corpus.db.views import view_of
from inkdb.corpus.history.catalogs import CLASSES, SESSIONS, WRITERS
from inkdb.corpus.query.compile import Filter
from inkdb.corpus.query.votes import IS_VOTE
from inkdb.records import Place, Prediction, Sample

_OWN = samples.c[
    "id", "kind", "class_id", "writer_id", "session_id", "status", "reason", "reviews", "imported_label", "position",
    "line", "strokes", "points", "attributes", "page", "row", "column", "x", "y", "width", "height", "labelled_by",
]  # fmt: skip
_FIRST_ID: ColumnElement[int] = literal_column("samples.number")  # only in a release's view
_PREDICTED = [
    predictions.c.part,
    predictions.c.fold,
    *(predictions.c[f"{name}_{rank}"] for name in ("class", "confidence") for rank in range(1, TOP + 1)),
]


def ids_query(chosen: Filter) -> Select[Any]:
    return select(samples.c.id).where(chosen.where)


def is_chosen(chosen: Filter) -> ColumnElement[bool]:
    """Never NULL, so that it can be negated."""
    return func.coalesce(chosen.where, false())


def count(connection: Connection, chosen: Filter) -> int:
    return connection.execute(select(func.count()).select_from(samples).where(chosen.where)).scalar_one()


def count_hidden(connection: Connection, chosen: Filter) -> dict[str, int]:
    tally = select(samples.c.status, func.count()).where(chosen.matches, NOT_OK)
    return {row[0]: row[1] for row in connection.execute(tally.group_by(samples.c.status))}


def limited(chosen: Filter, limit: int, by_confidence: bool) -> Filter:
    first = _ordered(select(samples.c.id), chosen, by_confidence).limit(limit)
    return chosen.narrowed(samples.c.id.in_(first.correlate(None)))


def _ordered(query: Select[Any], chosen: Filter, by_confidence: bool, order: Any = samples.c.id) -> Select[Any]:
    if chosen.run_id is not None:
        own = and_(predictions.c.sample_id == samples.c.id, predictions.c.run_id == chosen.run_id)
        query = query.outerjoin(predictions, own)
        if by_confidence:
            query = query.order_by(predictions.c.confidence_1.desc())
    return query.where(chosen.where).order_by(order)


def describe(
    connection: Connection,
    chosen: Filter,
    *,
    limit: int | None = None,
    by_confidence: bool = False,
    by_first_id: bool = False,
) -> Iterator[Sample]:
    """The samples in id order, or with the most confident prediction first. `by_first_id` is for a release."""
    columns = (sources.c.path, *_OWN, *(_PREDICTED if chosen.run_id is not None else ()))
    order = _FIRST_ID if by_first_id else samples.c.id
    query = _ordered(select(*columns).join_from(samples, sources), chosen, by_confidence, order).limit(limit)
    labels: dict[int, str] = {}
    writers: dict[int, str] = {}
    sessions: dict[int, str] = {}
    tagged = connection.scalar(select(tags.c.sample_id).limit(1)) is not None
    for rows in connection.execute(query.execution_options(yield_per=CHUNK)).partitions():
        ranks = slice(3 + len(_OWN), 3 + len(_OWN) + TOP)
        labels |= CLASSES.names_of(connection, {i for row in rows for i in (row.class_id, *row[ranks])} - labels.keys())
        writers |= WRITERS.names_of(connection, {row.writer_id for row in rows} - writers.keys())
        sessions |= SESSIONS.names_of(connection, {row.session_id for row in rows} - sessions.keys())
        tags_of = _tags(connection, [row.id for row in rows]) if tagged else {}
        for row in rows:
            yield Sample(
                id=row.id,
                kind=row.kind,
                label=labels.get(row.class_id),
                writer=writers.get(row.writer_id),
                session=sessions[row.session_id],
                status=row.status,
                reason=row.reason if row.status != "ok" else None,
                reviewed=row.reviews > 0,
                imported_label=row.imported_label,
                source=row.path,
                position=row.position,
                line=row.line,
                strokes=row.strokes,
                points=row.points,
                place=place_of(row),
                tags=tuple(tags_of.get(row.id, ())),
                attributes=row.attributes or {},
                prediction=_prediction(row[1 + len(_OWN) :], labels),
                labelled_by=row.labelled_by,
            )


def examples(connection: Connection, chosen: Filter) -> dict[str | None, list[int]]:
    """By label, the ids of each writer's first sample, and then of their last. It is the same after a merge."""
    # One number has both the order and the id.
    both = (cast(_FIRST_ID if view_of(connection) else samples.c.id, BigInteger) * (1 << 31)) + samples.c.id
    pair, labels = samples.c["class_id", "writer_id"], CLASSES.names_by_id(connection)
    rows = connection.execute(select(pair[0], func.min(both), func.max(both)).where(chosen.where).group_by(*pair)).all()
    found: dict[str | None, dict[int, None]] = defaultdict(dict)
    for end in (1, 2):
        for number, class_id in sorted((row[end], row[0]) for row in rows):
            found[labels.get(class_id)][number % (1 << 31)] = None
    return {label: list(ids) for label, ids in found.items()}


def place_of(row: Row[Any]) -> Place | None:
    return None if row.x is None else Place(row.page, row.row, row.column, (row.x, row.y, row.width, row.height))


def attribute_list(connection: Connection) -> list[str]:
    return sorted(connection.scalars(select(attribute_names.c.name)))


def tag_names(connection: Connection) -> list[str]:
    return sorted(connection.scalars(select(tags.c.tag).where(~IS_VOTE).distinct()))


def _tags(connection: Connection, ids: list[int]) -> dict[int, list[str]]:
    found: dict[int, list[str]] = defaultdict(list)
    for sample_id, tag in connection.execute(select(tags).where(tags.c.sample_id.in_(ids), ~IS_VOTE)):
        insort(found[sample_id], tag)  # a server would sort by its own language
    return found


def _prediction(values: tuple[Any, ...], labels: dict[int, str]) -> Prediction | None:
    if not values or values[0] is None:
        return None
    confidences: dict[str, float] = {}
    for class_id, confidence in zip(values[2 : 2 + TOP], values[2 + TOP :], strict=True):
        if class_id is not None:
            # Classes merged since the run keep the rank and the confidence of the best of them.
            confidences.setdefault(labels[class_id], confidence)
    return Prediction(tuple(confidences), tuple(confidences.values()), values[0], values[1])
