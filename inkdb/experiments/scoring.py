"""Scores a stored model on other samples than its split's, such as a new session. Nothing is stored."""

from collections import Counter
from dataclasses import replace

import numpy as np

from inkdb.corpus.db.database import Database
from inkdb.corpus.history.catalogs import CLASSES, WRITERS
from inkdb.corpus.query.columns import NONE, sample_columns
from inkdb.corpus.query.compile import Filter
from inkdb.corpus.runs.read import Outcome, list_runs, trained_on, trusted_labels
from inkdb.corpus.runs.save import load_model
from inkdb.errors import NotFoundError
from inkdb.experiments.predicting import apply_model, unadapted
from inkdb.experiments.reports import Report, report
from inkdb.records import Progress
from inkdb.text.names import counted, some

_UNUSABLE = "without a label, with a model's label, or not ok"
_ADAPTED = "Each writer's other labelled samples were used, so this is not the accuracy on unseen writers."


def score_model(
    database: Database, name: str, chosen: Filter, query: str, *, fold: int, adapt: bool, progress: Progress
) -> tuple[Report, list[Outcome]]:
    with database.read() as connection:
        (run,), known = list_runs(connection, name), set(load_model(connection, name, fold)[1])
        facts, trained = sample_columns(connection, chosen.where), trained_on(connection, name, fold)
        labels = trusted_labels(connection, facts.ids.tolist())
        classes, writers = CLASSES.names_by_id(connection), WRITERS.names_by_id(connection)
    seen, labelled = np.isin(facts.ids, list(trained)), np.isin(facts.ids, list(labels))
    notes = [
        f"Left out: {counted(int(which.sum()), 'sample')} {why}."
        for which, why in ((seen, "that the model was trained on"), (~seen & ~labelled, _UNUSABLE))
        if which.any()
    ]
    if not len(facts := facts.subset(labelled & ~seen)):
        raise NotFoundError(" ".join(["No sample of the query can be scored.", *notes]))
    writer_of, found, examples = dict(zip(facts.ids.tolist(), facts.writers.tolist(), strict=True)), [], Counter[int]()
    for applied in apply_model(database, name, facts.ids, fold=fold, adapt=adapt, progress=progress):
        examples |= applied.examples
        for i, best in zip(applied.predicted.sample_ids.tolist(), applied.predicted.class_ids.tolist(), strict=True):
            guesses = tuple(classes[one] for one in best)
            found.append(Outcome(i, "test", 0, writers.get(writer_of[i]), labels[i], labels[i], guesses))
    if familiar := sorted(writers[i] for i in set(writer_of.values()) & set(trained.values()) - {NONE}):
        notes.append(f"The model was trained on other samples by {some(familiar)}, so new writers will score lower.")
    if unknown := sorted({labels[i] for i in writer_of} - known):
        notes.append(f"The model lacks {counted(len(unknown), 'class')} ({some(unknown)}), which count as errors.")
    if adapt:
        notes += [_ADAPTED, *unadapted(facts, examples)]
    metrics = {**run.metrics, "adapt": 0, "adapted": 0, "skipped": 0, "notes": notes}
    return replace(report(replace(run, metrics=metrics), found), query=query.strip()), sorted(found)
