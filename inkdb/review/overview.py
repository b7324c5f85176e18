"""How a corpus stands, and whether there is news."""

from contextlib import suppress
from typing import Any, NamedTuple

from inkdb.api.corpus import Corpus
from inkdb.corpus.query import orders
from inkdb.corpus.query.orders import Crossing
from inkdb.corpus.review import context
from inkdb.errors import NotFoundError
from inkdb.records import Change

# What may wait for a person, each with its query.
WAITING = {
    "held": "status=held",
    "flagged": "flagged=yes status=ok,held",
    "disputed": "disputed=yes status=ok,held",
    "unlabelled": "labelled=no",
    "rejected": "status=rejected",
}


class Overview(NamedTuple):
    """What a corpus has.

    `counts` has the number of ok `samples`, of their `writers` and `classes`, and of the samples of each query in
    `WAITING`. `coverage` counts the samples with a row for each writer and a column for each class.
    """

    counts: dict[str, int]
    coverage: Crossing


def overview(corpus: Corpus) -> Overview:
    """Count what the corpus has."""
    with corpus._database.read() as connection:
        coverage = orders.writers_by_class(connection, corpus.select()._filter)
        _, _, _, newest_finding, _ = context.corpus_mark(connection)
    has_findings = newest_finding > 0
    cell_counts = coverage.cells[2::3]  # a flat list, with a row, a column and a count for each cell
    counts = {"samples": sum(cell_counts)}
    for noun, names in (("writers", coverage.rows), ("classes", coverage.columns)):
        counts[noun] = sum(name is not None for name in names)
    for name, query in WAITING.items():
        if name == "flagged" and not has_findings:
            counts[name] = 0
        else:
            counts[name] = len(corpus.select(query))
    return Overview(counts, coverage)


class News(NamedTuple):
    """The corpus's latest changes. `mark` differs whenever it has changed."""

    mark: list[int]
    newest: Change | None
    undoable: Change | None  # what this person's undo would take back


def news(corpus: Corpus, known: Any) -> News | None:
    """The latest changes, or None if the corpus is still as the earlier `News.mark` in `known` says.

    That answer is cheap enough to ask for every second.
    """
    with corpus._database.read() as connection:
        mark = context.corpus_mark(connection)
    if mark == known:
        return None
    undoable = None
    with suppress(NotFoundError):
        undoable = corpus.change()  # with no id, the one that an undo would take back
    newest = next(iter(corpus.log(1)), None)
    return News(mark, newest, undoable)
