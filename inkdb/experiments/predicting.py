"""Applies a stored model to more samples. What it finds is stored as predictions, and never as labels.

`SampleColumns` has an array for each fact of some samples, in id order. Its labels and writers are ids, or `NONE` where
they are missing. An output is a class's index among the model's. A prediction keeps the `TOP` likeliest classes.
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from inkdb.corpus.db.database import Database
from inkdb.corpus.history.catalogs import CLASSES
from inkdb.corpus.query.columns import NONE, SampleColumns, companions, sample_columns
from inkdb.corpus.query.compile import Filter
from inkdb.corpus.query.values import among
from inkdb.corpus.runs.read import list_runs, scored_samples, trusted_labels
from inkdb.corpus.runs.save import Predicted, load_model, replace_predictions
from inkdb.errors import CorpusError, InkdbError, UsageError
from inkdb.experiments.vectors import vectors_of
from inkdb.recognition.adapting import NO_LABEL, adapted
from inkdb.recognition.boxes import groups_of
from inkdb.recognition.parts import blocks
from inkdb.recognition.registry import model_of
from inkdb.records import TOP, Integers, Mask, Prediction, Progress
from inkdb.text.names import counted

BLOCK = 20_000  # samples stored in one transaction
MOST_COMPANIONS = 2000  # of a writer's samples, beside those asked for


@contextmanager
def _as_damage(run: str) -> Iterator[None]:
    """Report any unexpected error as damage to the run's model.

    Arrays that do not fit one another fail in whatever way numpy, scipy or PyTorch has for it.
    """
    try:
        yield
    except (InkdbError, MemoryError):
        raise
    except Exception as error:
        raise CorpusError(f"The model of the run {run} is damaged ({str(error)[:100]}). Train it again.") from error


@dataclass(frozen=True, eq=False)
class Applied:
    """What a stored model made of some samples. `examples` counts, by writer id, the samples that it adapted to."""

    predicted: Predicted
    examples: Counter[int]


def apply_model(
    database: Database, run: str, ids: Integers, *, fold: int, adapt: bool, progress: Progress
) -> Iterator[Applied]:
    """Yield what a fold's stored model makes of the samples with these ids, a block of whole writers at a time.

    The writers' other samples are read too, to adapt to or to compare sizes with, but get no prediction.
    `run` is the run's name. With `adapt`, each writer's predictions are corrected by their labelled samples, leaving
    out labels that a model gave.
    """
    with database.read() as connection:
        recipe = list_runs(connection, run)[0].model
        stored, classes = load_model(connection, run, fold)
        asked = sample_columns(connection, among(ids.tolist()))
    with _as_damage(run):
        model = model_of(recipe, stored.description, stored.arrays)
    images = int((~asked.is_ink).sum())
    if images and model.features.needs_ink:
        raise UsageError(f"The run {run} reads pen traces, and the query has {counted(images, 'image')}. Add kind=ink.")
    outputs: dict[str, int] = {}
    for output, label in enumerate(classes):
        outputs.setdefault(label, output)  # classes that were merged since have the first of their outputs
    for block in _blocks(asked):
        with database.read() as connection:
            others = block
            if adapt or model.sizes:
                others = companions(connection, block, only_ink=model.features.needs_ink)
            facts = _with_companions(block, others, wanted=stored.class_ids if adapt else ())
            trusted = trusted_labels(connection, facts.ids.tolist()) if adapt else {}
        # Each sample's true output, or `NO_LABEL` if it is not to be adapted to.
        labels = np.array([outputs.get(trusted.get(i, ""), NO_LABEL) for i in facts.ids.tolist()])
        labels[facts.writers == NONE] = NO_LABEL
        with _as_damage(run):
            vectors = vectors_of(database, model.features, facts.ids, progress, with_boxes=bool(model.sizes))
            candidates = model.candidates(vectors.values, vectors.boxes, with_shapes=adapt)
            if adapt:
                candidates = adapted(candidates, facts.writers, labels, len(classes))
            is_asked = np.isin(facts.ids, block.ids)
            best = np.array(stored.class_ids)[candidates.outputs[is_asked, :TOP]]
        examples = Counter(facts.writers[labels != NO_LABEL].tolist())
        confidences = candidates.shares[is_asked, :TOP]
        predicted = Predicted(part="new", fold=fold, sample_ids=block.ids, class_ids=best, confidences=confidences)
        yield Applied(predicted, examples)


def _blocks(asked: SampleColumns) -> Iterator[SampleColumns]:
    """Yield the samples in blocks of at most `BLOCK`, keeping each writer's together if they fit in one."""
    waiting: list[Integers] = []
    for of_writer in groups_of(asked.writers):
        for rows in blocks(of_writer, BLOCK):
            if sum(map(len, waiting)) + len(rows) > BLOCK:
                yield asked.subset(np.sort(np.concatenate(waiting)))
                waiting = []
            waiting.append(rows)
    if waiting:
        yield asked.subset(np.sort(np.concatenate(waiting)))


def _with_companions(asked: SampleColumns, others: SampleColumns, wanted: Sequence[int]) -> SampleColumns:
    """The `asked` samples, joined with their writers' `others`.

    Of each writer's others, it keeps at most `MOST_COMPANIONS` of the `wanted` classes and as many of the rest, evenly
    spaced.
    """
    others = others.subset(~np.isin(others.ids, asked.ids))
    is_wanted = np.isin(others.labels, wanted)
    kept: list[Integers] = [np.zeros(0, int)]  # so that there is something to concatenate
    for rows in groups_of(others.writers, is_wanted.astype(int)):
        kept.append(rows[:: math.ceil(len(rows) / MOST_COMPANIONS)])
    return asked.joined(others.subset(np.concatenate(kept)))


def predict(
    database: Database, run: str, chosen: Filter, *, fold: int, adapt: bool, progress: Progress
) -> tuple[dict[int, Prediction], list[str]]:
    """Store what a fold's model predicts for the chosen samples.

    The run's test and validation predictions stay, since its report rests on them. Returns the adapted predictions of
    such samples, which are not stored, and warnings.
    `chosen` must have been compiled for the run called `run`. `adapt` is as for `apply_model`.
    """
    assert chosen.run_id is not None
    with database.read() as connection:
        facts = sample_columns(connection, chosen.where)
        names = CLASSES.names_by_id(connection)
        scored = scored_samples(connection, chosen.run_id)
    unstored: dict[int, Prediction] = {}
    examples = Counter[int]()
    ids = facts.ids if adapt else facts.ids[~np.isin(facts.ids, scored)]
    for applied in apply_model(database, run, ids, fold=fold, adapt=adapt, progress=progress):
        examples |= applied.examples  # the greater count and not the sum, since a writer may be in several blocks
        is_scored = np.isin(applied.predicted.sample_ids, scored)
        unstored |= _as_predictions(applied.predicted, is_scored, names)
        with database.write() as connection:
            replace_predictions(connection, chosen.run_id, applied.predicted, ~is_scored)
    warnings = unadapted(facts, examples) if adapt else []
    if unstored:
        warnings.append(
            f"For {counted(len(unstored), 'sample')} that the run was scored on, the adapted predictions are shown "
            "but not stored, so that its report stays true. To score adapting, use `inkdb train --adapt N`."
        )
    return unstored, warnings


def _as_predictions(predicted: Predicted, which: Mask, names: Mapping[int, str]) -> dict[int, Prediction]:
    """Return the rows of `predicted` that `which` marks, by sample id. `names` has the label of each class id."""
    predictions = {}
    for row in np.flatnonzero(which).tolist():
        labels = tuple(names[class_id] for class_id in predicted.class_ids[row])
        confidences = tuple(predicted.confidences[row].tolist())
        predictions[int(predicted.sample_ids[row])] = Prediction(labels, confidences, predicted.part, predicted.fold)
    return predictions


def unadapted(facts: SampleColumns, examples: Counter[int]) -> list[str]:
    """Return a note on the samples of `facts` whose writer had nothing to adapt to, if there are any.

    `examples` counts the labelled samples that were adapted to, by writer id.
    """
    lacking = int((~np.isin(facts.writers, list(examples))).sum())
    if not lacking:
        return []
    return [
        f"Not adapted: {counted(lacking, 'sample')} whose writer is unknown, or has no labelled sample of the "
        "model's classes. A model's labels do not count."
    ]
