"""Reads stored runs and their predictions.

A prediction's part is "test", "val", or "new" if it is not scored. `run_labels` has the label that a run saw for each
sample. A run on a release's split is read through that release's view, which shows the samples as they were frozen.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, NamedTuple

from sqlalchemy import Connection, Row, and_, func, select

from inkdb.corpus.db.schema import (
    models,
    predictions,
    release_splits,
    releases,
    run_labels,
    runs,
    samples,
    split_members,
    splits,
)
from inkdb.corpus.db.views import viewing
from inkdb.corpus.history.catalogs import CLASSES, WRITERS
from inkdb.corpus.query.compile import Filter, in_part
from inkdb.corpus.query.lookup import run_row
from inkdb.corpus.query.releases import run_view, split_view
from inkdb.corpus.query.values import Where, among
from inkdb.records import TOP

LOADED = "loaded"  # in place of a recipe's name, for another program's predictions


@dataclass(frozen=True)
class Spread:
    """The mean and the standard deviation of the accuracies that several seeds reached."""

    seeds: int
    mean: float
    deviation: float


@dataclass(frozen=True)
class Run:
    """One training of a recipe on a split, or another program's predictions. `metrics` are as measured then.

    `accuracy_now`, `tested_now`, `interval` and `macro_f1` are against the present labels, and so can be compared
    between runs on one split. A run on a split of a `release` is always scored against that release's labels.
    `over_seeds` is given where other runs differ from this one only in their seed.
    """

    name: str
    at: datetime
    by: str
    split: str | None
    model: str
    parameters: Mapping[str, Any]
    seed: int
    versions: Mapping[str, str]
    metrics: Mapping[str, Any]
    accuracy_now: float | None = None
    tested_now: int = 0
    release: str | None = None
    interval: tuple[float, float] | None = None
    macro_f1: float | None = None
    over_seeds: Spread | None = None


class Outcome(NamedTuple):
    """One prediction beside the truth. `label` is None once the sample is no longer `ok` and labelled.

    `label_then` is the label that the run saw, and `predicted` has the run's guesses, best first.
    """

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
    """Every run, oldest first, or only the one called `name`. Their scores against today's labels are not filled in."""
    query = select(runs, splits.c.name.label("split"), releases.c.name.label("release")).order_by(runs.c.id)
    query = query.select_from(runs.outerjoin(splits).outerjoin(release_splits).outerjoin(releases))
    if name is not None:
        query = query.where(runs.c.id == run_row(connection, name).id)
    return [
        Run(
            row.name,
            row.at.replace(tzinfo=UTC),
            row.author,
            row.split,
            row.recipe,
            row.parameters,
            row.seed,
            row.versions,
            row.metrics,
            release=row.release,
        )
        for row in connection.execute(query)
    ]


def outcomes(connection: Connection, name: str) -> list[Outcome]:
    """The run's test and validation predictions, in sample order."""
    with viewing(connection, run_view(connection, name)):
        return _outcomes(connection, name)


def _outcomes(connection: Connection, name: str) -> list[Outcome]:
    """The outcome of each sample that the run predicted, in id order, except those in the part `new`.

    Each has the label that the run saw, and the present label, which is None unless the sample is ok.
    """
    labels = CLASSES.names_by_id(connection)
    writers = WRITERS.names_by_id(connection)
    seen = and_(run_labels.c.run_id == predictions.c.run_id, run_labels.c.sample_id == predictions.c.sample_id)
    query = (
        select(*predictions.c["sample_id", "part", "fold"], run_labels.c.class_id)
        .add_columns(*samples.c["writer_id", "class_id", "status"])
        .add_columns(*(predictions.c[f"class_{rank}"] for rank in range(1, TOP + 1)))
        .select_from(predictions.join(samples).join(run_labels, seen))
        .where(predictions.c.run_id == run_row(connection, name).id, predictions.c.part != "new")
        .order_by(predictions.c.sample_id)
    )
    results = []
    for sample_id, part, fold, class_then, writer_id, class_now, status, *best in connection.execute(query):
        label_now = labels.get(class_now) if status == "ok" else None
        guesses = tuple(labels[class_id] for class_id in best if class_id is not None)
        results.append(Outcome(sample_id, part, fold, writers.get(writer_id), labels[class_then], label_now, guesses))
    return results


def unseen(chosen: Filter) -> Filter:
    """Those of the samples that the filter's run neither trained nor was tested on."""
    seen_by_run = and_(run_labels.c.run_id == chosen.run_id, run_labels.c.sample_id == samples.c.id)
    was_seen = select(run_labels.c.sample_id).where(seen_by_run).correlate(samples).exists()
    return chosen.narrowed(~was_seen)


def scored_samples(connection: Connection, run_id: int) -> list[int]:
    """The ids of the samples that have a test or a validation prediction in the run."""
    is_scored = (predictions.c.run_id == run_id, predictions.c.part != "new")
    return list(connection.scalars(select(predictions.c.sample_id).where(*is_scored)))


def trusted_labels(connection: Connection, ids: Sequence[int]) -> dict[int, str]:
    """By id, the labels of the ok samples among these. A model's label counts only once a person has reviewed it."""
    names = CLASSES.names_by_id(connection)
    is_trusted = (samples.c.labelled_by != "model") | (samples.c.reviews > 0)
    query = select(samples.c.id, samples.c.class_id).where(among(ids), samples.c.status == "ok", is_trusted)
    return {row.id: names[row.class_id] for row in connection.execute(query) if row.class_id}


def _trains_in(fold: int) -> Where:
    """The condition that a split's member is in the training part of this fold."""
    return in_part("train", fold, folds=2)  # the number of folds is ignored when a fold is given


def trained_on(connection: Connection, run: str, fold: int) -> dict[int, int | None]:
    """Map the id of each sample that the run's model for `fold` learnt from to its writer's id, or to None."""
    stored = run_row(connection, run)
    members = split_members.c
    if stored.split_id is None:
        return {}
    seen = and_(run_labels.c.run_id == stored.id, run_labels.c.sample_id == members.sample_id)
    query = select(members.sample_id).join(run_labels, seen)
    with viewing(connection, run_view(connection, run)):
        ids = connection.scalars(query.where(members.split_id == stored.split_id, _trains_in(fold))).all()
    rows = connection.execute(select(samples.c.id, samples.c.writer_id).where(among(ids)))
    return dict.fromkeys(ids) | {row.id: row.writer_id for row in rows}


def models_trained_on(connection: Connection, sample_ids: Sequence[int]) -> dict[int, str]:
    """The ids of the stored models that learnt from any of these samples, each with its run's name."""
    members = split_members.c
    run_names = {}
    stored = select(*models.c["id", "fold", "run_id"], *runs.c["name", "split_id"]).join_from(models, runs)
    for model in connection.execute(stored.order_by(models.c.id)).all():
        seen = and_(run_labels.c.sample_id == members.sample_id, run_labels.c.run_id == model.run_id)
        trained = select(members.sample_id).join(run_labels, seen).where(members.split_id == model.split_id)
        trained = trained.where(among(sample_ids, members.sample_id), _trains_in(model.fold))
        with viewing(connection, split_view(connection, model.split_id)):
            if connection.execute(trained.limit(1)).first():
                run_names[model.id] = model.name
    return run_names


def runs_with_erased_writers(connection: Connection) -> list[str]:
    """The runs whose stored models learnt from a writer who has been erased since."""
    tainted = select(models.c.run_id).where(models.c.learnt_from_erased)
    return list(connection.scalars(select(runs.c.name).where(runs.c.id.in_(tainted)).order_by(runs.c.id)))


class Tally(NamedTuple):
    """A run's test predictions, counted.

    `by_writer` maps a writer's id, or None for no known writer, to the number of right predictions and the number of
    all. `by_label_and_prediction` maps a pair of class ids, the true one and the predicted one, to its count.
    """

    by_writer: dict[int | None, tuple[int, int]]
    by_label_and_prediction: dict[tuple[int, int], int]


def tally(connection: Connection, name: str) -> Tally:
    """Count a run's test predictions against the present labels, or its release's. Only ok, labelled samples count."""
    guess = CLASSES.today(predictions.c.class_1).label("guess")
    tested = select(samples.c.writer_id, samples.c.class_id, guess).join_from(predictions, samples)
    tested = tested.where(predictions.c.run_id == run_row(connection, name).id, predictions.c.part == "test")
    rows = tested.where(samples.c.status == "ok", samples.c.class_id.is_not(None)).subquery().c
    right = func.count().filter(rows.class_id == rows.guess)
    with viewing(connection, run_view(connection, name)):
        writers = connection.execute(select(rows.writer_id, right, func.count()).group_by(rows.writer_id)).all()
        pairs = connection.execute(select(rows.class_id, rows.guess, func.count()).group_by(rows.class_id, rows.guess))
        return Tally(
            by_writer={writer: (hits, count) for writer, hits, count in writers},
            by_label_and_prediction={(label, read_as): count for label, read_as, count in pairs},
        )


def stored_guesses(connection: Connection, run: str, where: Where, parts: Sequence[str]) -> list[Row[Any]]:
    """The run's predictions in these parts for the samples that match: the id, the fold, then the classes' ids."""
    best = (predictions.c[f"class_{rank}"] for rank in range(1, TOP + 1))
    of_run = select(*predictions.c["sample_id", "fold"], *best).where(
        predictions.c.run_id == run_row(connection, run).id
    )
    wanted = predictions.c.sample_id.in_(select(samples.c.id).where(where).correlate(None))
    return list(connection.execute(of_run.where(predictions.c.part.in_(parts), wanted)))


def kept_models(connection: Connection, run: str) -> dict[int, bool]:
    """The folds whose model the run has, each with whether that learnt from a writer who has been erased since."""
    of_run = select(*models.c["fold", "learnt_from_erased"]).where(models.c.run_id == run_row(connection, run).id)
    return {row.fold: row.learnt_from_erased for row in connection.execute(of_run)}


def delete_run(connection: Connection, name: str) -> None:
    connection.execute(runs.delete().where(runs.c.id == run_row(connection, name).id))
