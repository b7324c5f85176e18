"""Stores another program's predictions as a run.

In `Guesses`, `best` has a row for each of the `ids`, with indices into `classes`, best first, and `NO_GUESS` for an
empty rank. `Truth` has the class id, part and fold of every sample, in id order. Its `parts` are indices into `PARTS`,
where `new` is for a sample that is in no part or cannot be scored.
"""

import unicodedata
from collections.abc import Iterator
from typing import Any

import numpy as np

from inkdb.corpus.db import schema
from inkdb.corpus.db.database import Database
from inkdb.corpus.db.views import View, viewing
from inkdb.corpus.history.catalogs import CLASSES
from inkdb.corpus.query.lookup import unused_name
from inkdb.corpus.query.releases import first_ids, release_in_view, split_of, split_view, view_named
from inkdb.corpus.runs.read import LOADED
from inkdb.corpus.runs.save import NO_CLASS, Predicted, save_predictions, save_run
from inkdb.corpus.runs.truth import PARTS, Truth, truth_of
from inkdb.errors import InputError, UsageError, nearest
from inkdb.experiments.guesses import NO_GUESS, Guesses, naming
from inkdb.records import Integers
from inkdb.text.names import counted, some

LEAST_TO_JUDGE = 20  # test samples, below which a poor score says nothing
NEAR_CHANCE = 2  # times the share of guesses that chance gets right
MOST_NEAR_CHANCE = 0.6  # an accuracy above this is not called guessing, however few the classes
_TRAIN, _TEST, _NEW = map(PARTS.index, ("train", "test", "new"))
_NO_SPLIT = "The run has no split, so nothing shows whether the model was trained on these samples or their writers."


class Loader:
    """Stores predictions as a run. It checks the run's name and split when it is made, before a long file is read.

    With `release`, the ids are those of that release's exports, and the split is by default its own.
    `name` is the new run's. `split` names the split whose test part is scored. Without one, every labelled sample that
    is ok counts as a test sample.
    """

    def __init__(self, database: Database, name: str, split: str | None, release: str | None) -> None:
        self._release = release
        self._split_id: int | None = None
        view: View | None = None
        with database.read() as connection:
            self.name = unused_name(connection, schema.runs, name)
            if release is not None and split is None:
                split = _split_of_release(connection, release)
            if split is not None:
                self._split_id = split_of(connection, split, release).id
                view = split_view(connection, self._split_id)
        self._database = database.through(view)  # whose reads see the split's release, if it has one

    def classes(self) -> list[str]:
        """The labels that the predictions may have."""
        with self._database.read() as connection:
            return list(CLASSES.ids(connection))

    def store(self, guesses: Guesses) -> list[str]:
        """Store the run, or refuse all of it. Returns warnings."""
        if not len(guesses.ids):
            raise InputError("There are no predictions.")
        warnings: list[str] = []
        with self._database.write("a training run") as connection, viewing(connection, self._database.view):
            class_ids = _class_ids(connection, guesses, warnings)
            ids = self._ids_here(first_ids(connection), guesses.ids, warnings)
            truth = truth_of(connection, self._split_id)
            rows = _rows_of(ids, truth, guesses.ids)
            parts = truth.parts[rows]
            best = np.where(guesses.best == NO_GUESS, NO_CLASS, class_ids[guesses.best])
            today = _merged_into(connection)
            right = today[best[:, 0]] == truth.labels[rows]
            metrics = self._metrics(guesses, truth, parts, right)
            warnings += self._doubts(truth, rows, metrics)
            run_id = self._save_run(connection, truth, rows, metrics)
            parts = np.where(parts == _TRAIN, _NEW, parts)  # predictions for training samples are not scored
            folds = truth.folds[rows]
            for part, fold in sorted(set(zip(parts.tolist(), folds.tolist(), strict=True))):
                in_part = np.flatnonzero((parts == part) & (folds == fold))
                in_part = in_part[np.argsort(ids[in_part])]
                predicted = Predicted(PARTS[part], fold, ids[in_part], best[in_part], guesses.confidences[in_part])
                save_predictions(connection, run_id, predicted)
        self._database.checkpoint()
        return warnings

    def _save_run(self, connection: Any, truth: Truth, rows: Integers, metrics: dict[str, Any]) -> int:
        """Store the run with the labels that it saw, and return its id. `rows` are the predicted samples' in `truth`.

        It saw the labels of the whole split or, without one, of the samples that it is tested on.
        """
        is_in_split = truth.parts != _NEW
        tested_rows = rows[truth.parts[rows] == _TEST]
        seen = is_in_split if self._split_id else tested_rows
        labels = dict(zip(truth.ids[seen].tolist(), truth.labels[seen].tolist(), strict=True))
        # `LOADED` stands in place of a recipe's name.
        facts: dict[str, Any] = {"recipe": LOADED, "parameters": {}, "seed": 0, "versions": {}}
        return save_run(connection, self.name, labels, split_id=self._split_id, metrics=metrics, **facts)

    def _ids_here(self, exported_as: dict[int, int], ids: Integers, warnings: list[str]) -> Integers:
        """Translate the predictions' ids into this corpus's. After a merge, a release's exports have other ids.

        `exported_as` maps an id here to the exported one, where they differ. If no release was named, the ids stay as
        they are, and a warning is added to `warnings` if they may be the wrong ones.
        """
        if exported_as and self._release is None:
            warnings.append(
                "The ids were taken as this corpus's. The release's exports have others: for those, give --release."
            )
        if not exported_as or self._release is None:
            return ids
        # No export uses a renumbered sample's id here for that sample. So such an id becomes 0, which no sample has,
        # unless it is the exported id of another.
        here = dict.fromkeys(exported_as, 0)
        here |= {number: sample_id for sample_id, number in exported_as.items()}
        return np.array([here.get(number, number) for number in ids.tolist()])

    def _metrics(self, guesses: Guesses, truth: Truth, parts: Integers, right: np.ndarray) -> dict[str, Any]:
        """The counts, accuracies and notes to store with the run.

        For each prediction, `parts` has an index into `PARTS`, and `right` says whether it matches the label.
        """
        tested = parts == _TEST
        # With several folds, each fold's test samples are what the other folds' models train on.
        has_folds = truth.folds.any()
        trains = truth.parts == (_TEST if has_folds else _TRAIN)
        notes = list(guesses.notes)
        if self._split_id is None:
            notes.append(_NO_SPLIT)
        expected = int((truth.parts == _TEST).sum())
        if self._split_id is not None and tested.sum() < expected:
            notes.append(f"Only {tested.sum():,} of the split's {counted(expected, 'test sample')} had a prediction.")
        metrics: dict[str, Any] = {"trained": int(trains.sum()), "skipped": 0, "notes": notes}
        metrics["classes"] = sum(map(bool, guesses.classes))  # an empty name is no class
        metrics["guesses"] = guesses.best.shape[1]
        for part in ("test", "val"):
            right_in_part = right[parts == PARTS.index(part)]
            if len(right_in_part) or part == "test":
                metrics[part] = {
                    "accuracy": float(right_in_part.mean()) if len(right_in_part) else None,
                    "tested": len(right_in_part),
                }
        return metrics

    def _doubts(self, truth: Truth, rows: Integers, metrics: dict[str, Any]) -> Iterator[str]:
        """Warnings of predictions that are not scored or are missing, and of an accuracy near chance.

        `rows` are the predicted samples' places in `truth`.
        """
        unscored = {
            "train": "are for training in this split",
            "new": "have no label, are not ok" + (", or are outside the split" if self._split_id else ""),
        }
        for part, why in unscored.items():
            ids = truth.ids[rows[truth.parts[rows] == PARTS.index(part)]]
            if len(ids):
                yield f"Stored but not scored: {naming(ids)} that {why}."
        is_test = truth.parts == _TEST
        lacking = np.setdiff1d(truth.ids[is_test], truth.ids[rows])
        if self._split_id is not None and len(lacking):
            yield f"The test part has {naming(lacking)} without a prediction."
        tested = metrics["test"]["tested"]
        accuracy = metrics["test"]["accuracy"]
        tested_rows = rows[is_test[rows]]
        classes = len(np.unique(truth.labels[tested_rows]))
        can_judge = tested >= LEAST_TO_JUDGE and classes > 1
        if can_judge and accuracy <= min(NEAR_CHANCE / classes, MOST_NEAR_CHANCE):
            yield "That is about as good as guessing. Check that the ids and the classes are in the model's own order."


def _split_of_release(connection: Any, release: str) -> str:
    """The name of the split that the release was made with. One that has none is refused."""
    with viewing(connection, view_named(connection, release)):
        frozen = release_in_view(connection)
        split: str | None = frozen.facts["split"] if frozen else None
    if split is None:
        raise UsageError(f"The release {release} has no split. Name one that was made of it, with --split.")
    return split


def _merged_into(connection: Any) -> Integers:
    """Return an array, indexed by class id, of the class that each has been merged into, or else its own id."""
    by_name = CLASSES.ids(connection)
    names = CLASSES.names_by_id(connection)  # a merged class has the name of the one that it went into
    today = np.zeros(max(names, default=0) + 1, np.int64)
    today[list(names)] = [by_name[name] for name in names.values()]
    return today


def _class_ids(connection: Any, guesses: Guesses, warnings: list[str]) -> Integers:
    """Return the id of each of `guesses.classes`. A name that the corpus lacks is refused.

    A class that has been renamed is known by its former name too, which adds a line to `warnings`. An empty name gets
    `NO_CLASS`, which is no class's id.
    """
    known = CLASSES.ids(connection)
    former = CLASSES.former_names(connection)
    names = [unicodedata.normalize("NFC", name) for name in guesses.classes]
    renamed = {name: former[name] for name in names if name not in known and name in former}
    unnamed_or_known = {"", *known, *renamed}
    unknown = [name for name in names if name not in unnamed_or_known]
    if unknown:
        if all(name.isdecimal() for name in unknown):
            remedy = "If they are the model's own numbers, put the labels in their place."
        else:
            remedy = "If they are folders of an export, metadata.jsonl has the labels."
        raise InputError(
            f"The corpus lacks {counted(len(unknown), 'class')}: {some(unknown)}.{nearest(unknown[0], known)} {remedy} "
            "A new class is declared with: inkdb classes set NAME --create"
        )
    if renamed:
        warnings.append(f"Renamed since: {some([f'{old} is {new}' for old, new in renamed.items()])}.")
    warnings += CLASSES.reuse_warnings(connection, names)
    return np.array([known.get(renamed.get(name, name), NO_CLASS) for name in names], np.int64)


def _rows_of(ids: Integers, truth: Truth, as_given: Integers) -> Integers:
    """Return the index in `truth.ids` of each of the `ids`. Unknown and repeated samples are refused.

    `as_given` are the same samples under the ids that the user gave, for the messages.
    """
    unknown = ~np.isin(ids, truth.ids)
    if unknown.any():
        raise InputError(
            f"The corpus, or the split's release, lacks {naming(as_given[unknown])}. "
            "Use the ids of an export or a selection, and not the numbers of rows. "
            "Drop the rows of samples that have been erased or retracted since."
        )
    distinct, counts = np.unique(as_given, return_counts=True)
    if (counts > 1).any():
        raise InputError(f"There is more than one row for {naming(distinct[counts > 1])}. Keep one for each.")
    return np.searchsorted(truth.ids, ids)
