"""Reads samples' descriptions. It loads no numpy, so that listing starts quickly.

A `Filter` says which samples are chosen. Its `where` may hide held and rejected ones, and its `matches` does not.
"""

import json
from bisect import insort
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from typing import Any, TypeAlias

from sqlalchemy import (
    BigInteger,
    ColumnElement,
    Connection,
    Row,
    Select,
    Text,
    and_,
    cast,
    false,
    func,
    literal_column,
    select,
)

from inkdb.corpus.db.bulk import chunks, row_blocks
from inkdb.corpus.db.schema import NOT_OK, attribute_names, predictions, samples, sources, tags
from inkdb.corpus.db.views import view_of
from inkdb.corpus.history.catalogs import CLASSES, SESSIONS, WRITERS
from inkdb.corpus.query.compile import Filter
from inkdb.corpus.query.values import among
from inkdb.records import TOP, Place, Prediction, Sample

BLOCK = 1000  # samples
Block: TypeAlias = dict[str, list[Any]]
"""Many samples: a list for each field of `Sample`, in its order. Samples with the same attributes share them."""

_PLACE = ("page", "row", "column", "x", "y", "width", "height")
_STORED = samples.c[
    "id", "kind", "class_id", "writer_id", "session_id", "status", "reason", "reviews", "imported_label", "position",
    "line", "strokes", "points", "labelled_by", *_PLACE,
]  # fmt: skip
_FIRST_ID: ColumnElement[int] = literal_column("samples.number")  # a sample's id when the release in view was made
_PREDICTED = [
    predictions.c.part,
    predictions.c.fold,
    *(predictions.c[f"{name}_{rank}"] for name in ("class", "confidence") for rank in range(1, TOP + 1)),
]
_RANKED_CLASSES = slice(2, 2 + TOP)  # of `_PREDICTED`
_RANKED_CONFIDENCES = slice(2 + TOP, None)
_ID_RANGE = 1 << 31  # more than any sample's id


def ids_query(chosen: Filter) -> Select[Any]:
    return select(samples.c.id).where(chosen.where)


def is_chosen(chosen: Filter) -> ColumnElement[bool]:
    """The condition that a sample is chosen. It is never NULL, so that it can be negated."""
    return func.coalesce(chosen.where, false())


def count(connection: Connection, chosen: Filter) -> int:
    return connection.execute(select(func.count()).select_from(samples).where(chosen.where)).scalar_one()


def count_hidden(connection: Connection, chosen: Filter) -> dict[str, int]:
    """By status, how many samples match but are not ok."""
    tally = select(samples.c.status, func.count().label("total")).where(chosen.matches, NOT_OK)
    return {row.status: row.total for row in connection.execute(tally.group_by(samples.c.status))}


def limited(chosen: Filter, limit: int, by_confidence: bool) -> Filter:
    """The filter for the first `limit` of the samples: by id or, with `by_confidence`, the most confident ones."""
    first = _ordered(select(samples.c.id), chosen, by_confidence).limit(limit)
    return chosen.narrowed(samples.c.id.in_(first.correlate(None)))


def _ordered(query: Select[Any], chosen: Filter, by_confidence: bool, order: Any = samples.c.id) -> Select[Any]:
    """Narrow `query` to the chosen samples, join their run's predictions if there is a run, and sort by `order`.

    With `by_confidence` and a run, the most confident predictions come first, and `order` breaks ties.
    """
    if chosen.run_id is not None:
        of_this_run = and_(predictions.c.sample_id == samples.c.id, predictions.c.run_id == chosen.run_id)
        query = query.outerjoin(predictions, of_this_run)
        if by_confidence:
            query = query.order_by(predictions.c.confidence_1.desc())
    return query.where(chosen.where).order_by(order)


def ids_in_order(connection: Connection, chosen: Filter, limit: int | None, by_confidence: bool) -> Sequence[int]:
    """The ids of up to `limit` of the samples: by id or, with `by_confidence`, the most confident first."""
    return connection.scalars(_ordered(select(samples.c.id), chosen, by_confidence).limit(limit)).all()


def describe(connection: Connection, chosen: Filter, *, limit: int | None = None) -> Iterator[Sample]:
    """The samples in id order."""
    for block in blocks(connection, chosen, limit=limit):
        yield from samples_of(block)


def samples_of(block: Block) -> Iterator[Sample]:
    """The block's samples, each with its own copy of its attributes."""
    columns = block | {"attributes": list(map(dict, block["attributes"]))}
    return map(Sample, *columns.values())


def blocks(
    connection: Connection,
    chosen: Filter,
    *,
    limit: int | None = None,
    by_confidence: bool = False,
    by_first_id: bool = False,
) -> Iterator[Block]:
    """Yield the descriptions of the chosen samples, or of the first `limit`, in blocks of up to `BLOCK`.

    They come in id order. With `by_confidence`, the most confident predictions of the filter's run come first.
    `by_first_id` works only in a release's view. It sorts by the ids that the samples had when the release was made,
    which a merge may have changed since.
    """
    columns = (sources.c.path, *_STORED, cast(samples.c.attributes, Text).label("attributes"))
    predicted_columns = [] if chosen.run_id is None else _PREDICTED
    order = _FIRST_ID if by_first_id else samples.c.id
    query = select(*columns, *predicted_columns).join_from(samples, sources)
    query = _ordered(query, chosen, by_confidence, order).limit(limit)
    # The names by id grow with each block, so that none is looked up twice.
    labels: dict[int, str] = {}
    writers: dict[int, str] = {}
    sessions: dict[int, str] = {}
    tagged = connection.scalar(select(tags.c.sample_id).limit(1)) is not None
    for rows in row_blocks(connection, query, BLOCK):
        values = list(zip(*rows, strict=True))  # a tuple for each selected column
        stored: dict[str, Any] = dict(zip((column.name for column in columns), values, strict=False))
        predicted = values[len(columns) :]
        class_ids = set(stored["class_id"]).union(*predicted[_RANKED_CLASSES])
        labels |= CLASSES.names_of(connection, class_ids - labels.keys())
        writers |= WRITERS.names_of(connection, set(stored["writer_id"]) - writers.keys())
        sessions |= SESSIONS.names_of(connection, set(stored["session_id"]) - sessions.keys())
        tags_of = _tags(connection, stored["id"]) if tagged else {}
        derived: dict[str, Any] = {
            "label": map(labels.get, stored["class_id"]),
            "writer": map(writers.get, stored["writer_id"]),
            "session": map(sessions.__getitem__, stored["session_id"]),
            "reason": _reasons(stored["status"], stored["reason"]),
            "reviewed": [reviews > 0 for reviews in stored["reviews"]],
            "source": stored["path"],
            "place": _places(stored),
            "tags": (tuple(tags_of.get(sample_id, ())) for sample_id in stored["id"]) if tags_of else [()] * len(rows),
            "attributes": _attributes(stored["attributes"]),
            "prediction": [_prediction(row, labels) for row in zip(*predicted, strict=True)] or [None] * len(rows),
        }
        by_field = stored | derived
        yield {field.name: list(by_field[field.name]) for field in fields(Sample)}


def _reasons(statuses: Sequence[str], reasons: Sequence[str | None]) -> list[str | None]:
    """The reason of each sample that is not ok, and None for the others."""
    return [None if status == "ok" else reason for status, reason in zip(statuses, reasons, strict=True)]


def _places(stored: Mapping[str, Sequence[Any]]) -> Sequence[Place | None]:
    """Each sample's place on its page, or None, from a block's `stored` columns."""
    size = len(stored["x"])
    if stored["x"].count(None) == size:
        return [None] * size
    rows = zip(*(stored[name] for name in _PLACE), strict=True)
    return [
        None if x is None else Place(page, row, column, (x, y, width, height))
        for page, row, column, x, y, width, height in rows
    ]


def _attributes(texts: Sequence[str | None]) -> Iterator[dict[str, str]]:
    """Each sample's attributes, from their JSON. Samples with the same text share one dictionary."""
    parsed: dict[str | None, Any] = {text: (text and json.loads(text)) or {} for text in set(texts)}
    return map(parsed.__getitem__, texts)


def blocks_of_ids(connection: Connection, ids: Sequence[int], run_id: int | None) -> Iterator[Block]:
    """Yield blocks of the samples with these ids, in this order. An id that the corpus lacks is passed over.

    `run_id` is the run whose predictions go with them, if any.
    """
    for chunk in chunks(ids, BLOCK):
        for block in blocks(connection, Filter(among(chunk), run_id=run_id)):
            row_of = {sample_id: row for row, sample_id in enumerate(block["id"])}
            rows = [row_of[sample_id] for sample_id in chunk if sample_id in row_of]
            yield {name: [values[row] for row in rows] for name, values in block.items()}


def examples(connection: Connection, chosen: Filter) -> dict[str | None, list[int]]:
    """By label, the ids of each writer's first sample of it, followed by those of each writer's last.

    In a release's view, first and last go by the ids at the time of the release, so a merge does not change the choice.
    """
    order: ColumnElement[Any] = _FIRST_ID if view_of(connection) else samples.c.id
    # One number holds the order and the id, so that MIN and MAX find a sample, and `% _ID_RANGE` gives its id.
    order_and_id = cast(order, BigInteger) * _ID_RANGE + samples.c.id
    labels = CLASSES.names_by_id(connection)
    ends = select(samples.c.class_id, func.min(order_and_id), func.max(order_and_id)).where(chosen.where)
    rows = connection.execute(ends.group_by(samples.c.class_id, samples.c.writer_id)).all()
    firsts = sorted((first, class_id) for class_id, first, _ in rows)
    lasts = sorted((last, class_id) for class_id, _, last in rows)
    by_label: dict[str | None, list[int]] = defaultdict(list)
    for number, class_id in firsts + lasts:
        by_label[labels.get(class_id)].append(number % _ID_RANGE)
    return {label: list(dict.fromkeys(ids)) for label, ids in by_label.items()}


def place_of(row: Row[Any]) -> Place | None:
    return None if row.x is None else Place(row.page, row.row, row.column, (row.x, row.y, row.width, row.height))


def attribute_list(connection: Connection) -> list[str]:
    return sorted(connection.scalars(select(attribute_names.c.name)))


def tag_names(connection: Connection) -> list[str]:
    return sorted(connection.scalars(select(tags.c.tag).distinct()))


def _tags(connection: Connection, ids: Sequence[int]) -> dict[int, list[str]]:
    """The sorted tags of each of these samples that has any, by sample id."""
    by_sample: dict[int, list[str]] = defaultdict(list)
    for sample_id, tag in connection.execute(select(tags).where(tags.c.sample_id.in_(ids))):
        insort(by_sample[sample_id], tag)  # a server would sort by its own language
    return by_sample


def _prediction(values: tuple[Any, ...], labels: dict[int, str]) -> Prediction | None:
    """The prediction in one row of the `_PREDICTED` columns, or None if the sample has none.

    `labels` are the classes' names by id.
    """
    if not values or values[0] is None:  # every prediction has a part
        return None
    confidences: dict[str, float] = {}
    part, fold = values[:2]
    for class_id, confidence in zip(values[_RANKED_CLASSES], values[_RANKED_CONFIDENCES], strict=True):
        if class_id is not None:
            # Classes merged since the run keep the rank and the confidence of the best of them.
            confidences.setdefault(labels[class_id], confidence)
    return Prediction(tuple(confidences), tuple(confidences.values()), part, fold)
