"""Scores a run on the samples of a query, such as a new session. Nothing is stored."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from inkdb.corpus.db.database import Database
from inkdb.corpus.history.catalogs import CLASSES, WRITERS
from inkdb.corpus.query.columns import SampleColumns, sample_columns
from inkdb.corpus.query.compile import Filter
from inkdb.corpus.runs.read import Outcome, kept_models, list_runs, stored_guesses, trained_on, trusted_labels
from inkdb.corpus.runs.save import load_model
from inkdb.errors import NotFoundError
from inkdb.experiments.reports import Report, report
from inkdb.records import TOP, Mask, Progress
from inkdb.text.names import counted, some

_UNUSABLE = "without a label, with a model's label, or not ok"
_ADAPTED = "Each writer's other labelled samples were used, so this is not the accuracy on unseen writers."


def score_query(
    database: Database, name: str, chosen: Filter, query: str, *, fold: int | None, adapt: bool, progress: Progress
) -> tuple[Report, list[Outcome]]:
    """Score the run called `name` on the chosen samples, and return the report and each sample's outcome.

    A sample that any fold held out is scored by its stored prediction, and the others by the stored model. With `fold`
    or `adapt`, or for an adapted run that kept its model, the model reads them all. Samples that it was trained on, or
    that lack a trusted label, are left out with a note. `query` is the text of `chosen`, for the report.
    """
    with database.read() as connection:
        (run,) = list_runs(connection, name)
        models = kept_models(connection, name)  # by fold. A run may have kept none
        facts = sample_columns(connection, chosen.where)
        scoring = _Scoring(facts, trusted_labels(connection, facts.ids.tolist()), database)
        is_adapted_with_model = bool(run.metrics.get("adapt") and models)
        only_model = fold is not None or adapt or is_adapted_with_model
        # A "new" prediction is a stored one for a sample that was in neither the test nor the validation part.
        parts = ("test", "val") if models else ("test", "val", "new")
        stored = [] if only_model else stored_guesses(connection, name, chosen.where, parts)
        trained = trained_on(connection, name, fold or 0)
    is_held_out = np.isin(facts.ids, [row.sample_id for row in stored])
    if not models:  # then "new" predictions count too, but not those for samples that only trained
        with database.read() as connection:
            held_out = [row.sample_id for row in stored_guesses(connection, name, chosen.where, ("test", "val"))]
        only_trained = trained.keys() - held_out
        is_held_out &= ~np.isin(facts.ids, list(only_trained))
    scoring.leave_out(~is_held_out & np.isin(facts.ids, list(trained)), "that the model was trained on")
    scoring.leave_out(~np.isin(facts.ids, list(scoring.labels)), _UNUSABLE)
    if not models and not only_model:
        scoring.leave_out(~is_held_out, "for which the run has no prediction and no model")

    scored_as_stored = set(facts.ids[scoring.wanted & is_held_out].tolist())
    scoring.add_stored([row for row in stored if row.sample_id in scored_as_stored])
    others = facts.subset(scoring.wanted & ~is_held_out)
    if len(others) or only_model:
        scoring.apply_model(name, others, trained, fold or 0, adapt, progress)
        if len(models) > 1:
            scoring.notes.append(f"The model of fold {fold or 0} read {counted(len(others), 'sample')}.")
    if not scoring.outcomes:
        raise NotFoundError(" ".join(["No sample of the query can be scored.", *scoring.notes]))

    metrics = {**run.metrics, "skipped": 0, "notes": scoring.notes}
    if not scored_as_stored:  # the run's own counts do not apply, since only one fold's model was scored
        metrics |= {"adapt": 0, "adapted": 0, "trained": len(trained)}
    outcomes = sorted(scoring.outcomes)  # by sample id
    scored = report(replace(run, metrics=metrics), outcomes)
    return replace(scored, query=query.strip()), outcomes


class _Scoring:
    """The outcomes so far, the samples that are still `wanted`, and the notes for the report.

    `facts` are the query's samples, and `wanted` is a mask over them. `labels` has their trusted labels, by id.
    """

    def __init__(self, facts: SampleColumns, labels: dict[int, str], database: Database) -> None:
        self._database = database
        self._writer_of = dict(zip(facts.ids.tolist(), facts.writers.tolist(), strict=True))
        with database.read() as connection:
            self._classes = CLASSES.names_by_id(connection)
            self._writers = WRITERS.names_by_id(connection)
        self.labels = labels
        self.wanted = np.ones(len(facts), bool)
        self.outcomes: list[Outcome] = []
        self.notes: list[str] = []

    def leave_out(self, which: Mask, why: str) -> None:
        """Stop wanting the marked samples, with a note that counts them and says `why`."""
        if count := int((which & self.wanted).sum()):
            self.notes.append(f"Left out: {counted(count, 'sample')} {why}.")
        self.wanted &= ~which

    def add(self, sample_id: int, fold: int, best: list[int | None]) -> None:
        """Record a sample's outcome. `best` are the predicted class ids, best first, with None for an empty rank."""
        guesses = tuple(self._classes[class_id] for class_id in best if class_id is not None)
        writer = self._writers.get(self._writer_of[sample_id])
        label = self.labels[sample_id]
        self.outcomes.append(Outcome(sample_id, "test", fold, writer, label_then=label, label=label, predicted=guesses))

    def add_stored(self, rows: Sequence[Any]) -> None:
        """Record the outcomes of stored predictions.

        The `rows` are from `stored_guesses`. Each has the ids of its `TOP` likeliest classes, as `class_1` and so on.
        """
        for row in rows:
            best = [row._mapping[f"class_{rank + 1}"] for rank in range(TOP)]
            self.add(row.sample_id, row.fold or 0, best)

    def apply_model(
        self, run: str, facts: SampleColumns, trained: dict[int, int | None], fold: int, adapt: bool, progress: Progress
    ) -> None:
        """Run a fold's stored model on the samples of `facts`, and record the outcomes, with notes on how to read them.

        `trained` maps each sample that the model learnt from to its writer's id. With `adapt`, the predictions are
        corrected by each writer's other labelled samples.
        """
        from inkdb.experiments.predicting import apply_model, unadapted

        with self._database.read() as connection:
            _, model_labels = load_model(connection, run, fold)
        examples = Counter[int]()
        for applied in apply_model(self._database, run, facts.ids, fold=fold, adapt=adapt, progress=progress):
            examples |= applied.examples
            predicted = applied.predicted
            for sample_id, best in zip(predicted.sample_ids.tolist(), predicted.class_ids.tolist(), strict=True):
                self.add(sample_id, fold=0, best=best)
        # Unknown writers never match, since they are None in `trained` and -1 in `facts`.
        seen_writers = set(facts.writers.tolist()) & set(trained.values())
        if familiar := sorted(self._writers[writer] for writer in seen_writers):
            self.notes.append(
                f"The model was trained on other samples by {some(familiar)}, so new writers will score lower."
            )
        true_labels = {self.labels[sample_id] for sample_id in facts.ids.tolist()}
        if unknown := sorted(true_labels - set(model_labels)):
            lacking = f"{counted(len(unknown), 'class')} ({some(unknown)})"
            self.notes.append(f"The model lacks {lacking}, which count as errors.")
        if adapt:
            self.notes += [_ADAPTED, *unadapted(facts, examples)]
