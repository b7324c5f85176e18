"""Reads samples' descriptions. It loads no numpy, so that listing starts quickly."""

import json
from bisect import insort
from collections import defaultdict
from collections.abc import Iterator, Sequence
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

from inkdb.corpus.db.bulk import chunks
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
_OWN = samples.c[
    "id", "kind", "class_id", "writer_id", "session_id", "status", "reason", "reviews", "imported_label", "position",
    "line", "strokes", "points", "labelled_by", *_PLACE,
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
    return connection.scalars(_ordered(select(samples.c.id), chosen, by_confidence).limit(limit)).all()


def describe(connection: Connection, chosen: Filter, *, limit: int | None = None) -> Iterator[Sample]:
    """The samples in id order."""
    for block in blocks(connection, chosen, limit=limit):
        yield from samples_of(block)


def samples_of(block: Block) -> Iterator[Sample]:
    return map(Sample, *(block | {"attributes": list(map(dict, block["attributes"]))}).values())


def blocks(
    connection: Connection,
    chosen: Filter,
    *,
    limit: int | None = None,
    by_confidence: bool = False,
    by_first_id: bool = False,
) -> Iterator[Block]:
    """The samples in id order, or with the most confident prediction first. `by_first_id` is for a release."""
    columns = (sources.c.path, *_OWN, cast(samples.c.attributes, Text).label("attributes"))
    query = select(*columns, *(_PREDICTED if chosen.run_id is not None else ())).join_from(samples, sources)
    query = _ordered(query, chosen, by_confidence, _FIRST_ID if by_first_id else samples.c.id).limit(limit)
    labels: dict[int, str] = {}
    writers: dict[int, str] = {}
    sessions: dict[int, str] = {}
    tagged = connection.scalar(select(tags.c.sample_id).limit(1)) is not None
    for rows in connection.execute(query.execution_options(yield_per=BLOCK)).partitions():
        values = list(zip(*rows, strict=True))
        by_name = dict(zip((column.name for column in columns), values, strict=False))
        predicted = values[len(columns) :]
        labels |= CLASSES.names_of(connection, set(by_name["class_id"]).union(*predicted[2 : 2 + TOP]) - labels.keys())
        writers |= WRITERS.names_of(connection, set(by_name["writer_id"]) - writers.keys())
        sessions |= SESSIONS.names_of(connection, set(by_name["session_id"]) - sessions.keys())
        tags_of = _tags(connection, by_name["id"]) if tagged else {}
        nothing = [None] * len(rows)
        attributes = {text: (text and json.loads(text)) or {} for text in set(by_name["attributes"])}
        places = zip(*(by_name[name] for name in _PLACE), strict=True) if by_name["x"].count(None) < len(rows) else ()
        derived: dict[str, Any] = {
            "label": map(labels.get, by_name["class_id"]),
            "writer": map(writers.get, by_name["writer_id"]),
            "session": map(sessions.__getitem__, by_name["session_id"]),
            "reason": (
                None if status == "ok" else why
                for status, why in zip(by_name["status"], by_name["reason"], strict=True)
            ),
            "reviewed": map((0).__lt__, by_name["reviews"]),
            "source": by_name["path"],
            "place": [None if place[3] is None else Place(place[0], place[1], place[2], place[3:]) for place in places]
            or nothing,
            "tags": (tuple(tags_of.get(i, ())) for i in by_name["id"]) if tags_of else [()] * len(rows),
            "attributes": map(attributes.__getitem__, by_name["attributes"]),
            "prediction": [_prediction(row_values, labels) for row_values in zip(*predicted, strict=True)] or nothing,
        }
        yield {field.name: list(derived.get(field.name) or by_name[field.name]) for field in fields(Sample)}


def blocks_of_ids(connection: Connection, ids: Sequence[int], run_id: int | None) -> Iterator[Block]:
    """These samples, in this order."""
    for some in chunks(ids, BLOCK):
        for block in blocks(connection, Filter(among(some), run_id=run_id)):
            row_of = {sample_id: row for row, sample_id in enumerate(block["id"])}
            rows = [row_of[sample_id] for sample_id in some if sample_id in row_of]
            yield {name: [values[row] for row in rows] for name, values in block.items()}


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
    return sorted(connection.scalars(select(tags.c.tag).distinct()))


def _tags(connection: Connection, ids: Sequence[int]) -> dict[int, list[str]]:
    """The sorted tags of each of these samples that has any, by sample id."""
    found: dict[int, list[str]] = defaultdict(list)
    for sample_id, tag in connection.execute(select(tags).where(tags.c.sample_id.in_(ids))):
        insort(found[sample_id], tag)  # a server would sort by its own language
    return found


def _prediction(values: tuple[Any, ...], labels: dict[int, str]) -> Prediction | None:
    """The prediction in one row of the `_PREDICTED` columns, or None if the sample has none.

    `labels` are the classes' names by id.
    """
    if not values or values[0] is None:
        return None
    confidences: dict[str, float] = {}
    part, fold = values[:2]
    ranked_classes = values[2 : 2 + TOP]
    ranked_confidences = values[2 + TOP :]
    for class_id, confidence in zip(ranked_classes, ranked_confidences, strict=True):
        if class_id is not None:
            # Classes merged since the run keep the rank and the confidence of the best of them.
            confidences.setdefault(labels[class_id], confidence)
    return Prediction(tuple(confidences), tuple(confidences.values()), part, fold)
