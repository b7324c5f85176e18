"""`libsvm`: a recipe's features, in the text format of LIBSVM and SVMlight."""

from collections.abc import Callable, Sequence

import numpy as np

from inkdb.corpus.query.contents import batch_of
from inkdb.errors import UsageError
from inkdb.exporters.csv_files import csv_writer, write_numbers
from inkdb.exporters.job import Job
from inkdb.recognition.own import AUTO, CNN
from inkdb.recognition.recipes import Task
from inkdb.recognition.registry import recipe_named
from inkdb.records import Floats, Glyph, Ink

BLOCK = 500  # samples
MOST_FITTED = 10_000  # samples


def write(job: Job) -> None:
    """Write each part's features, a sample a line, with tables of the class numbers and of the samples."""
    vectors_of = _features(job)
    write_numbers(job, job.folder / (f"{job.file_name}.classes.csv" if job.file_name else "classes.csv"))
    for part in job.parts:
        name = job.file_name or f"{part or 'data'}.libsvm"
        with (
            (job.folder / name).open("w", newline="\n") as file,
            csv_writer(job.folder / f"{name}.samples.csv") as write_rows,
        ):
            for block, batch in job.batches(part, BLOCK):
                for label, vector in zip(block["label"], vectors_of(batch), strict=True):
                    file.write(f"{job.numbers[label]}{_sparse_text(vector)}\n")
                write_rows(job.facts_of(block, part))


def _sparse_text(vector: Floats) -> str:
    """Spell the values that are not 0, each after its index from 1: [0.5, 0, 2] is ` 1:0.5 3:2`.

    The last value is written even if it is 0, so that every file is seen to have the same width.
    """
    used = np.r_[np.flatnonzero(vector[:-1]), len(vector) - 1]
    pairs = np.column_stack([used + 1, vector[used]])
    template = " %d:%.6g" * len(used)
    return template % tuple(pairs.ravel().tolist())


def _features(job: Job) -> Callable[[Sequence[Ink | Glyph]], Floats]:
    """Return a function that turns samples into the recipe's features, as an array of (samples, features).

    The recipe's projections learn from data, so they are left out. The exception is features that are not yet vectors:
    those go through the first projection, fitted to at most `MOST_FITTED` training samples.
    """
    recipe = recipe_named(job.options.model or "auto")
    all_ink = not any(counts.images for counts in job.counts.values())
    task = Task(all_ink, samples=job.total, classes=len(job.labels), seed=0)
    if recipe.needs_ink and not task.all_ink:
        raise UsageError(f"{recipe.name} needs pen traces, and some of the samples are images. Add kind=ink.")
    # These two recipes would turn the glyph encoder on or off by the number of samples. Two exports must have the same
    # features whatever their sizes, so it stays off.
    given = {"encoder": "off"} if recipe in (AUTO, CNN) else {}
    values = recipe.settle(given)  # with the other parameters' defaults
    model = recipe.build(task, recipe.decided(task, values))
    training = job.parts.get("train", job.chosen)

    def features_of_first(count: int) -> Floats:
        """Return the features of the first `count` training samples."""
        ids = [sample_id for block in job.stored(training, count) for sample_id in block["id"]]
        return model.features.transform(batch_of(job.connection, ids))

    are_vectors = features_of_first(1).dtype != object
    if are_vectors:
        return lambda data: model.features.transform(data).reshape(len(data), -1)
    projection = model.projections[0].fit(features_of_first(MOST_FITTED))
    return lambda data: projection.transform(model.features.transform(data))
