"""Reads stored runs and their predictions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any, NamedTuple

from sqlalchemy import Connection, and_, func, select

from inkdb.corpus.db.schema import (
    TOP,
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
from inkdb.corpus.query.compile import Filter, in_part, mistaken
from inkdb.corpus.query.lookup import run_row
from inkdb.corpus.query.releases import run_view, split_view
from inkdb.corpus.query.values import among


@dataclass(frozen=True)
class Run:
    """One training of a recipe on a split. `metrics` are as measured then, with the labels of the time.

    `accuracy_now` and `tested_now` are against the present labels, and so can be compared between runs on one split.
    A run on a split of a `release` is always scored against that release's labels.
    """

    name: str
    at: datetime
    by: str
    split: str
    model: str
    parameters: Mapping[str, Any]
    seed: int
    versions: Mapping[str, str]
    metrics: Mapping[str, Any]
    accuracy_now: float | None = None
    tested_now: int = 0
    release: str | None = None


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
    query = select(runs, splits.c.name.label("split"), releases.c.name.label("release")).order_by(runs.c.id)
    query = query.select_from(runs.join(splits).outerjoin(release_splits).outerjoin(releases))
    if name is not None:
        query = query.where(runs.c.id == run_row(connection, name).id)
    return [
        Run(
            r.name,
            r.at.replace(tzinfo=UTC),
            r.author,
            r.split,
            r.recipe,
            r.parameters,
            r.seed,
            r.versions,
            r.metrics,
            release=r.release,
        )
        for r in connection.execute(query)
    ]


def outcomes(connection: Connection, name: str) -> list[Outcome]:
    """The run's test and validation predictions, in sample order."""
    with viewing(connection, run_view(connection, name)):
        return _outcomes(connection, name)


def _outcomes(connection: Connection, name: str) -> list[Outcome]:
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


def scored_samples(connection: Connection, run_id: int) -> list[int]:
    """Those that have a test or a validation prediction."""
    own = (predictions.c.run_id == run_id, predictions.c.part != "new")
    return list(connection.scalars(select(predictions.c.sample_id).where(*own)))


def trusted_labels(connection: Connection, ids: Sequence[int]) -> dict[int, str]:
    """Of the ok samples among these. A model's label counts only once a person has reviewed it."""
    names, checked = CLASSES.names_by_id(connection), (samples.c.labelled_by != "model") | (samples.c.reviews > 0)
    query = select(samples.c.id, samples.c.class_id).where(among(ids), samples.c.status == "ok", checked)
    return {row.id: names[row.class_id] for row in connection.execute(query) if row.class_id}


def trained_on(connection: Connection, run: str, fold: int) -> dict[int, int | None]:
    """The samples that a fold's model learnt from, each with its writer's id."""
    stored, members = run_row(connection, run), split_members.c
    seen = and_(run_labels.c.run_id == stored.id, run_labels.c.sample_id == members.sample_id)
    query = select(members.sample_id).join(run_labels, seen)
    with viewing(connection, run_view(connection, run)):
        ids = connection.scalars(query.where(members.split_id == stored.split_id, in_part("train", fold, 2))).all()
    rows = connection.execute(select(samples.c.id, samples.c.writer_id).where(among(ids)))
    return dict.fromkeys(ids) | {row.id: row.writer_id for row in rows}


def models_trained_on(connection: Connection, sample_ids: Sequence[int]) -> dict[int, str]:
    """The ids of the stored models that learnt from any of these samples, each with its run's name."""
    members, found = split_members.c, {}
    stored = select(*models.c["id", "fold", "run_id"], *runs.c["name", "split_id"]).join_from(models, runs)
    for model in connection.execute(stored.order_by(models.c.id)).all():
        seen = and_(run_labels.c.sample_id == members.sample_id, run_labels.c.run_id == model.run_id)
        trained = select(members.sample_id).join(run_labels, seen).where(members.split_id == model.split_id)
        trained = trained.where(among(sample_ids, members.sample_id), in_part("train", model.fold, 2))
        with viewing(connection, split_view(connection, model.split_id)):
            if connection.execute(trained.limit(1)).first():
                found[model.id] = model.name
    return found


def runs_with_erased_writers(connection: Connection) -> list[str]:
    """The runs whose stored models learnt from a writer who has been erased since."""
    tainted = select(models.c.run_id).where(models.c.learnt_from_erased)
    return list(connection.scalars(select(runs.c.name).where(runs.c.id.in_(tainted)).order_by(runs.c.id)))


def rescored(connection: Connection) -> list[Run]:
    """The runs, each with its test score against the present labels."""
    usable = (predictions.c.part == "test", samples.c.status == "ok", samples.c.class_id.is_not(None))
    tally = select(runs.c.name, func.count(), func.count().filter(mistaken())).where(*usable).group_by(runs.c.name)
    tally, found = tally.select_from(predictions.join(samples).join(runs)), list_runs(connection)
    now = {row[0]: row[1:] for row in connection.execute(tally)}
    for run in (run for run in found if run.release):
        with viewing(connection, run_view(connection, run.name)):
            now[run.name] = (connection.execute(tally.where(runs.c.name == run.name)).first() or (0, 0, 0))[1:]
    return [
        replace(run, accuracy_now=(tested - wrong) / tested if tested else None, tested_now=tested)
        for run in found
        for tested, wrong in [now.get(run.name, (0, 0))]
    ]


def delete_run(connection: Connection, name: str) -> None:
    connection.execute(runs.delete().where(runs.c.id == run_row(connection, name).id))
