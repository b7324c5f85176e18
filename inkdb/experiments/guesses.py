"""Another program's predictions, brought to one form: each sample's best classes with their confidences."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from inkdb.errors import InputError
from inkdb.records import TOP, Floats, Integers, Mask
from inkdb.text.names import counted, some

NO_GUESS = -1
VALUES_AT_ONCE = 1 << 21
SUM_TOLERANCE = 0.02  # of a row of probabilities: half precision, or a few rounded figures
ROUNDING = 0.0005  # more for each class, since a table may have only three decimals
MOST_TOLERANCE = 0.1
MOST_NAMED = 8  # ids in a message
ID_LIMIT = 1 << 31  # every id is below this


@dataclass(frozen=True, eq=False)
class Guesses:
    """The predictions for the samples with these `ids`.

    `best` has indices into `classes`, best first, and `NO_GUESS` where a sample has fewer than others.
    `notes` say how the numbers were read.
    """

    ids: Integers
    classes: Sequence[str]
    best: Integers
    confidences: Floats
    notes: tuple[str, ...] = ()


def naming(ids: Integers) -> str:
    """A count of samples, with the first few ids, as in `2 samples (id=4,7)`."""
    listed = ",".join(map(str, ids[:MOST_NAMED].tolist()))
    if len(ids) > MOST_NAMED:
        listed += ",…"
    return f"{counted(len(ids), 'sample')} (id={listed})"


def as_array(values: Any, what: str) -> np.ndarray:
    """Turn a list, a pandas object or a tensor into an array. `what` names the values in an error."""
    try:
        return np.asarray(values.detach().cpu() if hasattr(values, "detach") else values)
    except (ValueError, TypeError) as error:
        raise InputError(f"The {what} are not an array ({error}).") from error


def whole_ids(values: Any) -> Integers:
    """Samples' ids as integers. Raises `InputError` unless they are one list of whole numbers, such as 3 or 3.0."""
    ids = as_array(values, "ids")
    are_integers = ids.dtype.kind in "iu"
    are_whole_floats = ids.dtype.kind == "f" and bool((ids == np.floor(ids)).all())
    is_whole = are_integers or are_whole_floats
    if ids.ndim != 1 or not is_whole or (np.abs(ids) >= ID_LIMIT).any():
        raise InputError("The ids must be one list of whole numbers, such as those of Selection.ids().")
    return ids.astype(np.int64)


def of_arrays(ids: Any, predictions: Any, classes: Any, confidences: Any) -> Guesses:
    """Make guesses from the arrays that a user passed, which have an entry for each of the sample `ids`.

    `predictions` has either a row of scores for each sample, or one label or index. `classes` names the columns or the
    indices, and may be None for labels or a DataFrame. `confidences` may go with single predictions, and is else None.
    """
    ids = whole_ids(ids)
    values = as_array(predictions, "predictions")
    if classes is None and values.ndim == 2 and hasattr(predictions, "columns"):
        classes = list(predictions.columns)
    if values.ndim not in (1, 2) or len(values) != len(ids):
        raise InputError(
            f"There are {len(ids):,} ids, and the predictions have the shape {values.shape}. Give a row each."
        )
    if values.ndim == 1:
        return _of_single_guesses(ids, values, classes, confidences)
    if confidences is not None:
        raise InputError("Confidences go with one label for each sample, and not with a score for each class.")
    rows = VALUES_AT_ONCE // max(values.shape[1], 1) + 1
    blocks = (values[start : start + rows] for start in range(0, len(ids), rows))
    return of_scores(ids, blocks, class_names(classes))


def class_names(classes: Any) -> list[str]:
    """The classes' names as text."""
    if classes is None:
        raise InputError("Nothing says which class each column is for. Give their names in order, as `classes`.")
    if isinstance(classes, dict | set):
        raise InputError("The classes must be a list, in the order of the model's outputs.")
    return [_text(name) for name in (classes.tolist() if isinstance(classes, np.ndarray) else classes)]


def _text(value: object) -> str:
    """A predicted value as a label: 3.0 is "3", and None and NaN are empty."""
    if isinstance(value, float):
        if np.isnan(value):
            return ""
        return str(int(value) if value.is_integer() else value)
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return "" if value is None else str(value)


def _of_single_guesses(ids: Integers, values: np.ndarray, classes: Any, confidences: Any) -> Guesses:
    """Guesses from one prediction for each id: a label or, if it is a number and `classes` are given, an index.

    `values` are the predictions. `confidences` has a number for each, or is None.
    """
    are_numbers = values.dtype.kind in "iuf"
    if are_numbers and classes is not None:
        names = class_names(classes)
        outside = ~np.isin(values, np.arange(len(names)))
        if outside.any():
            raise InputError(f"The prediction is no index into the {len(names):,} classes for {naming(ids[outside])}.")
        best = values.astype(np.int32)
    else:
        numbers: dict[str, int] = {}  # of the labels, in the order in which they first come
        best = np.array([numbers.setdefault(_text(value), len(numbers)) for value in values.tolist()], np.int32)
        names = list(numbers)
    if confidences is None:
        return of_labels(ids, names, best[:, None], confidences=None)
    shares = as_array(confidences, "confidences")
    if shares.shape != ids.shape or shares.dtype.kind not in "iuf":
        raise InputError("The confidences must be one number for each id.")
    return of_labels(ids, names, best[:, None], shares[:, None])


def of_labels(ids: Integers, classes: Sequence[str], best: Integers, confidences: Floats | None) -> Guesses:
    """Make guesses from `best`, which has a row of indices into `classes` for each of the `ids`, best first.

    An empty label is no guess, nor is any after it. `confidences` has the shape of `best`. If it is None, each first
    guess gets a confidence of 1.
    """
    empty_labels = [at for at, name in enumerate(classes) if not name]
    best = np.where(np.isin(best, empty_labels), NO_GUESS, best)
    lacking = best[:, 0] == NO_GUESS
    if lacking.any():
        raise InputError(f"The prediction is empty or NaN for {naming(ids[lacking])}. Fill it in, or drop the row.")
    from_first_gap = np.logical_or.accumulate(best == NO_GUESS, axis=1)
    best[from_first_gap] = NO_GUESS
    if confidences is None:
        note = "The predictions came without confidences, so each is shown as certain."
        certain = np.zeros((len(ids), best.shape[1]))
        certain[:, 0] = 1
        return Guesses(ids, classes, best, certain, (note,))
    confidences = np.where(best == NO_GUESS, 0, confidences)
    _refuse_nan(ids, np.isnan(confidences.sum(axis=1)))
    outside = ((confidences < 0) | (confidences > 1 + ROUNDING)).any(axis=1)
    if outside.any():
        raise InputError(
            f"The confidence is not from 0 to 1 for {naming(ids[outside])}, so it may be a logit or a percentage. "
            "Give a probability, or a score for every class."
        )
    return Guesses(ids, classes, best, np.minimum(confidences, 1))


def _refuse_nan(ids: Integers, which: Mask) -> None:
    if which.any():
        raise InputError(f"A score is NaN, infinite or missing for {naming(ids[which])}. Check the model's output.")


class _Reduced(NamedTuple):
    """What is kept of rows of scores, so that the whole table is never in memory.

    `best` has each row's highest columns, at most `TOP` of them, and `scores` their values. `least`, `sums` and
    `log_sums` are over the whole row. `broken` marks the rows whose highest score is NaN or infinite.
    """

    best: Integers
    scores: Floats
    least: Floats
    sums: Floats
    log_sums: Floats  # the log of the sum of the scores' exponentials
    broken: Mask


def of_scores(ids: Any, blocks: Iterable[np.ndarray], classes: Sequence[str]) -> Guesses:
    """Make guesses from scores, which may be probabilities, percentages, logarithms or logits.

    Each block has some rows, with a column for each of `classes`. A column whose name is empty is never guessed. `ids`
    is only read after the last block, so a caller may fill it as the blocks are made.
    """
    named = [name for name in classes if name]
    repeated = sorted(name for name, count in Counter(named).items() if count > 1)
    if repeated:
        raise InputError(f"Two columns are for one class: {some(repeated)}.")
    if len(named) < 2:
        raise InputError("Scores need a column for each class, and there are fewer than two.")
    parts = [_reduced(block, classes) for block in blocks]
    if not parts:
        raise InputError("There are no predictions.")
    rows = _Reduced(*map(np.concatenate, zip(*parts, strict=True)))  # each field, joined over the blocks
    ids = whole_ids(ids)
    _refuse_nan(ids, rows.broken)
    confidences, note = _as_probabilities(rows, len(classes))
    return Guesses(ids, classes, rows.best, np.clip(confidences, 0, 1), (note,) if note else ())


def _reduced(block: np.ndarray, classes: Sequence[str]) -> _Reduced:
    """The best classes of each row of scores, with the totals that turn scores into confidences.

    A row whose highest score is not finite is marked `broken`.
    """
    if block.shape[1] != len(classes):
        raise InputError(f"The scores have {block.shape[1]:,} columns, and {len(classes):,} classes are named.")
    try:
        block = np.asarray(block, np.float64)
    except (ValueError, TypeError) as error:
        raise InputError(f"The scores are not all numbers ({error}).") from error
    broken = ~np.isfinite(block.max(axis=1))
    block = np.where(broken[:, None], 0, block)
    highest = block.max(axis=1, keepdims=True)
    named_columns = np.flatnonzero(list(map(bool, classes)))
    best = named_columns[np.argsort(-block[:, named_columns], axis=1, kind="stable")[:, :TOP]]
    return _Reduced(
        best=best.astype(np.int32),
        scores=np.take_along_axis(block, best, axis=1),
        least=block.min(axis=1),
        sums=block.sum(axis=1),
        log_sums=highest[:, 0] + np.log(np.exp(block - highest).sum(axis=1)),
        broken=broken,
    )


def _as_probabilities(rows: _Reduced, columns: int) -> tuple[Floats, str | None]:
    """The best scores as confidences, and a note. `columns` is the number of scores in a row.

    All rows are read the same way. The note says which, unless they are plain probabilities.
    """
    tolerance = min(SUM_TOLERANCE + ROUNDING * columns, MOST_TOLERANCE)
    is_positive = rows.least.min() >= 0
    if is_positive and np.abs(rows.sums - 1).max() <= tolerance:
        return rows.scores, None
    if is_positive and np.abs(rows.sums / 100 - 1).max() <= tolerance:
        return rows.scores / 100, "The scores add up to 100, and were read as percentages."
    if is_positive and rows.scores.max() <= 1:
        return rows.scores, "The scores do not add up to 1, so they are no probabilities. They are stored as they came."
    softmax = np.exp(rows.scores - rows.log_sums[:, None])
    if np.abs(rows.log_sums).max() <= tolerance:  # the exponentials add up to 1
        return softmax, "The scores were read as logarithms of probabilities."
    return softmax, "The scores are no probabilities. They were read as logits, and put through a softmax."
