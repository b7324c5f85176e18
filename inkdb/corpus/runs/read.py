"""Reads stored runs and their predictions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, NamedTuple

from sqlalchemy import Connection, and_, select

from inkdb.corpus.db.schema import TOP, predictions, run_labels, runs, samples, splits
from inkdb.corpus.history.catalogs import CLASSES, WRITERS
from inkdb.corpus.query.compile import Filter, predicted
from inkdb.corpus.query.lookup import run_row


@dataclass(frozen=True)
class Run:
    """One training of a recipe on a split. `metrics` are as measured then, with the labels of the time."""

    name: str
    at: datetime
    by: str
    split: str
    model: str
    parameters: Mapping[str, Any]
    seed: int
    versions: Mapping[str, str]
    metrics: Mapping[str, Any]


class Outcome(NamedTuple):
    """One prediction beside the truth. `label` is None once the sample is no longer `ok` and labelled."""

    sample_id: int
    part: str
    fold: int
    writer: str | None
    label_then: str
    label: str | None
    predicted: tuple[str, ...]

    @property
    def right(self) -> bool:
        return self.predicted[0] == self.label


def list_runs(connection: Connection, name: str | None = None) -> list[Run]:
    query = select(runs, splits.c.name.label("split")).join_from(runs, splits).order_by(runs.c.id)
    if name is not None:
        query = query.where(runs.c.id == run_row(connection, name).id)
    return [
        Run(r.name, r.at.replace(tzinfo=UTC), r.author, r.split, r.recipe, r.parameters, r.seed, r.versions, r.metrics)
        for r in connection.execute(query)
    ]


def outcomes(connection: Connection, name: str) -> list[Outcome]:
    """The run's test and validation predictions, in sample order."""
    labels, writers = CLASSES.names_by_id(connection), WRITERS.names_by_id(connection)
    seen = and_(run_labels.c.run_id == predictions.c.run_id, run_labels.c.sample_id == predictions.c.sample_id)
    query = (
        select(*predictions.c["sample_id", "part", "fold"], run_labels.c.class_id)
        .add_columns(*samples.c["writer_id", "class_id", "status"])
        .add_columns(*(predictions.c[f"class_{rank}"] for rank in range(1, TOP + 1)))
        .select_from(predictions.join(samples).join(run_labels, seen))
        .where(predictions.c.run_id == run_row(connection, name).id, predictions.c.part != "new")
        .order_by(predictions.c.sample_id)
    )
    return [
        Outcome(
            sample_id,
            part,
            fold,
            writers.get(writer_id),
            labels[then],
            labels.get(current) if status == "ok" else None,
            tuple(labels[class_id] for class_id in best if class_id is not None),
        )
        for sample_id, part, fold, then, writer_id, current, status, *best in connection.execute(query)
    ]


def unseen(chosen: Filter) -> Filter:
    """Those of the samples that the filter's run neither trained nor was tested on."""
    own = and_(run_labels.c.run_id == chosen.run_id, run_labels.c.sample_id == samples.c.id)
    return chosen.narrowed(~select(run_labels.c.sample_id).where(own).correlate(samples).exists())


def unpredicted(connection: Connection, chosen: Filter, first: int = 0, last: int | None = None) -> Sequence[Any]:
    """The id and kind of the samples, within a range of ids, that the filter's run has no prediction for."""
    query = select(samples.c.id, samples.c.kind).where(chosen.where, ~predicted(chosen.run_id), samples.c.id >= first)
    return connection.execute(
        (query if last is None else query.where(samples.c.id <= last)).order_by(samples.c.id)
    ).all()


def delete_run(connection: Connection, name: str) -> None:
    connection.execute(runs.delete().where(runs.c.id == run_row(connection, name).id))
