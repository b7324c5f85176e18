"""Reads a file of predictions: a table, or an npz archive. Neither is ever held in memory whole.

`table.column` gives the index of the column that has one of some headings, or None. `unguarded` takes off the
apostrophe that keeps a spreadsheet from reading a cell as a formula.
"""

import os
import re
import sys
import zipfile
import zlib
from array import array
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from inkdb.errors import InputError, LineError
from inkdb.experiments import guesses
from inkdb.experiments.guesses import VALUES_AT_ONCE, Guesses
from inkdb.files.npy_files import header_of, read_array, row_blocks
from inkdb.records import TOP
from inkdb.tables.reading import Row, heading, unguarded
from inkdb.tables.sample_tables import SampleTable
from inkdb.text.names import counted, some

_PREDICTED = ("predicted", "prediction", "pred", "predicted_label", "predicted_class", "y_pred")
_CONFIDENCE = ("confidence", "probability", "prob", "score")
# Columns that often stand beside the scores. `unnamed_0` is pandas's index.
_BESIDE = ("label", "class", "true", "truth", "y_true", "writer", "session", "source", "split", "part", "fold")
_BESIDE_TOO = ("index", "unnamed_0", "file", "file_name", *_CONFIDENCE)
_SCORE_ARRAYS = ("probabilities", "probs", "proba", "scores", "logits", "predictions", *_PREDICTED)
CELLS_AT_ONCE = VALUES_AT_ONCE // 8  # a cell of text takes far more memory than a number
MOST_NAMED = 12  # columns in a message
MOST_QUOTED = 40  # characters of a cell in a message
MAX_ARRAY_BYTES = 1 << 29  # of one that is read whole


def read_predictions(path: str, known: Collection[str]) -> Guesses:
    """Read the guesses in a table or an npz file.

    `known` are the corpus's classes, which tell a column of scores from others.
    """
    try:
        if _is_npz(path):
            return _of_npz(path)
        return _of_table(SampleTable(path), known)
    except LineError as error:
        raise InputError(f"{path}, line {error.line}: {error}") from error
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _is_npz(path: str) -> bool:
    """True if the file is to be read as npz. A damaged one counts, so that its error says so."""
    if not zipfile.is_zipfile(path):
        return path.lower().endswith(".npz") and os.path.isfile(path)
    try:
        with zipfile.ZipFile(path) as archive:
            return any(name.endswith(".npy") for name in archive.namelist())
    except zipfile.BadZipFile:
        return True


def _of_npz(path: str) -> Guesses:
    """The guesses in an npz file. A damaged archive is an InputError."""
    try:
        with zipfile.ZipFile(path) as archive:
            return _of_archive(archive)
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, NotImplementedError, RuntimeError) as error:
        raise InputError(f"is not a readable npz file ({error}). Save it again with numpy.savez.") from error


def _of_archive(archive: zipfile.ZipFile) -> Guesses:
    """The guesses in an npz archive's arrays. A table of scores that is stored by rows is read in blocks."""
    members = {name.removesuffix(".npy").lower(): name for name in archive.namelist()}

    def member(*names: str) -> str | None:
        """The file name of the first of these arrays that the archive has, or None."""
        return next((members[name] for name in names if name in members), None)

    def whole(name: str | None) -> Any:
        """Read all of the array in the archive's file `name`. None gives None."""
        if name is None:
            return None
        with archive.open(name) as file:
            return read_array(file, name, MAX_ARRAY_BYTES)

    ids = whole(member("ids", "id"))
    scores_name = member(*_SCORE_ARRAYS)
    if ids is None or scores_name is None:
        raise InputError(
            "needs the arrays `ids` and `predicted`, or `ids`, `probabilities` and `classes`. "
            f"It has: {some(list(members))}."
        )
    classes = whole(member("classes"))
    with archive.open(scores_name) as file:
        header = header_of(file, scores_name)
        has_row_for_each_id = len(header.shape) == 2 and header.shape[:1] == ids.shape
        if has_row_for_each_id and not header.by_columns:
            blocks = row_blocks(file, header, scores_name, VALUES_AT_ONCE)
            return guesses.of_scores(ids, blocks, guesses.class_names(classes))
    confidences = whole(member("confidences", *_CONFIDENCE)) if len(header.shape) == 1 else None
    return guesses.of_arrays(ids, whole(scores_name), classes, confidences)


def _of_table(table: SampleTable, known: Collection[str]) -> Guesses:
    """The guesses in a table: from its columns of scores, or from its predicted labels.

    `known` are the labels that the corpus has. If the table has both, the scores are used only if there are several and
    all are for known classes.
    """
    predicted = table.column(*_PREDICTED)
    scores = _score_columns(table, known)
    are_scores_sound = len(scores) > 1 and set(scores.values()) <= set(known)
    if predicted is not None and not are_scores_sound:
        return _of_label_columns(table, predicted)
    if not set(scores.values()) & set(known):
        raise InputError(
            "needs a column headed predicted, or a column for each class, headed by its label. "
            f"It has: {some(table.header, MOST_NAMED)}."
        )
    ids = array("q")
    stated: list[str] = []  # the cells of the column `predicted`

    def rows() -> Iterator[Row]:
        """Yield the table's rows, and fill `ids` and `stated` on the way."""
        for sample_id, row in table.rows():
            ids.append(sample_id)
            if predicted is not None:
                stated.append(sys.intern(row.cells[predicted]))
            yield row

    scored = guesses.of_scores(ids, _score_blocks(rows(), list(scores)), list(scores.values()))
    return scored if predicted is None else _noting_differences(scored, stated, table.header[predicted])


def _noting_differences(scored: Guesses, stated: Sequence[str], header: str) -> Guesses:
    """The guesses, with a note if a best class differs from the label `stated` in the column headed `header`."""
    best = scored.best[:, 0].tolist()
    differing = sum(unguarded(label) != scored.classes[at] for label, at in zip(stated, best, strict=True))
    if not differing:
        return scored
    note = (
        f"The predictions are the highest scores in the columns {some(scored.classes)}. The column {header} differs "
        f"for {counted(differing, 'sample')}. To use that instead, take the columns of scores out."
    )
    return replace(scored, notes=(*scored.notes, note))


def _score_columns(table: SampleTable, known: Collection[str]) -> dict[int, str]:
    """The class that each column of scores is for, by the column's index.

    A column holds scores if it is headed by a `known` class. So does one whose first cell is a number, unless its
    header is empty or is a usual one for something else, such as `writer`.
    """
    usual_headers = {*_PREDICTED, *_BESIDE, *_BESIDE_TOO}
    names = {}
    for at, header in enumerate(table.header):
        if at == table.id_column:
            continue
        name = unguarded(header)
        is_unusual = bool(name) and heading(name) not in usual_headers
        if name in known or (is_unusual and _starts_with_number(table, at)):
            names[at] = name
    return _without_prefix(names, known)


def _starts_with_number(table: SampleTable, column: int) -> bool:
    """True if the column's first cell has a digit, or is NaN or infinite."""
    return column < len(table.first_cells) and bool(re.search(r"\d|nan|inf", table.first_cells[column].lower()))


def _without_prefix(names: dict[int, str], known: Collection[str]) -> dict[int, str]:
    """The names without a prefix that all share, as `p_a` and `p_b` do. They stay if any is a `known` class."""
    first = next(iter(names.values()), "")
    match = re.match(r"[A-Za-z]+[_: ]", first)  # as in "p_", "prob:" or "score "
    if not match:
        return names
    prefix = match.group()
    if all(name.startswith(prefix) and name not in known for name in names.values()):
        return {at: name.removeprefix(prefix) for at, name in names.items()}
    return names


def _score_blocks(rows: Iterator[Row], columns: Sequence[int]) -> Iterator[np.ndarray]:
    """Yield the scores in these `columns` of the rows, a block at a time."""
    while block := list(islice(rows, CELLS_AT_ONCE // len(columns) + 1)):
        yield _numbers(block, columns)


def _numbers(rows: Sequence[Row], columns: Iterable[int]) -> np.ndarray:
    """These columns of the rows as floats. If that fails, cells are read singly, so that an error can name its row."""
    cells = [[row.cells[at] for at in columns] for row in rows]
    try:
        return np.array(cells, np.float64)
    except ValueError:
        numbers = []
        for row, row_cells in zip(rows, cells, strict=True):
            numbers.append([_number(cell, row.number) for cell in row_cells])
        return np.array(numbers)


def _number(cell: str, line: int) -> float:
    """Parse a score as a spreadsheet in any language writes it. An empty cell is NaN, and `line` is for the error."""
    text = "".join(cell.split()).replace(",", ".").replace("−", "-")  # "−1 234,5" becomes "-1234.5"
    try:
        if text.endswith("%"):
            return float(text[:-1]) / 100
        return float(text or "nan")
    except ValueError:
        raise LineError(f"'{cell[:MOST_QUOTED]}' is not a number.", line) from None


def _of_label_columns(table: SampleTable, first: int) -> Guesses:
    """The guesses in a table whose column `first` has the predicted label.

    Further guesses are in `predicted_2` and so on, as in inkdb's own CSV. Up to `TOP` are read in all. Either all of
    them have a column of confidences or none has, so they end at the first that differs in this.
    """
    label_columns = [first]
    confidence_columns = [table.column(*_CONFIDENCE)]
    has_confidences = confidence_columns[0] is not None
    for rank in range(2, TOP + 1):
        label = table.column(f"predicted_{rank}")
        confidence = table.column(f"confidence_{rank}")
        has_confidence = confidence is not None
        if label is None or has_confidence != has_confidences:
            break
        label_columns.append(label)
        confidence_columns.append(confidence)
    numbers: dict[str, int] = {}  # of the labels, in the order in which they first come
    ids = array("q")
    best = array("q")
    shares = array("d")
    for sample_id, row in table.rows():
        ids.append(sample_id)
        best.extend(numbers.setdefault(unguarded(row.cells[at]), len(numbers)) for at in label_columns)
        shares.extend(_number(row.cells[at], row.number) for at in confidence_columns if at is not None)
    confidences = np.array(shares).reshape(len(ids), -1) if shares else None
    return guesses.of_labels(np.array(ids), list(numbers), np.array(best).reshape(len(ids), -1), confidences)
