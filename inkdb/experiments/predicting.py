"""Applies a stored model to more samples. What it finds is stored as predictions, and never as labels."""

from collections import Counter
from collections.abc import Iterator, Sequence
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
from inkdb.records import TOP, Integers, Prediction, Progress
from inkdb.text.names import counted

BLOCK = 20_000  # samples stored in one transaction
MOST_COMPANIONS = 2000  # of a writer's samples, beside those asked for


@contextmanager
def _as_damage(run: str) -> Iterator[None]:
    """Arrays that do not fit one another fail in whatever way numpy, scipy or PyTorch has for it."""
    try:
        yield
    except (InkdbError, MemoryError):
        raise
    except Exception as error:
        raise CorpusError(f"The model of the run {run} is damaged ({str(error)[:100]}). Train it again.") from error


@dataclass(frozen=True, eq=False)
class Applied:
    """What a stored model made of some samples. `examples` are those that it adapted to, by writer."""

    predicted: Predicted
    examples: Counter[int]


def apply_model(
    database: Database, run: str, ids: Integers, *, fold: int, adapt: bool, progress: Progress
) -> Iterator[Applied]:
    """A block of whole writers at a time. Their other samples are looked at too, where the model has a use for them."""
    with database.read() as connection:
        recipe = list_runs(connection, run)[0].model
        stored, classes = load_model(connection, run, fold)
        asked = sample_columns(connection, among(ids.tolist()))
    with _as_damage(run):
        model = model_of(recipe, stored.description, stored.arrays)
    if model.features.needs_ink and (images := int((~asked.is_ink).sum())):
        raise UsageError(f"The run {run} reads pen traces, and the query has {counted(images, 'image')}. Add kind=ink.")
    outputs = {label: output for output, label in reversed(list(enumerate(classes)))}
    for block in _blocks(asked):
        with database.read() as connection:
            others = companions(connection, block, only_ink=model.features.needs_ink) if adapt or model.sizes else block
            facts = _with_companions(block, others, stored.class_ids if adapt else ())
            trusted = trusted_labels(connection, facts.ids.tolist()) if adapt else {}
        labels = np.array([outputs.get(trusted.get(i, ""), NO_LABEL) for i in facts.ids.tolist()])
        labels[facts.writers == NONE] = NO_LABEL
        with _as_damage(run):
            vectors = vectors_of(database, model.features, facts.ids, progress, with_boxes=bool(model.sizes))
            found = model.candidates(vectors.values, vectors.boxes, with_shapes=adapt)
            found = adapted(found, facts.writers, labels, len(classes)) if adapt else found
            wanted = np.s_[np.isin(facts.ids, block.ids), :TOP]
            best = np.array(stored.class_ids)[found.outputs[wanted]]
        examples = Counter(facts.writers[labels != NO_LABEL].tolist())
        yield Applied(Predicted("new", fold, block.ids, best, found.shares[wanted]), examples)


def _blocks(asked: SampleColumns) -> Iterator[SampleColumns]:
    """Yield the samples in blocks of at most `BLOCK`, keeping each writer's together if they fit in one."""
    waiting: list[Integers] = []
    for rows in (part for of_writer in groups_of(asked.writers) for part in blocks(of_writer, BLOCK)):
        if sum(map(len, waiting)) + len(rows) > BLOCK:
            yield asked.subset(np.sort(np.concatenate(waiting)))
            waiting = []
        waiting.append(rows)
    if waiting:
        yield asked.subset(np.sort(np.concatenate(waiting)))


def _with_companions(own: SampleColumns, others: SampleColumns, wanted: Sequence[int]) -> SampleColumns:
    """Of a writer with very many samples, an even choice: first among those that have the `wanted` classes."""
    others, kept = others.subset(~np.isin(others.ids, own.ids)), [np.zeros(0, int)]
    for rows in groups_of(others.writers, np.isin(others.labels, wanted) * 1):
        kept.append(rows[:: -(-len(rows) // MOST_COMPANIONS)])
    return own.joined(others.subset(np.concatenate(kept)))


def predict(
    database: Database, run: str, chosen: Filter, *, fold: int, adapt: bool, progress: Progress
) -> tuple[dict[int, Prediction], list[str]]:
    """The run's test and validation predictions stay, since its report rests on them.

    Returns the adapted predictions of such samples, which are not stored, and warnings.
    """
    assert chosen.run_id is not None
    with database.read() as connection:
        facts, names = sample_columns(connection, chosen.where), CLASSES.names_by_id(connection)
        scored = scored_samples(connection, chosen.run_id)
    unstored, examples = {}, Counter[int]()
    ids = facts.ids if adapt else facts.ids[~np.isin(facts.ids, scored)]
    for applied in apply_model(database, run, ids, fold=fold, adapt=adapt, progress=progress):
        made, examples = applied.predicted, examples | applied.examples
        kept = np.isin(made.sample_ids, scored)
        for i, best, shares in zip(made.sample_ids[kept], made.class_ids[kept], made.confidences[kept], strict=True):
            unstored[int(i)] = Prediction(
                tuple(names[class_id] for class_id in best), tuple(shares.tolist()), "new", fold
            )
        with database.write() as connection:
            replace_predictions(connection, chosen.run_id, made, ~kept)
    warnings = unadapted(facts, examples) if adapt else []
    if unstored:
        warnings.append(
            f"For {counted(len(unstored), 'sample')} that the run was scored on, the adapted predictions are shown "
            "but not stored, so that its report stays true. To score adapting, use `inkdb train --adapt N`."
        )
    return unstored, warnings


def unadapted(facts: SampleColumns, examples: Counter[int]) -> list[str]:
    """A note that counts the samples whose writer has no `examples`, which are counted by writer id."""
    if not (lacking := int((~np.isin(facts.writers, list(examples))).sum())):
        return []
    return [
        f"Not adapted: {counted(lacking, 'sample')} whose writer is unknown, or has no labelled sample of the "
        "model's classes. A model's labels do not count."
    ]
